"""Interpolation at Fury's size, and the astro-geodetic geoid on EGM2008 and as it grows."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.harness import FULL_EGM2008, Row, isolated
from geoid_plugin.deflections.observed import root_mean_square
from geoid_plugin.formats.global_models import read_global_model
from geoid_plugin.layout import Bounds, Layout
from geoid_plugin.points import Points
from geoid_plugin.quantities import ETA, XI, ZETA
from geoid_plugin.reference.synthesis import field_at_points, field_on_grid
from support.layers import Log, bands, extent, point_layer, run
from support.wavy_geoid import WavyGeoid

INTERPOLATIONS = ("collocation", "polynomial", "inverse distance")
GEOID_METHODS = ("collocation", "polynomial", "legs")
REGIONS = {"the Alps": (45, 7), "New Mexico": (32, -107), "the Highveld": (-27, 27)}


def _watched(algorithm: str, **parameters: Any) -> tuple[float, int]:
    """The run's processor time, and how often its progress bar moved."""
    log, moves = Log(), []
    log.progressChanged.connect(moves.append)
    start = time.process_time()
    run(algorithm, log, **parameters)
    return time.process_time() - start, len(moves)


def _interpolate(count: int, method: int) -> tuple[float, int]:
    """Synthetic stations over the United States, with Fury's share of astro stations."""
    random = np.random.default_rng(0)

    def layer(size: int) -> Any:
        y, x = random.uniform(25, 49, size), random.uniform(-124, -68, size)
        xi, eta = np.sin(x) * np.cos(y) + random.normal(0, 0.7, (2, size))
        return point_layer(y, x, xi_grav=0.0, eta_grav=0.0, xi_astro=xi, eta_astro=eta)

    control = layer(count * 3115 // 180_000)
    return _watched("interpolatedeflections", INPUT=layer(count), CONTROL=control, METHOD=method)


def _integrate(count: int, method: int) -> tuple[float, int]:
    """Synthetic stations 6 km apart, and cells of 3′."""
    side, field = 2 * (count / 1200) ** 0.5, WavyGeoid(0, count=40)
    y, x = np.random.default_rng(0).uniform(0, side, (2, count))
    xi, eta = field.deflections(y, x) + np.random.default_rng(1).normal(0, 0.1, (2, count))
    layer = point_layer(y, x, xi_astro=xi, eta_astro=eta)
    return _watched("astrogeodeticgeoid", INPUT=layer, CELL_SIZE=3, METHOD=method)


def _growth(work: Any, title: str, method: int, gigabytes: float) -> Row:
    small, large = (isolated(work, count, method) for count in (18_000, 180_000))
    (seconds, moves), ratio = large.result, large.result[0] / small.result[0]
    return Row(
        title,
        f"{seconds:.1f} s, {large.gigabytes:.2f} GB, {moves} steps of progress; "
        f"{ratio:.1f} times the time of a tenth",
        f"under {gigabytes:g} GB, at most 13 times",
        large.gigabytes < gigabytes and ratio <= 13,
    )


def _on_egm2008() -> Iterator[Row]:
    model = read_global_model(FULL_EGM2008)
    for region, (south, west) in REGIONS.items():
        random = np.random.default_rng(1)
        y, x = np.array([[south], [west]]) + random.uniform(0, 2, (2, 1200))
        field = field_at_points(model, Points(y, x, np.zeros(1200)), ellipsoidal=True)
        xi, eta = (field[quantity] + random.normal(0, 0.1, 1200) for quantity in (XI, ETA))
        layout = Layout.covering(Bounds(south, south + 2, west, west + 2), 2)
        truth = field_on_grid(model, layout, cell_means=True, quantities=[ZETA])[ZETA]
        figures = []
        for method in range(3):
            path = run(
                "astrogeodeticgeoid",
                INPUT=point_layer(y, x, xi_astro=xi, eta_astro=eta),
                CONTROL=point_layer(y[:1], x[:1], geoid_obs=field[ZETA][:1]),
                EXTENT=extent(layout),
                CELL_SIZE=2,
                METHOD=method,
            )["OUTPUT"]
            found = bands(path)
            figures.append(
                [1000 * root_mean_square(v) for v in (found["geoid"] - truth, found["geoid_sd"])]
            )
        yield Row(
            f"Geoid from 1,200 deflections of EGM2008 with 0.1″ noise, {region}",
            "; ".join(f"{n} {e:.1f} mm (sd {s:.1f})" for n, (e, s) in zip(GEOID_METHODS, figures)),
            "collocation within 8 mm RMS",
            figures[0][0] <= 8,
        )


def rows() -> Iterator[Row]:
    if FULL_EGM2008.exists():
        yield from _on_egm2008()
    for method, name in enumerate(INTERPOLATIONS):
        yield _growth(_interpolate, f"Interpolate 180,000 deflections, {name}", method, 2)
    for method, name in enumerate(GEOID_METHODS):
        yield _growth(_integrate, f"Geoid from 180,000 deflections, {name}", method, 2)
