"""The variance of sums along lines whose sections share their marks, and so their errors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..errors import InputError
from ..points import Points
from ..reference.ellipsoids import GRS80
from ..units import Array, Mask
from .routes import SAME_PLACE, Routes, positions

MOST_NEIGHBOURS = 200
"""Per mark on average. A correlation that would reach more marks is shortened."""
APART = 1e8
"""In metres: farther than any correlation reaches."""


@dataclass(frozen=True)
class MarkErrors:
    """One kind of error of the sorted marks."""

    routes: Routes
    sd: Array
    earlier: sparse.csr_matrix
    """Row k holds the correlation of mark k with the marks before it on its line."""

    def variances(self, at_start: Array, at_end: Array) -> tuple[Array, Array]:
        """Of each section's value, and of the sum up to it, given its derivatives by its two marks.

        In a sum, the last mark has its ``at_end`` share alone and the earlier ones have both.
        """
        start, end = self.routes.start, self.routes.end
        first, last = at_start * self.sd[start], at_end * self.sd[end]
        section = first**2 + last**2 + 2 * first * last * self.earlier.diagonal(-1)[start]
        whole = np.zeros(len(self.sd))
        whole[start] += np.nan_to_num(first)
        whole[end] += np.nan_to_num(last)
        shared = self.earlier @ whole
        passed = self.routes.accumulated((whole * (whole + 2 * shared))[start])
        return np.maximum(section, 0), np.maximum(passed + last * (last + 2 * shared[end]), 0)


def revisits(routes: Routes, marks: Points) -> sparse.csr_matrix:
    """Correlation one between the visits of a line to one mark, as at the two ends of a loop."""
    place = np.column_stack([positions(marks, GRS80), marks.height])
    return _correlations(routes, place, np.isfinite(place).all(axis=1), SAME_PLACE, fades=False)


def neighbours(routes: Routes, marks: Points, which: Mask, reach: float) -> sparse.csr_matrix:
    """The correlation (1 − d/reach)² among some marks, which is valid in three dimensions."""
    place = positions(marks, GRS80)
    which = which & np.isfinite(place).all(axis=1)
    return _correlations(routes, place, which, max(reach, SAME_PLACE), fades=True)


def _correlations(
    routes: Routes, place: Array, which: Mask, reach: float, *, fades: bool
) -> sparse.csr_matrix:
    members, shape = np.flatnonzero(which), (len(place), len(place))
    if members.size < 2:
        return sparse.csr_matrix(shape)
    tree = cKDTree(np.column_stack([place, APART * routes.line])[members])
    while tree.count_neighbors(tree, reach) > MOST_NEIGHBOURS * max(members.size, 5000):
        reach /= 2
        if reach < SAME_PLACE:
            raise InputError("Thousands of marks of one line lie in one place. Check the layer.")
    first, second = members[tree.query_pairs(reach, output_type="ndarray")].T
    distance = np.linalg.norm(place[first] - place[second], axis=1)
    correlation = (1 - distance / reach) ** 2 if fades else np.ones(len(first))
    return sparse.csr_matrix((correlation, (second, first)), shape)
