"""The report of gravitycorrections: totals, loop misclosures, and a plot of each line."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ....geoid_plugin.heights.corrections import Correction
from ....geoid_plugin.heights.routes import Routes
from ....geoid_plugin.points import Points
from ....geoid_plugin.units import Array
from ...framework.job import Job
from ...outputs.report import Report, plot_text

MOST_PLOTS = 30
COLOURS = {"helmert": "#b2182b", "vignal": "#2166ac", "dynamic": "#1b7837"}


@dataclass(frozen=True)
class _Lines:
    routes: Routes
    marks: Points
    anomaly: Array
    along: Array
    found: Mapping[str, Correction]
    levelling_sd: float
    significance: float

    def name(self, line: slice) -> str:
        return self.routes.names[self.routes.line[self.routes.start[line.start]]] or "The line"

    def largest(self, line: slice) -> float:
        return max(np.abs(np.nan_to_num(c.sum.value[line])).max() for c in self.found.values())

    def row(self, line: slice) -> list[Any]:
        last = line.stop - 1
        length, root = self.along[last], np.sqrt(self.along[line])
        totals = [part[last] for c in self.found.values() for part in (c.sum.value, c.sum.sd)]
        significant = [
            name.capitalize()
            for name, correction in self.found.items()
            if np.any(np.abs(correction.sum.value[line]) > self.significance * root)
        ]
        sd = self.levelling_sd * np.sqrt(length)
        return [self.name(line), length, sd, *totals, ", ".join(significant) or "no"]

    def draw(self, line: slice, figure: Any) -> None:
        first = self.routes.start[line.start]
        own = slice(first, first + line.stop - line.start + 1)
        distance = np.append(0.0, self.along[line])
        profile, sums = figure.subplots(2, sharex=True, gridspec_kw={"height_ratios": [2, 3]})
        profile.set(title=plot_text(self.name(line)), ylabel="Height (m)")
        profile.plot(distance, self.marks.height[own], "k.-", linewidth=1, markersize=3)
        beside = profile.twinx()
        beside.plot(distance, self.anomaly[own], color="#e08214", linewidth=1)
        beside.set_ylabel("Free-air (mGal)", color="#b35806")
        sums.set(xlabel="Distance along the line (km)", ylabel="Accumulated correction (mm)")
        sd, limit = (v * np.sqrt(distance) for v in (self.levelling_sd, self.significance))
        sums.fill_between(distance, -sd, sd, color="0.9", label="sd of levelling")
        sums.fill_between(distance, -limit, limit, color="0.7", label="Not significant")
        for name, correction in self.found.items():
            value, sd = (np.append(0.0, v[line]) for v in (correction.sum.value, correction.sum.sd))
            # The dynamic correction often lies exactly on Vignal's.
            sums.plot(
                distance,
                value,
                "--" if name == "dynamic" else "-",
                color=COLOURS[name],
                label=name.capitalize(),
            )
            sums.fill_between(distance, value - sd, value + sd, color=COLOURS[name], alpha=0.2)
        sums.legend(fontsize="small", ncol=2)


def write_report(
    job: Job,
    routes: Routes,
    marks: Points,
    anomaly: Array,
    along: Array,
    found: Mapping[str, Correction],
) -> None:
    limits = job.number("LEVELLING_SD"), job.number("SIGNIFICANCE")
    lines, report = _Lines(routes, marks, anomaly, along, found, *limits), Report(job)
    header = ["Line", "km", "sd of levelling"]
    header += [title for name in found for title in (name.capitalize(), "sd")]
    header += ["Significant at some mark"]
    is_loop = routes.loops(marks)
    loops = [line for line, closed in zip(routes.sections, is_loop) if closed]
    others = [line for line, closed in zip(routes.sections, is_loop) if not closed]
    if others:
        report.heading("Open lines")
        report.text("Gravity corrections from the first mark to the last, in mm.")
        report.table(header, map(lines.row, others))
    report.heading("Loop misclosures")
    if loops:
        report.text(
            "In mm. Round a loop the three systems agree. Differences reduced with normal gravity "
            "miss closing by minus this sum, even if the levelling has no error."
        )
        report.table(header, map(lines.row, loops))
    else:
        report.text("No line ends at the mark where it began.")
    report.heading("Sections")
    report.statistics({f"{n.capitalize()} (mm)": c.section.value for n, c in found.items()})
    report.heading("Profiles")
    shown = routes.sections
    if len(shown) > MOST_PLOTS:
        shown = sorted(shown, key=lines.largest, reverse=True)[:MOST_PLOTS]
        report.text(f"The {MOST_PLOTS} lines with the largest corrections. Filter to see others.")
    for line in shown:
        caption = f"{lines.name(line)}: profile, and accumulated corrections with their sd."
        report.figure(partial(lines.draw, line), caption, (5.8, 5.2))
