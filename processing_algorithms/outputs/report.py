"""A self-contained HTML report. All text passes through here, and is escaped here."""

from __future__ import annotations

import base64
import html
import io
import math
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...geoid_plugin import __version__
from ...geoid_plugin.grid import Grid
from ...geoid_plugin.points import Points
from ...geoid_plugin.sphere import longitude_near
from ...geoid_plugin.units import Array
from ..framework.job import Job

MOST_ROWS = 1000
MOST_PIXELS = 1200
STYLE = """
body{font:15px/1.45 system-ui,sans-serif;max-width:62em;margin:2em auto;padding:0 1em;color:#222}
h1,h2{color:#1d4f7a} h2{border-bottom:1px solid #ccd;margin-top:1.6em}
table{border-collapse:collapse;margin:.8em 0} th{background:#eef2f6;text-align:left}
td,th{padding:.2em .7em;border-bottom:1px solid #dde}
td.number{text-align:right;font-variant-numeric:tabular-nums}
.warning{background:#fff4dc;border-left:4px solid #e0a020;padding:.4em .8em}
figure{display:inline-block;margin:.4em;vertical-align:top;max-width:min-content}
figcaption,footer{color:#555;font-size:90%} footer{margin-top:2em}
"""
_DRAWING = threading.Lock()
"""Matplotlib shares its font cache between threads."""


def plot_text(text: str) -> str:
    """A user's text for a plot, where a dollar sign would start a formula."""
    return text.replace("$", r"\$")


class Report:
    """The output REPORT. Build one only if ``job.is_set("REPORT")``; the job saves it at its end.

    The warnings of the run come first and its settings last, without being asked for.
    """

    def __init__(self, job: Job) -> None:
        self.job = job
        self._parts: list[str] = []
        job.last_steps.append(self._save)

    def heading(self, text: str) -> None:
        self._parts.append(f"<h2>{html.escape(text)}</h2>")

    def text(self, text: str) -> None:
        self._parts.append(f"<p>{html.escape(text)}</p>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]], digits: int = 3) -> None:
        """Floats get ``digits`` decimals, and NaN or None a dash."""
        every = list(rows)
        lines = ["".join(f"<th>{html.escape(title)}</th>" for title in header)]
        lines += ["".join(_cell(value, digits) for value in row) for row in every[:MOST_ROWS]]
        self._parts.append("<table>" + "".join(f"<tr>{line}</tr>\n" for line in lines) + "</table>")
        if len(every) > MOST_ROWS:
            self.text(f"These are the first {MOST_ROWS} of {len(every)} rows.")

    def statistics(self, series: Mapping[str, Array], digits: int = 3) -> None:
        """Count, mean, sd, RMS and extremes of each series. Put its unit in its label."""
        header = ["", "Count", "Mean", "sd", "RMS", "Least", "Greatest"]
        self.table(header, [(label, *_summary(v)) for label, v in series.items()], digits)

    def figure(
        self, draw: Callable[[Any], None], caption: str, size: tuple[float, float] = (5.6, 4.2)
    ) -> None:
        """``draw`` fills a matplotlib Figure of this size in inches, if matplotlib is there."""
        self.job.writing.check()
        try:
            from matplotlib.backends.backend_agg import FigureCanvasAgg
            from matplotlib.figure import Figure
        except ImportError:
            self.text(f"Plot left out, because matplotlib is not installed: {caption}")
            return
        picture = io.BytesIO()
        with _DRAWING:
            figure = Figure(figsize=size, dpi=110, constrained_layout=True)
            draw(figure)
            for axes in figure.axes:
                if axes.get_xlabel().startswith("Longitude"):
                    axes.locator_params(axis="x", nbins=4)
            FigureCanvasAgg(figure).print_png(picture)
        data, words = base64.b64encode(picture.getvalue()).decode(), html.escape(caption)
        self._parts.append(
            f'<figure><img src="data:image/png;base64,{data}" width="{size[0] * 78:.0f}" '
            f'alt="{words}"><figcaption>{words}</figcaption></figure>'
        )

    def map(
        self, grid: Grid, label: str, *, diverging: bool = False, points: Points | None = None
    ) -> None:
        """A grid in colour, with dots at ``points``. ``diverging`` puts zero in the middle."""
        step = math.ceil(max(grid.layout.shape) / MOST_PIXELS)
        values, area = grid.values[::step, ::step], grid.layout.bounds
        if np.isnan(values).all():
            return
        low, high = np.nanpercentile(values, [0.5, 99.5])
        reach = max(abs(low), abs(high))

        def draw(figure: Any) -> None:
            axes = figure.add_subplot(xlabel="Longitude (°)", ylabel="Latitude (°)")
            image = axes.imshow(
                values,
                extent=(area.west, area.east, area.south, area.north),
                aspect=1 / max(math.cos(math.radians(area.centre[0])), 0.1),
                cmap="RdBu_r" if diverging else "viridis",
                vmin=-reach if diverging else low,
                vmax=reach if diverging else high,
            )
            if points is not None:
                shown = points.select(slice(None, None, math.ceil(len(points) / 20_000) or 1))
                east = longitude_near(shown.longitude, area.centre[1])
                axes.plot(east, shown.latitude, "k.", markersize=1, scalex=False, scaley=False)
            figure.colorbar(image, label=plot_text(label))

        self.figure(draw, label)

    def _save(self) -> None:
        job = self.job
        self.heading("Settings")
        settings = [(job.title(name), text) for name, text in job.settings().items()]
        recorded = [(f"Recorded {k.replace('_', ' ')}", v) for k, v in job.conventions.items()]
        self.table(["Parameter", "Value"], settings + recorded)
        title = html.escape(job.algorithm.displayName())
        page = [
            f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>',
            f"<style>{STYLE}</style></head><body><h1>{title}</h1>",
            *(f'<p class="warning">{html.escape(text)}</p>' for text in job.warnings),
            *self._parts,
            f"<footer>Geoid Toolbox {__version__}, {job.algorithm.id()}</footer></body></html>\n",
        ]
        Path(job.output_file("REPORT")).write_text("\n".join(page), "utf-8", "replace")


def _cell(value: Any, digits: int) -> str:
    if isinstance(value, (float, np.floating)):
        return f'<td class="number">{f"{value:.{digits}f}" if np.isfinite(value) else "–"}</td>'
    if isinstance(value, (int, np.integer)):
        return f'<td class="number">{value}</td>'
    return f"<td>{'–' if value is None else html.escape(str(value))}</td>"


def _summary(values: Array) -> list[Any]:
    known = values[np.isfinite(values)]
    if not known.size:
        return [0, *[math.nan] * 5]
    sd = np.std(known, ddof=1) if known.size > 1 else math.nan
    return [known.size, known.mean(), sd, np.sqrt(np.mean(known**2)), known.min(), known.max()]
