"""What a survey cannot know of places far from it.

A covariance fitted to a survey knows nothing of distances beyond the survey's size. Nor does it
know that isostasy takes back the plate of any broad change of height. Both set a least sd.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..layout import Layout
from ..points import Points
from ..progress import SILENT, Progress, batches
from ..sphere import unit_vectors
from ..units import EARTH_RADIUS, Array, Indices
from .blocks import cell_side

REMOTE = 100_000.0
"""In metres: farther than this from any station, a prediction is little more than a guess."""
UNKNOWN_ANOMALY = 35.0
"""In mGal: by how much the free-air anomalies of two distant places typically differ."""
ISOSTATIC_LENGTH = 120_000.0
LOCAL_LENGTH = 60_000.0


def nearest_stations(
    stations: Points, latitude: Array, longitude: Array, progress: Progress = SILENT
) -> tuple[Array, Indices]:
    """The chord in metres from each point to its nearest station, and which one that is."""
    tree = cKDTree(
        unit_vectors(stations.latitude, stations.longitude),
        balanced_tree=False,
        compact_nodes=False,
    )
    chord, index = np.empty(len(latitude)), np.empty(len(latitude), dtype=int)
    for some in batches(len(latitude), 20_000):
        progress.check()
        chord[some], index[some] = tree.query(unit_vectors(latitude[some], longitude[some]))
    return EARTH_RADIUS * chord, index


def nearest_to_cells(stations: Points, layout: Layout, progress: Progress) -> tuple[Array, Indices]:
    """As :func:`nearest_stations`, from each cell's edge. On a large grid, to a few kilometres."""
    is_large = layout.rows * layout.columns > 500_000
    step = math.ceil(5000 / cell_side(layout)) if is_large else 1
    latitude, longitude = np.meshgrid(
        layout.latitudes[::step], layout.longitudes[::step], indexing="ij"
    )
    chord, index = nearest_stations(stations, latitude.ravel(), longitude.ravel(), progress)
    at = np.ix_(np.arange(layout.rows) // step, np.arange(layout.columns) // step)
    gap = np.maximum(chord - cell_side(layout) / 2, 0).astype(np.float32)
    return gap.reshape(latitude.shape)[at], index.reshape(latitude.shape)[at]


def least_sd(stations: Points, distance: Array, plate_change: Array | float) -> Array:
    """In mGal, at a distance from the nearest station and with this much more plate than it."""
    size = EARTH_RADIUS * np.linalg.norm(
        np.ptp(unit_vectors(stations.latitude, stations.longitude), axis=0)
    )
    isostatic = (distance / ISOSTATIC_LENGTH) ** 3
    unseen = np.maximum(distance - float(size), 0) / LOCAL_LENGTH
    return np.hypot(
        UNKNOWN_ANOMALY * np.expm1(-isostatic - unseen), plate_change * np.expm1(-isostatic)
    )
