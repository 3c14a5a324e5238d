"""Deflections as slopes of the geoid, in space, so that no map projection comes in.

Lengths are in units of 206 km, over which a slope of one arcsecond rises by one metre. So slopes
stay in arcseconds and heights in metres.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..reference.datums import Positions, cartesian, local_axes
from ..reference.ellipsoids import GRS80
from ..units import ARCSECONDS_PER_RADIAN, EARTH_RADIUS, Array, Indices, Mask
from .observed import Deflections, completed

LENGTH_UNIT = ARCSECONDS_PER_RADIAN
"""In metres."""
WIDEST = 60.0
"""The farthest that a station may lie from the middle of all, in degrees."""
NEIGHBOURS = 6
NO_INFORMATION = 1e8
"""The variance of a component that was not observed."""


def place(latitude: Array, longitude: Array) -> Array:
    """Points on the ellipsoid, with X, Y, Z along the last axis."""
    return cartesian(Positions(latitude, longitude, np.zeros_like(latitude)), GRS80) / LENGTH_UNIT


@dataclass(frozen=True)
class Slopes:
    """A row for each station, with the rise of the geoid to the north and to the east."""

    position: Array
    axes: Array
    """Its unit vectors north and east."""
    values: Array
    """Zero where not ``known``."""
    variance: Array
    """As stated; zero where none is."""
    known: Mask

    def __len__(self) -> int:
        return len(self.position)

    def select(self, which: Indices | slice) -> Slopes:
        """Some stations, or with indices in two dimensions some groups of them."""
        columns = (self.position, self.axes, self.values, self.variance)
        position, axes, values, variance = (column[which] for column in columns)
        return Slopes(position, axes, values, variance, self.known[which])

    def noise(self, unstated: float) -> Array:
        """Each slope's variance, with this much more than is stated."""
        return np.where(self.known, self.variance + unstated, NO_INFORMATION)

    @cached_property
    def tree(self) -> cKDTree:
        return cKDTree(self.position)

    @cached_property
    def spacing(self) -> float:
        """The typical distance to the nearest neighbour; 10 km for a lone station."""
        if len(self) == 1:
            return 10_000 / LENGTH_UNIT
        return float(np.median(self.tree.query(self.position, [2])[0]))

    @cached_property
    def plane(self) -> Array:
        """The north and east axes of the tangent plane in the middle."""
        return _tangent_plane(self.position)

    def neighbours(self, position: Array, *, skip_nearest: bool = False) -> tuple[Indices, Array]:
        """The nearest stations, and weights that sum to one and vary continuously with position.

        They are inverse distances that fall to zero at the next station out (Franke and Little).
        """
        distance, nearest = self.tree.query(position, np.arange(NEIGHBOURS + 1) + 1 + skip_nearest)
        closeness = 1 / np.maximum(distance, 1e-9)
        weights = (closeness[:, :-1] - closeness[:, -1:] * (1 - 1e-6)) ** 2
        return nearest[:, :-1] % len(self), weights / weights.sum(axis=1, keepdims=True)

    def filled(self) -> Array:
        """The values, with each that is not known taken from the nearest stations that have it."""
        values = self.values.copy()
        for axis, known in enumerate(self.known.T):
            if not known.all():
                others = self.select(np.flatnonzero(known))
                nearest, weights = others.neighbours(self.position[~known])
                values[~known, axis] = np.sum(weights * others.values[nearest, axis], axis=1)
        return values


def _tangent_plane(position: Array) -> Array:
    x, y, z = position.mean(axis=0)
    middle = np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
    north, east, up = local_axes(*middle)
    if np.min(position @ up) * LENGTH_UNIT < EARTH_RADIUS * np.cos(np.radians(WIDEST)):
        raise InputError(
            f"Some stations lie over {WIDEST:g}° from the middle of all. Check their coordinates, "
            "and compute one continent at a time."
        )
    return np.array([north, east])


def slopes_of(deflections: Deflections) -> Slopes:
    """Stations in the same square metre become their weighted mean. The order is by position."""
    known = np.isfinite(deflections.values)
    for name, some in zip(("ξ (xi)", "η (eta)"), known.any(axis=0)):
        if not some:
            raise InputError(f"No station has {name}. A geoid needs both components.")
    position = place(deflections.latitude, deflections.longitude)
    metres = np.round(position @ _tangent_plane(position).T * LENGTH_UNIT)
    codes = metres[:, 0] * 2**25 + metres[:, 1]
    _, first, station = np.unique(codes, return_index=True, return_inverse=True)
    weights = known / completed(deflections.sd) ** 2

    def summed(columns: Array) -> Array:
        return np.column_stack([np.bincount(station, column) for column in columns.T])

    total = summed(weights)
    weights /= np.where(total > 0, total, 1.0)[station]
    north, east, _ = local_axes(deflections.latitude[first], deflections.longitude[first])
    return Slopes(
        position[first],
        np.stack([north, east], axis=1),
        -summed(weights * np.nan_to_num(deflections.values)),
        summed((weights * deflections.sd) ** 2),
        total > 0,
    )
