"""The report of fitgeoid."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ....geoid_plugin.grid import Grid
from ....geoid_plugin.heights.baselines import Baselines
from ....geoid_plugin.heights.correctors import Misfits
from ....geoid_plugin.heights.hybrid import Hybrid
from ....geoid_plugin.sphere import longitude_near
from ...framework.job import Job
from ...inputs.tables import PointTable
from ...outputs.report import Report


def write_report(
    job: Job,
    table: PointTable,
    misfits: Misfits,
    hybrid: Hybrid,
    classes: Baselines,
    correction: Grid,
    sd: Grid,
) -> None:
    report, residuals, good = Report(job), hybrid.residuals, ~hybrid.is_outlier
    report.heading("Comparison")
    report.text(
        "Observed minus computed. A left-out residual compares a mark with the fit to all the "
        "others, so it is what a new mark would show. Standardized, its RMS should be near one."
    )
    series = {"Before the fit, all marks (m)": misfits.value}
    if not good.all():
        series["Before the fit, without outliers (m)"] = misfits.value[good]
    series["Left out, without outliers (m)"] = residuals.value[good]
    series["The same, standardized"] = (residuals.value / residuals.sd)[good]
    report.statistics(series)
    if not good.all():
        report.heading("Outliers")
        features = [table.features[row].id() for row in np.flatnonzero(table.usable)]
        own = misfits.latitude, misfits.longitude, residuals.value, residuals.sd
        rows = [(features[k], *(values[k] for values in own)) for k in np.flatnonzero(~good)]
        report.table(["Feature", "Latitude", "Longitude", "Residual (m)", "sd (m)"], rows, 4)
    report.heading("The fitted surface")
    latitude, longitude = hybrid.trend.centre
    report.text(f"Trend: {hybrid.trend.shape.title}, about {latitude:.4f}°, {longitude:.4f}°.")
    found = hybrid.coefficients
    terms = zip(hybrid.trend.shape.value, found.value, found.sd)
    report.table(["Term", "Coefficient (m)", "sd (m)"], terms, 4)
    if hybrid.corrector.covariance is not None:
        report.text(f"Covariance, with signal and noise in metres. {hybrid.corrector.covariance}.")
    report.map(correction, "Hybrid minus input geoid (m)", points=misfits)
    report.map(sd, "sd of the hybrid geoid (m)", points=misfits)
    if not classes.count.size:
        return
    report.figure(lambda figure: _draw_residuals(figure, misfits, hybrid), "Left-out residuals.")
    report.heading("Relative accuracy")
    report.text(
        "The RMS error of a height difference between two marks, their own errors included. "
        "Left out, each of two close marks is predicted from the other, which overstates it."
    )
    lengths = [f"{low:g}–{high:g}" for low, high in zip(classes.shortest, classes.longest)]
    figures = [v for k in (0, 1) for v in (100 * classes.rms[k], classes.parts_per_million(k))]
    header = ["Length (km)", "Baselines", "Before (cm)", "ppm", "Left out (cm)", "ppm"]
    report.table(header, zip(lengths, classes.count, *figures), 2)
    report.figure(lambda figure: _draw_baselines(figure, classes), "By the baseline's length.")


def _draw_residuals(figure: Any, misfits: Misfits, hybrid: Hybrid) -> None:
    latitude, longitude = hybrid.trend.centre
    x, y = longitude_near(misfits.longitude, longitude), misfits.latitude
    axes = figure.add_subplot(xlabel="Longitude (°)", ylabel="Latitude (°)")
    axes.set_aspect(1 / max(math.cos(math.radians(latitude)), 0.1), "datalim")
    values, bad = hybrid.residuals.value, hybrid.is_outlier
    reach = max(np.nanpercentile(np.abs(values[~bad]), 98), 0.001)
    looks = {
        "cmap": "RdBu_r",
        "vmin": -reach,
        "vmax": reach,
        "edgecolors": "0.4",
        "linewidths": 0.3,
    }
    dots = axes.scatter(x, y, float(np.clip(8000 / len(x), 3, 50)), values, **looks)
    if bad.any():
        axes.plot(x[bad], y[bad], "kx", markersize=10, label="Outlier")
        axes.legend(fontsize="small")
    figure.colorbar(dots, label="Observed minus left out (m)")


def _draw_baselines(figure: Any, classes: Baselines) -> None:
    axes = figure.add_subplot(xlabel="Baseline (km)", ylabel="RMS error (cm)", xscale="log")
    for rms, label in zip(classes.rms, ("Before the fit", "Left out")):
        axes.plot(classes.mean_length, 100 * rms, "o-", label=label)
    axes.set_ylim(bottom=0)
    axes.legend()
