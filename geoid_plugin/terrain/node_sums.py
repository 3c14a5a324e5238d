"""The terms of one surface at every node of a tile of its own grid.

The zones are those of the sums at points. The near zone is the same quadrature on the same spline;
the others are convolutions (see :mod:`.series`), but for cells too near or too steep for a series.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..layout import Layout
from ..levels import cell_sides
from ..progress import Progress, batches
from ..units import Array, Indices
from .columns import Field, Lines, Term
from .ground import Ground, Observers, column_sums
from .point_sums import COLUMNS_AT_ONCE, SmoothSurface
from .pyramid import Level, Pyramid, Surface, mapped, pyramid
from .series import ZoneSeries
from .zones import Zone, polar_nodes, zones_for

LATITUDE_STEP = 0.02
"""In degrees: rows this near to each other share the near zone's weights."""
COARSENING = 8
WIDEST_KERNEL = 100
"""In cells to the radius. Beyond it a grid :data:`COARSENING` times as coarse takes over."""
POTENTIALS = (Field.POTENTIAL, Field.CONDENSATION)
"""They depend so little on the near zone that a third of its nodes will do."""

ColumnsRound = Callable[[int, Indices], tuple[Lines, Array, Ground]]


def node_sums(
    surface: Surface,
    tile: Layout,
    observers: Observers,
    terms: Sequence[Term],
    *,
    radius: float,
    curvature: bool,
    stride: int,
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
    direct = _Direct(grids.levels[0], tile, observers, stride)
    is_potential = np.array([term.field in POTENTIALS for term in terms])
    for group, start in ((is_potential, 0.5), (~is_potential, 0.65)):
        if group.any():
            alike, share = list(compress(terms, group)), progress.part(start, start + 0.15)
            total[group] += direct.near(near, grids.cells[0], alike, curvature, share)
    if series and series[0].left_out.any():
        total += direct.cells(series[0], terms, progress.part(0.8, 1))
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
    """Sums over the same columns round each node, or round one node in a block of them."""

    def __init__(self, level: Level, tile: Layout, observers: Observers, stride: int) -> None:
        self.level, self.tile, self.stride = level, tile, stride
        self.rows, self.columns = (
            np.minimum(np.arange(0, size, stride) + stride // 2, size - 1) for size in tile.shape
        )
        self.observers = Observers(*np.broadcast_arrays(*vars(observers).values()))

    def _patches(self, level: Level, ground: Ground, half: tuple[int, int]) -> Ground:
        """For each node of the tile, a view of the cells round it."""
        rows, columns = level.layout.slices_over(self.tile.bounds)
        shape = 2 * half[0] + 1, 2 * half[1] + 1
        top, left = rows.start - half[0], columns.start - half[1]
        return mapped(ground, lambda part: sliding_window_view(part[top:, left:], shape))

    def _sums(
        self, columns_round: ColumnsRound, count: int, terms: Sequence[Term], progress: Progress
    ) -> Array:
        def row_sums(row: int) -> Array:
            sums = []
            for part in batches(len(self.columns), 2 * COLUMNS_AT_ONCE // count):
                some = self.observers.select((row, self.columns[part]))
                sums.append(column_sums(*columns_round(row, self.columns[part]), some, terms))
            return np.hstack(sums)

        sums = np.stack(progress.map(row_sums, self.rows.tolist()), axis=1)
        every = sums.repeat(self.stride, 1).repeat(self.stride, 2)
        return every[:, : self.tile.rows, : self.tile.columns]

    def near(
        self, zone: Zone, cell: float, terms: Sequence[Term], curvature: bool, progress: Progress
    ) -> Array:
        """The quadrature on the spline."""
        smooth = SmoothSurface(self.level, self.tile.bounds, zone.reach)
        sparse = terms[0].field in POTENTIALS
        north, east, area = polar_nodes(zone, cell, sparse=sparse)
        lines = Lines(north * north + east * east, lambda: north, lambda: east, curvature=curvature)
        sides = cell_sides(self.tile, max(abs(self.tile.south), abs(self.tile.north)))
        half = math.ceil(zone.reach / sides[0]) + 1, math.ceil(zone.reach / sides[1]) + 1
        own, datum = smooth.level.ground, float(self.observers.height.mean())
        ground = Ground((smooth.coefficients - datum).astype(np.float32), own.density)
        patches = self._patches(smooth.level, replace(ground, counted=own.counted), half)
        needs_outline = any(term.customary for term in terms)

        @cache
        def interpolation(latitude: float) -> Array:
            length, width = cell_sides(self.tile, latitude)
            down = np.arange(-half[0], half[0] + 1)[:, None] + north / length
            across = np.arange(-half[1], half[1] + 1)[:, None] - east / width
            cubic = _spline(down)[:, None] * _spline(across)
            return cubic.reshape(-1, north.size).astype(np.float32)

        def columns_round(row: int, nodes: Indices) -> tuple[Lines, Array, Ground]:
            cubic = interpolation(round(self.tile.latitudes[row] / LATITUDE_STEP) * LATITUDE_STEP)
            height = patches.height[row, nodes].reshape(-1, len(cubic)) @ cubic
            height += datum
            counted = None
            if needs_outline and patches.counted is not None:
                counted = patches.counted[row, nodes].reshape(-1, len(cubic)) @ cubic
            return lines, area, Ground(height, own.density, counted=counted)

        return self._sums(columns_round, north.size, terms, progress)

    def cells(self, series: ZoneSeries, terms: Sequence[Term], progress: Progress) -> Array:
        """The cells that a series leaves out."""
        patches = self._patches(series.level, series.level.ground, series.half)
        down, across = np.nonzero(series.left_out)
        lines_at = cache(lambda latitude: series.lines_at(latitude, down, across))

        def columns_round(row: int, nodes: Indices) -> tuple[Lines, Array, Ground]:
            lines, area = lines_at(round(self.tile.latitudes[row] / LATITUDE_STEP) * LATITUDE_STEP)
            return (
                lines,
                area,
                mapped(patches, lambda view: view[row][nodes[:, None], down, across]),
            )

        return self._sums(columns_round, len(down), terms, progress)


def _spline(offset: Array) -> Array:
    """The cubic B-spline."""
    distance = np.abs(offset)
    return (np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3) / 6
