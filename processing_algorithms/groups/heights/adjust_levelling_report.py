"""What adjustlevelling says of its fit: warnings, and the report."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ....geoid_plugin.heights.adjustment import Adjustment
from ....geoid_plugin.heights.corrections import MM
from ....geoid_plugin.heights.network import Network
from ....geoid_plugin.heights.routes import listed
from ....geoid_plugin.heights.snooping import MOST_BLUNDERS, UNCHECKED
from ....geoid_plugin.heights.systems import HeightSystem
from ....geoid_plugin.sphere import longitude_near
from ...framework.job import Job
from ...inputs.network import Marks
from ...outputs.report import Report

MOST_DRAWN = 50_000


def _called(network: Network, observation: int) -> str:
    sections = len(network.start)
    if observation >= sections:
        return f"the height of {network.names[network.known[observation - sections]]}"
    return (
        f"{network.names[network.start[observation]]} to {network.names[network.end[observation]]}"
    )


def warn_of_misfits(job: Job, network: Network, result: Adjustment) -> None:
    job.info(
        f"{len(network.names)} marks, {len(network.start)} sections, redundancy {result.freedom}, "
        f"σ0 {result.sigma0:.2f}."
    )
    if not result.freedom:
        job.warn("The network has no loop and no second fixed mark, so nothing checks it.")
    if result.blunders.count:
        suspects = [_called(network, k) for k in np.flatnonzero(result.blunders.suspect)]
        at_least = "At least " if result.blunders.count == MOST_BLUNDERS else ""
        job.warn(
            f"{at_least}{result.blunders.count} blunder(s) lie among: {listed(suspects)}. They are "
            "still in the heights: mend or remove them and run again. Between two fixed marks, "
            "one of those may be at fault instead."
        )
    if not result.passes_global_test:
        job.warn(
            f"The residuals are {result.sigma0:.2f} times as large as the stated sd imply. Look "
            "for blunders, a wrong fixed height or system, or differences that were corrected "
            f"for gravity already. The sd of the heights are scaled by {result.sd_factor:.2f}."
        )


def write_report(job: Job, network: Network, marks: Marks, result: Adjustment) -> None:
    report, sections = Report(job), len(network.start)
    report.heading("The adjustment")
    summary = {
        "Bench marks": len(network.names),
        "Fixed or weighted marks": len(network.known),
        "Sections": sections,
        "Sections that no loop checks": int(np.sum(result.redundancy[:sections] < UNCHECKED)),
        "Redundancy": result.freedom,
        "σ0": result.sigma0,
        "Global test (χ², 95 %)": "passed" if result.passes_global_test else "failed",
        "Factor on the sd of the heights": result.sd_factor,
        "Limit of a standardized residual": result.critical_value,
        "Blunders": result.blunders.count,
        "σ0 without them": math.sqrt(result.blunders.variance_factor),
    }
    report.table(["", ""], summary.items(), 2)
    sd = MM * result.heights[HeightSystem.NORMAL].sd
    report.statistics(
        {
            "Residuals of sections (mm)": MM * result.residuals.value[:sections],
            "Standardized residuals": result.standardized,
            "sd of normal heights (mm)": sd,
        },
        2,
    )
    if result.blunders.count:
        report.heading("Suspected blunders")
        report.text("Each size is what that observation would be wrong by, if it is the one.")
        rows = [
            (_called(network, k), MM * result.blunder_size[k], result.standardized[k])
            for k in np.flatnonzero(result.blunders.suspect)
        ]
        report.table(["Observation", "Blunder (mm)", "Standardized residual"], rows, 1)
    report.heading("Plots")
    report.figure(lambda f: _draw_network(f, network, marks, result), "The sd of normal heights.")
    checked = result.standardized[np.isfinite(result.standardized)]
    if checked.size:
        caption = "Standardized residuals, with the normal curve. Sections in a row share a value."
        report.figure(lambda figure: _draw_histogram(figure, checked), caption)


def _draw_network(figure: Any, network: Network, marks: Marks, result: Adjustment) -> None:
    x, y = longitude_near(marks.longitude, marks.longitude[0]), marks.latitude
    aspect = 1 / max(math.cos(math.radians(float(np.mean(y)))), 0.1)
    axes = figure.add_subplot(xlabel="Longitude (°)", ylabel="Latitude (°)")
    axes.set_aspect(aspect, "datalim")
    suspect = result.blunders.suspect[: len(network.start)]
    for which, colour, width, order in ((~suspect, "0.7", 0.5, 1), (suspect, "#d7191c", 2, 3)):
        ends = network.start[which][:MOST_DRAWN], network.end[which][:MOST_DRAWN]
        gap = np.full(len(ends[0]), np.nan)
        path = [np.column_stack([v[ends[0]], v[ends[1]], gap]).ravel() for v in (x, y)]
        axes.plot(*path, color=colour, linewidth=width, zorder=order)
    shown = slice(None, None, math.ceil(len(x) / MOST_DRAWN))
    sd = MM * result.heights[HeightSystem.NORMAL].sd[shown]
    dots = axes.scatter(x[shown], y[shown], float(np.clip(6000 / len(x), 1, 20)), sd, zorder=2)
    axes.plot(x[network.known], y[network.known], "k^", label="Fixed", zorder=4)
    axes.legend(fontsize="small")
    figure.colorbar(dots, label="sd (mm)")


def _draw_histogram(figure: Any, values: Any) -> None:
    axes = figure.add_subplot(xlabel="Standardized residual (the outer bars hold all beyond)")
    axes.hist(np.clip(values, -5.9, 5.9), np.linspace(-6, 6, 37), density=True, color="#92c5de")
    x = np.linspace(-6, 6, 200)
    axes.plot(x, np.exp(-(x**2) / 2) / math.sqrt(2 * math.pi), "k", linewidth=1)
