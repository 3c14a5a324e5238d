"""Integration along one axis of a grid of means, towards a singular point.

Cell i spans i − ½ to i + ½. The field behind the means is taken as a quartic in each cell, with
that cell's mean and with the value and slope at each edge that the four nearest means imply. It is
smooth, so its deflections are finite on edges and corners, and it is exact for cubics.

A rule's panels shrink geometrically towards the point and mirror each other about it. The product
of two rules therefore integrates 1/ψ over the surface, and cos A/ψ² as a principal value, whatever
the shape of the cells. That takes the place of a separate formula for the inner zone.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from ..units import Array, Indices

SPREAD = 2
"""The cells to each side that shape the field in a cell."""
NEAR, FAR = 2.5, 8.5
"""Cells up to these distances get four and two nodes. Those beyond get one, if that is allowed."""
_GAUSS = {order: legendre.leggauss(order) for order in (2, 4, 20)}


def _quartic() -> Array:
    """The coefficients of 1, t, … t⁴ in a cell, as weights of the five means around it."""
    powers = np.arange(5)
    value, slope = np.array([-1, 7, 7, -1]) / 12, np.array([1, -15, 15, -1]) / 12
    conditions, data = [(0.5**powers + (-0.5) ** powers) / 2 / (powers + 1)], [np.eye(5)[2]]
    for edge, padding in ((-0.5, (0, 1)), (0.5, (1, 0))):
        conditions += [edge**powers, powers * edge ** (powers - 1.0)]
        data += [np.pad(value, padding), np.pad(slope, padding)]
    return np.linalg.solve(np.array(conditions), np.array(data))


_QUARTIC = _quartic()


def gauss_panels(starts: Array, ends: Array, order: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights over some intervals."""
    nodes, weights = _GAUSS[order]
    half = (ends - starts)[:, None] / 2
    return (starts[:, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


def smooth_stencil(positions: Array) -> tuple[Indices, Array]:
    """For each position, the five cells that make the smooth field there, and their weights."""
    own = np.floor(positions + 0.5).astype(int)
    weights = np.vander(positions - own, 5, increasing=True) @ _QUARTIC
    return own[:, None] + np.arange(-SPREAD, SPREAD + 1), weights


@dataclass(frozen=True)
class Rule:
    """Nodes and weights in cells. ``widths`` is the stretch that each node stands for."""

    positions: Array
    weights: Array
    widths: Array

    def onto_cells(self) -> tuple[int, sparse.csr_matrix]:
        """The first cell, and the matrix that turns a kernel's values into the cells' weights."""
        cells, shares = smooth_stencil(self.positions)
        first = int(cells.min())
        starts = np.arange(0, cells.size + 1, cells.shape[1])
        data = (shares * self.weights[:, None]).ravel()
        return first, sparse.csr_matrix((data, cells.ravel() - first, starts)).T


def graded_rule(
    point: float, low: float, high: float, *, finest: float = 2e-3, thinned: bool = False
) -> Rule:
    """A rule from ``low`` to ``high`` whose panels at ``point`` are at most ``finest`` cells long.

    With ``thinned``, far cells get one node each. The kernel must then fade out before the ends,
    or the axis close on itself.
    """
    edges = np.arange(math.ceil(low - 0.5), math.floor(high - 0.5) + 1) + 0.5
    steps = 0.5 / 4.0 ** np.arange(max(math.ceil(math.log(0.5 / finest, 4)), 0) + 1)
    close = np.abs(np.append(edges, [low, high]) - point)
    mirrored = np.concatenate([[0], steps, close[(close < 1) & (close > 1e-7)]])
    cuts = np.concatenate([edges, point - mirrored, point + mirrored, [low, high]])
    cuts = np.unique(np.clip(cuts, low, high))
    cuts = cuts[np.append(True, np.diff(cuts) > 1e-7)]
    starts, ends = cuts[:-1], cuts[1:]
    distance = np.maximum(starts - point, point - ends) + 1e-6
    near = distance < NEAR
    single = (distance >= FAR) & thinned
    parts = [
        gauss_panels(starts[which], ends[which], order)
        for which, order in ((near, 4), (~near & ~single, 2))
    ]
    parts.append((np.round((starts + ends)[single] / 2), (ends - starts)[single]))
    positions, weights = (np.concatenate(column) for column in zip(*parts))
    widths = np.concatenate([weights[: weights.size - single.sum()], np.ones(single.sum())])
    # Where the midpoint rule takes over it owes a 24th of the slope (Euler-Maclaurin).
    for join in np.flatnonzero(np.diff(single)):
        sign = 1 if single[join] else -1
        positions = np.append(positions, ends[join] + np.array([-0.25, 0.25]))
        weights = np.append(weights, sign * np.array([-1, 1]) / 12)
        widths = np.append(widths, [1, 1])
    return Rule(positions, weights, widths)
