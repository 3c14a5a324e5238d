"""The terms of one surface at every node of a tile of its own grid.

The zones are those of the sums at points. The near zone is the same quadrature on the same spline;
the others are convolutions (see :mod:`.series`), but for cells too near or too steep for a series.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..layout import Layout
from ..progress import Progress, batches
from ..units import Array
from .columns import Ground, Lines, Observers, Term, column_sums
from .point_sums import COLUMNS_AT_ONCE, SmoothSurface
from .pyramid import Level, Pyramid, Surface, cell_sides, mapped, pyramid
from .series import ZoneSeries
from .zones import Zone, polar_nodes, zones_for

COARSENING = 8
WIDEST_KERNEL = 100
"""In cells to the radius. Beyond it a grid :data:`COARSENING` times as coarse takes over."""


def node_sums(
    surface: Surface,
    tile: Layout,
    observers: Observers,
    terms: Sequence[Term],
    *,
    radius: float,
    curvature: bool,
    progress: Progress,
) -> Array | None:
    """Each term at each node; None if the surface is too steep, or too far below the observers."""
    grids = pyramid(surface, tile.bounds, tile.bounds.centre[0], radius, progress)
    chosen = _stages(grids, radius)
    near, *zones = zones_for([grids.cells[number] for number in chosen], radius)
    series = [
        ZoneSeries(grids.levels[number], zone, tile, observers, curvature, is_own=number == 0)
        for number, zone in zip(chosen, zones)
    ]
    if not all(zone.converges for zone in series):
        return None
    total = np.zeros((len(terms), *tile.shape))
    for zone in progress.part(0, 0.5).steps(series):
        total += zone.sums(terms, progress)
    direct = _Direct(grids.levels[0], tile, observers, terms, curvature)
    total += direct.near(near, grids.cells[0], progress.part(0.5, 0.75))
    if series and series[0].left_out.any():
        total += direct.cells(series[0], progress.part(0.75, 1))
    return total


def _stages(grids: Pyramid, radius: float) -> list[int]:
    """The levels that are convolved. The coarser DEM's own cells are always among them."""
    chosen = [0]
    while True:
        last = chosen[-1]
        outer = grids.first_outer if last < (grids.first_outer or 0) else None
        if last == len(grids.cells) - 1 or (
            not outer and radius < WIDEST_KERNEL * grids.cells[last]
        ):
            return chosen
        chosen.append(min(last + round(math.log2(COARSENING)), outer or len(grids.cells) - 1))


class _Direct:
    """Sums over the same columns round every node of a row."""

    def __init__(
        self,
        level: Level,
        tile: Layout,
        observers: Observers,
        terms: Sequence[Term],
        curvature: bool,
    ) -> None:
        self.level, self.tile, self.terms, self.curvature = level, tile, terms, curvature
        self.observers = Observers(*np.broadcast_arrays(*vars(observers).values()))

    def _patches(self, level: Level, ground: Ground, half: tuple[int, int]) -> Ground:
        """For each node of the tile, a view of the cells round it."""
        rows, columns = level.layout.slices_over(self.tile.bounds)
        shape = 2 * half[0] + 1, 2 * half[1] + 1
        top, left = rows.start - half[0], columns.start - half[1]
        return mapped(ground, lambda part: sliding_window_view(part[top:, left:], shape))

    def near(self, zone: Zone, cell: float, progress: Progress) -> Array:
        smooth = SmoothSurface(self.level, self.tile.bounds, zone.reach)
        north, east, area = (values.astype(np.float32)[None] for values in polar_nodes(zone, cell))
        lines = Lines(north**2 + east**2, lambda: north, lambda: east, curvature=self.curvature)
        sides = cell_sides(self.tile, max(abs(self.tile.south), abs(self.tile.north)))
        half = math.ceil(1.01 * zone.reach / sides[0]) + 1, math.ceil(zone.reach / sides[1]) + 1
        own = smooth.level.ground
        datum = float(self.observers.height.mean())
        ground = Ground((smooth.coefficients - datum).astype(np.float32), own.density)
        patches = self._patches(smooth.level, replace(ground, counted=own.counted), half)

        def row_sums(row: int) -> Array:
            length, width = cell_sides(self.tile, self.tile.latitudes[row])
            down = np.arange(-half[0], half[0] + 1)[:, None] + north / length
            across = np.arange(-half[1], half[1] + 1)[:, None] - east / width
            cubic = (_spline(down)[:, None] * _spline(across)).reshape(-1, north.size)
            cubic = cubic.astype(np.float32)
            sums = []
            for part in batches(self.tile.columns, COLUMNS_AT_ONCE // north.size):
                height = patches.height[row, part].reshape(-1, len(cubic)) @ cubic
                height += datum
                counted = None if patches.counted is None else patches.counted[row, part]
                if counted is not None:
                    counted = None if counted.all() else counted.reshape(-1, len(cubic)) @ cubic
                there = Ground(height, own.density, counted=counted)
                some = self.observers.select((row, part))
                sums.append(column_sums(lines, area, there, some, self.terms))
            return np.hstack(sums)

        return np.stack(progress.map(row_sums, range(self.tile.rows)), axis=1)

    def cells(self, series: ZoneSeries, progress: Progress) -> Array:
        """The cells that a series leaves out."""
        patches = self._patches(series.level, series.level.ground, series.half)
        down, across = np.nonzero(series.left_out)

        def row_sums(row: int) -> Array:
            lines, area = series.lines_at(self.tile.latitudes[row], down, across)
            sums = []
            for part in batches(self.tile.columns, COLUMNS_AT_ONCE // len(down)):
                there = mapped(patches, lambda view, part=part: view[row, part][:, down, across])  # type: ignore[misc]
                some = self.observers.select((row, part))
                sums.append(column_sums(lines, area, there, some, self.terms))
            return np.hstack(sums)

        return np.stack(progress.map(row_sums, range(self.tile.rows)), axis=1)


def _spline(offset: Array) -> Array:
    """The cubic B-spline."""
    distance = np.abs(offset)
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
