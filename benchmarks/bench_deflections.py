"""How the algorithms on deflections grow, up to Fury's 180,000 stations. The data are synthetic."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from support.hill import SITE, stations
from support.layers import Log, point_layer, raster_file, run
from support.terrain import mountains
from support.wavy_geoid import WavyGeoid

from .harness import Row, tenfold, timed

INTERPOLATIONS = ("collocation", "polynomial", "inverse distance")
GEOIDS = ("collocation", "polynomial", "legs")
CURVATURES = ("Stokes-Molodensky", "Hung's template", "density model", "gravity gradients")
FURY_STATIONS, FURY_CONTROL = 180_000, 3115
LONG_RUN, LEAST_MOVES = 2.0, 10


def _seconds(algorithm: str, **parameters: Any) -> float:
    """Of a run, which must show its progress if it is long."""
    log, moves = Log(), []
    log.progressChanged.connect(moves.append)
    seconds = timed(lambda: run(algorithm, log, **parameters), 1).seconds
    if seconds > LONG_RUN and len(moves) < LEAST_MOVES:
        raise RuntimeError(f"The progress bar of {algorithm} moved only {len(moves)} times.")
    return seconds


def _interpolate(count: int, method: int) -> tuple[int, float]:
    """Over the United States, with Fury's share of astro stations."""
    random = np.random.default_rng(0)

    def layer(size: int) -> Any:
        y, x = random.uniform(25, 49, size), random.uniform(-124, -68, size)
        xi, eta = np.sin(x) * np.cos(y) + random.normal(0, 0.7, (2, size))
        return point_layer(y, x, xi_grav=0.0, eta_grav=0.0, xi_astro=xi, eta_astro=eta)

    layers = {"INPUT": layer(count), "CONTROL": layer(count * FURY_CONTROL // FURY_STATIONS)}
    return count, _seconds("interpolatedeflections", METHOD=method, **layers)


def _integrate(count: int, method: int) -> tuple[int, float]:
    """Stations 6 km apart, and cells of 3′."""
    side, field = 2 * (count / 1200) ** 0.5, WavyGeoid(0, count=40)
    y, x = np.random.default_rng(0).uniform(0, side, (2, count))
    xi, eta = field.deflections(y, x) + np.random.default_rng(1).normal(0, 0.1, (2, count))
    layer = point_layer(y, x, xi_astro=xi, eta_astro=eta)
    return count, _seconds("astrogeodeticgeoid", INPUT=layer, CELL_SIZE=3, METHOD=method)


def _bend(count: int, side: int, method: int) -> float:
    """Mountains 60 km across in ``side`` cells, with gravity at 1,000 stations."""
    random, heights = np.random.default_rng(0), mountains(side, 60e3 / side)

    def ground(north: Any, east: Any) -> Any:
        row, column = ((0.5 + metres / 60e3) * side for metres in (-north, east))
        return heights[row.astype(int), column.astype(int)]

    net = random.uniform(-29e3, 29e3, (2, 1000))
    gravity = stations(*net, ground, free_air=0.1 * ground(*net) + random.normal(-90, 1, 1000))
    points = stations(*random.uniform(-10e3, 10e3, (2, count)), ground)
    with tempfile.TemporaryDirectory() as folder:
        dem = raster_file(Path(folder) / "dem.tif", SITE.layout(60e3 / side, side), height=heights)
        return _seconds(
            "plumblinecurvature", INPUT=points, DEM=dem, STATIONS=gravity, METHOD=method, RADIUS=20
        )


def _bend_points(count: int, method: int) -> tuple[int, float]:
    return count, _bend(count, 600, method)


def _bend_cells(side: int, method: int) -> tuple[int, float]:
    return side**2, _bend(100, side, method)


def rows() -> Iterator[Row]:
    sizes = FURY_STATIONS // 10, FURY_STATIONS
    for title, work, names, (small, large) in (
        ("Interpolated deflections, by points", _interpolate, INTERPOLATIONS, sizes),
        ("Astro-geodetic geoid, by stations", _integrate, GEOIDS, (5000, 50_000)),
        ("Plumb-line curvature, by points", _bend_points, CURVATURES, (500, 5000)),
        ("Plumb-line curvature, by cells", _bend_cells, CURVATURES, (600, 1900)),
    ):
        for method, name in enumerate(names):
            yield tenfold(f"{title}: {name}", work, (small, method), (large, method), gigabytes=2)
