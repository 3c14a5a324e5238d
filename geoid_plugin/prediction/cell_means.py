"""Collocation of area means.

A cell is cut into parts no larger than the distance between sites, and each part stands as the
disc with the same second moment. The covariance of a point with a disc depends on distance alone,
so a small cell costs no more than a point. A cell that holds more sites than one tile may is
the sum of several tiles, whose errors are taken as independent.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..layout import Layout
from ..points import Estimate
from ..progress import Progress, batches
from ..sphere import unit_vectors
from ..units import EARTH_RADIUS, METRES_PER_DEGREE, Array, Indices
from .distance_table import DistanceTable
from .patch import LEAST_NOISE, Problem
from .tiles import MARGIN, Tile, fade

MOST_TILE_CELLS = 40_000
MOST_PARTS = 12
"""Along each side of a cell."""
BATCH = 300
RADIUS_STEPS = 50
"""Discs whose radii agree to one part in this many share their tables."""


def cell_means(problem: Problem, layout: Layout, progress: Progress) -> Estimate:
    """The blended means of all tiles."""
    averager = _Averager(problem, problem.covariance.correlation_length, progress)
    weights, value, variance = (np.zeros(layout.shape) for _ in range(3))
    divided = {}
    whole = Tile.over(problem.sites, layout.bounds)
    pending, done = [(whole, range(layout.rows), range(layout.columns))], 0
    while pending:
        tile, rows, columns = pending.pop()
        progress.update(done / weights.size)
        count = len(rows) * len(columns)
        is_tall = len(rows) > 1 and len(rows) * layout.cell_height > 10
        if count > 1 and (tile.is_crowded or count > MOST_TILE_CELLS or is_tall):
            pending += _halves(tile, rows, columns, layout)
            continue
        done += count
        if tile.is_crowded:
            divided[rows[0], columns[0]] = averager.of_crowded_cell(tile)
            continue
        near_rows, down = _with_margin(rows, layout.rows, wraps=False)
        near_columns, across = _with_margin(columns, layout.columns, wraps=layout.is_periodic)
        window = layout.window(near_rows, near_columns)
        means, variances = averager.of_cells(tile, window)
        at: tuple[slice, slice | Indices] = (near_rows, near_columns)
        if near_columns.start < 0 or near_columns.stop > layout.columns:
            at = (near_rows, np.arange(near_columns.start, near_columns.stop) % layout.columns)
        weight = down[:, None] * across
        weights[at] += weight
        value[at] += weight * means
        variance[at] += weight * variances
    for cell, (mean, mean_variance) in divided.items():
        weights[cell], value[cell], variance[cell] = 1.0, mean, mean_variance
    value /= weights
    variance /= weights
    value += problem.level
    return Estimate(value, np.sqrt(variance, out=variance))


def _halves(
    tile: Tile, rows: range, columns: range, layout: Layout
) -> list[tuple[Tile, range, range]]:
    """Cut between cells, across the longer side if that has more than one."""
    height, width = tile.sides
    if len(columns) == 1 or (len(rows) > 1 and height >= width):
        half = len(rows) // 2
        north, south = tile.cut_at_parallel(layout.north - rows[half] * layout.cell_height)
        return [(north, rows[:half], columns), (south, rows[half:], columns)]
    half = len(columns) // 2
    west, east = tile.cut_at_meridian(layout.west + columns[half] * layout.cell_width)
    return [(west, rows, columns[:half]), (east, rows, columns[half:])]


def _with_margin(cells: range, count: int, *, wraps: bool) -> tuple[slice, Array]:
    """The rows or columns of a tile and its margin, with their weights."""
    margin = math.ceil(MARGIN * len(cells) - 0.5)
    first, last = cells.start - margin, cells.stop + margin
    if not wraps or last - first > count:
        first, last = max(first, 0), min(last, count)
    offset = np.arange(first, last) - (cells.start + cells.stop - 1) / 2
    return slice(first, last), fade(offset, len(cells))


@dataclass(frozen=True)
class _Averager:
    problem: Problem
    correlation_length: float
    progress: Progress
    tables: dict[int, tuple[DistanceTable, DistanceTable]] = field(default_factory=dict)

    def of_crowded_cell(self, tile: Tile) -> tuple[float, float]:
        """Mean and variance over a tile, from as many smaller ones as its sites need."""
        self.progress.check()
        area = tile.bounds
        if not tile.is_crowded:
            cell = Layout(
                area.north, area.west, area.north - area.south, area.east - area.west, 1, 1
            )
            mean, variance = self.of_cells(tile, cell)
            return mean.item(), variance.item()
        halves = tile.halves()
        share = np.array([_area(half) for half in halves]) / _area(tile)
        means, variances = np.transpose([self.of_crowded_cell(half) for half in halves])
        return float(share @ means), float(share**2 @ variances)

    def of_cells(self, tile: Tile, cells: Layout) -> tuple[Array, Array]:
        """Means and their variances from the sites of one tile."""
        patch = self.problem.solve(tile)
        height = cells.cell_height * METRES_PER_DEGREE
        width = (
            cells.cell_width * METRES_PER_DEGREE * math.cos(math.radians(cells.bounds.centre[0]))
        )
        down, across = self._parts(tile, height, width)
        to_disc, between_discs = self._tables(math.hypot(height / down, width / across) / 6**0.5)
        latitude = cells.latitudes[:, None] - _centres(down) * cells.cell_height
        longitude = cells.longitudes[:, None] + _centres(across) * cells.cell_width
        share = np.cos(np.radians(latitude))
        share /= across * share.sum(axis=1, keepdims=True)
        value, explained = np.empty((2, *cells.shape))
        for rows in batches(cells.rows, BATCH // (cells.columns * down * across)):
            self.progress.check()
            parts = EARTH_RADIUS * unit_vectors(latitude[rows].reshape(-1, 1), longitude.ravel())
            covariances = patch.covariances(to_disc, parts.reshape(-1, 3))
            if down * across > 1:
                by_part = covariances.reshape(-1, down, cells.columns, across, len(patch.members))
                covariances = np.einsum("ricjn,ri->rcn", by_part, share[rows])
            found = patch.estimate(covariances.reshape(-1, len(patch.members)))
            value[rows], explained[rows] = (a.reshape(-1, cells.columns) for a in found)
        prior = _prior_variances(between_discs, latitude, longitude[0], share)
        least = LEAST_NOISE * self.problem.covariance.variance
        return value, patch.roughness() * np.maximum(prior[:, None] - explained, least)

    def _parts(self, tile: Tile, height: float, width: float) -> tuple[int, int]:
        """Into how many parts a cell is cut, down and across."""
        covered = math.prod(tile.sides) * (1 + 2 * MARGIN) ** 2
        largest = min(1.2 * math.sqrt(covered / max(tile.inside, 1)), self.correlation_length)
        down, across = (min(math.ceil(side / largest), MOST_PARTS) for side in (height, width))
        return down, max(across, 1)

    def _tables(self, radius: float) -> tuple[DistanceTable, DistanceTable]:
        """The covariance of a point with a disc, and of two discs."""
        key = round(RADIUS_STEPS * math.log(radius))
        if key not in self.tables:
            rounded = math.exp(key / RADIUS_STEPS)
            to_disc = self.problem.table.over_disc(rounded)
            self.tables[key] = to_disc, to_disc.over_disc(rounded)
        return self.tables[key]


def _centres(count: int) -> Array:
    return (np.arange(count) + 0.5) / count - 0.5


def _area(tile: Tile) -> float:
    area = tile.bounds
    zone = math.cos(math.radians(area.centre[0])) * math.sin(
        math.radians(area.north - area.south) / 2
    )
    return zone * (area.east - area.west)


def _prior_variances(
    table: DistanceTable, latitude: Array, longitude: Array, share: Array
) -> Array:
    """Of a cell's mean in each row, from the covariances of its parts with one another."""
    if share.shape[1] * len(longitude) == 1:
        return table(np.zeros(1))
    phi, lag = np.radians(latitude), np.radians(longitude - longitude[0])
    first, second = phi[:, :, None, None], phi[:, None, :, None]
    haversine = (
        np.sin((first - second) / 2) ** 2 + np.cos(first) * np.cos(second) * np.sin(lag / 2) ** 2
    )
    pairs = 2.0 * np.arange(len(lag), 0, -1)
    pairs[0] /= 2
    return np.einsum("rij,ri,rj->r", table(4 * EARTH_RADIUS**2 * haversine) @ pairs, share, share)
