"""Relative accuracy: how the error of a height difference grows with the length of its baseline."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..points import Points
from ..sphere import unit_vectors
from ..units import EARTH_RADIUS, Array, Indices

EDGES = np.array([0, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 21_000.0])
"""Of the classes of length, in km."""
MOST_FOR_ALL_PAIRS = 1500
NEIGHBOURS = 10


@dataclass(frozen=True)
class Baselines:
    """One value a class of length that holds any pair of marks. Lengths are in km."""

    shortest: Array
    longest: Array
    mean_length: Array
    count: Indices
    rms: list[Array]
    """Of the differences along the baselines in metres, for each set of residuals."""

    def parts_per_million(self, which: int) -> Array:
        return 1000 * self.rms[which] / self.mean_length


def _pairs(direction: Array) -> tuple[Indices, Indices]:
    """Every pair; of many marks, every pair of an even sample, and each mark's nearest ones."""
    count = len(direction)
    sample = np.linspace(0, count - 1, min(count, MOST_FOR_ALL_PAIRS)).round().astype(np.int64)
    first, second = (sample[i] for i in np.triu_indices(len(sample), 1))
    if count <= MOST_FOR_ALL_PAIRS:
        return first, second
    near, own = cKDTree(direction).query(direction, NEIGHBOURS + 1)[1], np.arange(count)[:, None]
    keys = np.minimum(own, near).astype(np.int64) * count + np.maximum(own, near)
    first, second = np.divmod(np.union1d(first * count + second, keys), count)
    return first, second


def baselines(marks: Points, residuals: Sequence[Array]) -> Baselines:
    """Marks in one place form no baseline."""
    direction = unit_vectors(marks.latitude, marks.longitude)
    first, second = _pairs(direction)
    chord = np.linalg.norm(direction[first] - direction[second], axis=1)
    length = 2 * EARTH_RADIUS / 1000 * np.arcsin(np.minimum(chord / 2, 1))
    first, second, length = (values[length > 0.001] for values in (first, second, length))
    classes, member, count = np.unique(
        np.searchsorted(EDGES, length), return_inverse=True, return_counts=True
    )
    rms = [np.sqrt(np.bincount(member, (v[first] - v[second]) ** 2) / count) for v in residuals]
    return Baselines(
        EDGES[classes - 1], EDGES[classes], np.bincount(member, length) / count, count, rms
    )
