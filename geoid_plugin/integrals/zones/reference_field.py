"""A global model under the blocks: taken off them, and put back at the points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...points import Points, Stations
from ...progress import Progress
from ...quantities import ETA, FREE_AIR, XI, ZETA
from ...reference.global_model import GlobalModel
from ...reference.synthesis import field_at_points, field_on_grid
from ...units import Array
from .blocks import Blocks


def cover_the_globe(rasters: Sequence[Blocks]) -> bool:
    """Whether one of them does, to within a hundredth of its area."""

    def share(blocks: Blocks) -> float:
        layout = blocks.grid.layout
        rows = np.isfinite(blocks.grid.values).sum(axis=1) * np.cos(np.radians(layout.latitudes))
        return float(rows.sum() * np.radians(np.radians(blocks.cell_area)) / (4 * np.pi))

    return max(map(share, rasters)) > 0.99


def less_model(rasters: Sequence[Blocks], model: GlobalModel, progress: Progress) -> list[Blocks]:
    """The blocks less the model's mean anomaly over each, at sea level."""
    reduced = []
    for index, blocks in enumerate(rasters):
        share = progress.part(index / len(rasters), (index + 1) / len(rasters))
        grid = blocks.grid
        means = field_on_grid(
            model,
            grid.layout,
            cell_means=True,
            quantities=[FREE_AIR],
            ellipsoidal=True,
            progress=share,
        )
        reduced.append(replace(blocks, grid=grid.with_values(grid.values - means[FREE_AIR])))
    return reduced


def model_explains(rasters: Sequence[Blocks], reduced: Sequence[Blocks]) -> bool:
    """Whether the model makes the widest raster both smaller and smoother.

    It does so to the Earth's own anomalies, and not to those that were reduced before.
    """
    areas = [np.isfinite(blocks.grid.values).sum() * blocks.cell_area for blocks in rasters]
    before, after = (some[int(np.argmax(areas))].grid.values for some in (rasters, reduced))
    return bool(np.nanstd(after) < np.nanstd(before) and np.nanmean(after**2 - before**2) < 0)


def stations_less_model(stations: Stations, model: GlobalModel, progress: Progress) -> Stations:
    """At sea level, like the blocks."""
    at = Points(stations.latitude, stations.longitude, np.zeros(len(stations)))
    field = field_at_points(model, at, quantities=[FREE_AIR], ellipsoidal=True, progress=progress)
    return replace(stations, free_air=stations.free_air - field[FREE_AIR])


def model_share(points: Points, model: GlobalModel, *, lifted: bool, progress: Progress) -> Array:
    """N, ξ and η by point: at sea level, or with ``lifted`` the deflections at the points."""
    level = replace(points, height=np.zeros(len(points)))
    geoid = field_at_points(model, level, quantities=[ZETA], progress=progress.part(0, 0.4))
    slopes = field_at_points(
        model,
        replace(points, height=np.maximum(points.height, 0)) if lifted else level,
        quantities=[XI, ETA],
        ellipsoidal=True,
        progress=progress.part(0.4, 1),
    )
    return np.stack([geoid[ZETA], slopes[XI], slopes[ETA]], axis=1)
