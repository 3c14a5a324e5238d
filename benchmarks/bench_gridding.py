"""Collocation to a grid: against GMT, and how its cost grows. The fields are synthetic."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from geoid_plugin.grid import Grid
from geoid_plugin.layout import Layout
from geoid_plugin.prediction.collocation import Collocation
from geoid_plugin.units import Array
from tests.support.fields import WaveField, rms, scattered

from .harness import Row, timed

MINUTE = 1 / 60


def survey(layout: Layout, count: int) -> tuple[WaveField, Array, Array, Array]:
    """15 mGal of signal, observed at random places with 1 mGal of noise."""
    field = WaveField(1, centre=layout.bounds.centre)
    latitude, longitude = scattered(2, count, layout.bounds)
    fine = layout.refined(2)
    values = Grid(fine, field.on(fine)).sample(latitude, longitude, cubic=True)
    return field, latitude, longitude, values + np.random.default_rng(3).normal(0, 1, count)


def gmt_surface(folder: Path, layout: Layout, tension: float) -> Array:
    """From binary stations to a binary grid, so that no time goes into text."""
    (north, *_, south), (west, *_, east) = layout.latitudes, layout.longitudes
    common = [f"-R{west}/{east}/{south}/{north}", "-I1m", "-fg", "-bi3d"]
    with (folder / "means").open("wb") as means:
        command = ["gmt", "blockmean", "stations", *common, "-bo3d"]
        subprocess.run(command, cwd=folder, stdout=means, check=True)
    command = ["gmt", "surface", "means", *common, f"-T{tension}", "-Am", "-Ggrid=bf", "-Ve"]
    subprocess.run(command, cwd=folder, check=True)
    return np.fromfile(folder / "grid", np.float32)[-layout.rows * layout.columns :].reshape(
        layout.shape
    )


def against_gmt() -> Row:
    job = "20,000 stations to 300×400 cells of 1′, with the fit and the sd"
    if not shutil.which("gmt"):
        return Row(job, "GMT is not installed")
    layout = Layout(48.5, 6.0, MINUTE, MINUTE, 300, 400)
    field, *stations = survey(layout, 20_000)
    truth = field.cell_means(layout)
    ours = timed(lambda: Collocation(*stations).cell_means(layout))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.column_stack([stations[1], stations[0], stations[2]]).tofile(folder / "stations")
        runs = {t: timed(lambda t=t: gmt_surface(folder, layout, t)) for t in (0.0, 0.25)}
    errors = {tension: rms(run.result - truth) for tension, run in runs.items()}
    error = rms(ours.result.value - truth)
    peers = "; ".join(
        f"GMT, tension {t}: {run.seconds:.2f} s, {errors[t]:.2f} mGal" for t, run in runs.items()
    )
    return Row(
        job,
        f"{ours.seconds:.2f} s, {error:.2f} mGal, RMS(error/sd) "
        f"{rms((ours.result.value - truth) / ours.result.sd):.2f}; {peers}",
        "no slower than blockmean and surface, and more accurate",
        ours.seconds <= min(run.seconds for run in runs.values()) and error < min(errors.values()),
    )


def rows() -> Iterator[Row]:
    yield against_gmt()
