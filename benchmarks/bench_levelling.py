"""Speed and memory of the height algorithms through Processing, on synthetic input."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from geoid_plugin.heights.network import Equations, Network
from geoid_plugin.heights.selected_inverse import factorized
from geoid_plugin.layout import Bounds, Layout
from support.fields import WaveField, scattered
from support.layers import extent, point_layer, raster_file, run
from support.levelling import ground, lattice, section_layer

from .harness import Row, tenfold, timed

TEMPORARY = "TEMPORARY_OUTPUT"


def adjust(junctions: int, between: int) -> tuple[int, float]:
    places = latitude, longitude, start, end = lattice(junctions, between)
    height = ground(latitude, longitude)
    climb = height[end] - height[start] + np.random.default_rng(0).normal(0, 0.001, len(start))
    given = {
        "INPUT": section_layer(places, height_difference=climb),
        "CONTROL": point_layer(latitude[:1], longitude[:1], height=height[:1]),
        "BENCH_MARKS": point_layer(latitude, longitude, free_air=20.0),
    }
    return len(height), timed(
        lambda: run("adjustlevelling", **given, RESIDUALS=TEMPORARY), 2
    ).seconds


def correct(count: int) -> tuple[int, float]:
    line, sequence = np.divmod(np.arange(count), 100)
    at = 40 + 0.01 * line, 8 + 0.01 * sequence
    marks = point_layer(*at, line=line, sequence=sequence, height=ground(*at), free_air=20.0)
    return count, timed(lambda: run("gravitycorrections", INPUT=marks), 2).seconds


def predict(count: int) -> tuple[int, float]:
    area = Bounds(40, 45, 0, count / 500)
    at = scattered(0, count, area)
    stations = point_layer(*at, height=ground(*at), free_air=ground(*at[::-1]) / 30)
    given = {"STATIONS": stations, "EXTENT": extent(area), "PATTERNS": TEMPORARY}
    return count, timed(lambda: run("predictgravitycorrections", **given), 2).seconds


def fit(count: int) -> tuple[int, float]:
    layout = Layout(49, 0, 1 / 30, 1 / 30, 180, count // 2)
    at = scattered(0, count, layout.bounds)
    noise = np.random.default_rng(0).normal(0, 0.02, count)
    control = point_layer(*at, geoid_obs=40 + WaveField(0, sd=0.06, length=80e3).at(*at) + noise)
    with tempfile.TemporaryDirectory() as folder:
        geoid = raster_file(Path(folder) / "n.tif", layout, geoid=np.full(layout.shape, 40.0))
        return count, timed(lambda: run("fitgeoid", INPUT=geoid, CONTROL=control), 2).seconds


def against_columns() -> Row:
    """The usual way to every sd is a solution for each column of the inverse; 200 are timed."""
    latitude, _, start, end = lattice(224, 1)
    network = Network([""] * len(latitude), start, end, np.array([0]))
    sd = np.append(np.ones(len(start)), 0)
    ours = timed(lambda: Equations(network, sd).variances(), 1)
    design = Equations(network, sd).design[:-1, 1:]
    factor, some = factorized(design.T @ design), sparse.eye(design.shape[1], 200).toarray()
    peer = timed(lambda: factor.solve(some), 1)
    difference = np.abs(np.diag(peer.result) / ours.result[0][1:201] - 1).max()
    seconds = peer.seconds * design.shape[1] / 200
    measured = (
        f"{ours.seconds:.1f} s against {seconds:.0f} s (extrapolated) by SuperLU's columns: "
        f"× {seconds / ours.seconds:.0f}; they agree to {difference:.0e}"
    )
    return Row(f"The sd of {len(latitude):,} marks", measured)


def rows() -> Iterator[Row]:
    yield tenfold("adjustlevelling, marks along lines", adjust, (12, 20), (37, 20), gigabytes=2)
    yield tenfold("adjustlevelling, every mark a junction", adjust, (71, 1), (224, 1), gigabytes=2)
    yield against_columns()
    yield tenfold("gravitycorrections, marks", correct, (5000,), (50_000,))
    yield tenfold("predictgravitycorrections, stations", predict, (5000,), (50_000,))
    yield tenfold("fitgeoid, marks with 90 cells each", fit, (400,), (4000,))
