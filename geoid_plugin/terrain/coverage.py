"""How much of the terrain round a point the DEM leaves out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ..grid import Grid
from ..layout import SNAP
from ..levels import metres_per_degree
from ..progress import SILENT, Progress, batches
from ..sphere import unit_vectors
from ..units import EARTH_RADIUS, METRES_PER_DEGREE, Array, Mask

CHORDS = 48
POINTS_AT_ONCE = 20_000


@dataclass(frozen=True)
class Coverage:
    gap_distance: Array
    """Metres to the nearest void or edge of the DEM; infinite if that is beyond the radius."""
    uncovered: Array
    """The share of the circle's area that has no data, from 0 to 1."""


def has_data(dem: Grid, latitude: Array, longitude: Array) -> Mask:
    """Which points lie in a cell that has a height."""
    inside = np.isfinite(latitude + longitude)
    index = []
    for at, size in zip(dem.layout.position(latitude, longitude), dem.layout.shape):
        inside &= np.abs(at - (size - 1) / 2) <= size / 2 + SNAP
        index.append(np.round(np.nan_to_num(at)).clip(0, size - 1).astype(int))
    return inside & np.isfinite(dem.values[index[0], index[1]])


def coverage(
    dem: Grid, latitude: Array, longitude: Array, radius: float, progress: Progress = SILENT
) -> Coverage:
    """Within ``radius`` metres of each point."""
    known = np.isfinite(dem.values)
    shore = _shore(dem, known)
    running = np.zeros((dem.layout.rows, dem.layout.columns + 1), np.int32)
    np.cumsum(known, axis=1, out=running[:, 1:])
    half_cell = dem.layout.cell_height * METRES_PER_DEGREE / 2
    gap, uncovered = np.empty(len(latitude)), np.zeros(len(latitude))
    for part in progress.steps(batches(len(latitude), POINTS_AT_ONCE)):
        north, east = latitude[part], longitude[part]
        distance = _edge_distance(dem, north, east)
        if shore is not None:
            limit = (radius + half_cell) / EARTH_RADIUS
            chord = shore.query(unit_vectors(north, east), distance_upper_bound=limit)[0]
            distance = np.minimum(distance, np.maximum(chord * EARTH_RADIUS - half_cell, 0))
        distance[~has_data(dem, north, east)] = 0
        near = distance < radius
        gap[part] = np.where(near, distance, np.inf)
        uncovered[part][near] = _missing_share(dem, running, north[near], east[near], radius)
    return Coverage(gap, uncovered)


def _shore(dem: Grid, known: Mask) -> cKDTree | None:
    """The void cells that border on data."""
    if known.all():
        return None
    row, column = np.nonzero(ndimage.maximum_filter(known, 3) & ~known)
    return cKDTree(unit_vectors(dem.layout.latitudes[row], dem.layout.longitudes[column]))


def _edge_distance(dem: Grid, latitude: Array, longitude: Array) -> Array:
    layout = dem.layout
    row, column = layout.position(latitude, longitude)
    length, width = metres_per_degree(latitude)
    distance = np.minimum(row + 0.5, layout.rows - 0.5 - row) * layout.cell_height * length
    if not layout.is_periodic:
        across = np.minimum(column + 0.5, layout.columns - 0.5 - column) * layout.cell_width
        distance = np.minimum(distance, across * width)
    return np.maximum(distance, 0)


def _missing_share(
    dem: Grid, running: np.ndarray, latitude: Array, longitude: Array, radius: float
) -> Array:
    """From the known cells along chords of the circle that run east and west."""
    layout = dem.layout
    offset = (np.arange(CHORDS) + 0.5) * 2 / CHORDS - 1
    chord = np.sqrt(1 - offset**2)
    row, column = layout.position(latitude[:, None], longitude[:, None])
    length, width = metres_per_degree(latitude[:, None])
    rows = np.round(row + offset * radius / (length * layout.cell_height)).astype(int)
    inside = (rows >= 0) & (rows < layout.rows)
    rows = rows.clip(0, layout.rows - 1)
    half = chord * radius / (np.maximum(width, 1.0) * layout.cell_width)

    def known_before(edge: Array) -> Array:
        turns = np.floor(edge / layout.columns) if layout.is_periodic else 0
        edge = np.clip(edge - turns * layout.columns, 0, layout.columns)
        whole = np.minimum(edge.astype(int), layout.columns - 1)
        before = running[rows, whole]
        partly = (edge - whole) * (running[rows, whole + 1] - before)
        return turns * running[rows, -1] + before + partly

    share = (known_before(column + 0.5 + half) - known_before(column + 0.5 - half)) / (2 * half)
    return np.clip(1 - (share * inside) @ chord / chord.sum(), 0, 1)
