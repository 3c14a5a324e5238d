"""Bench marks in the order in which they were levelled, and the sections between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..points import Points
from ..reference.ellipsoids import GRS80, Ellipsoid
from ..units import Array, Indices, Mask

SAME_PLACE = 1.0
"""In metres. Marks that are this close in position and in height are one mark, visited twice."""
LONG_SECTION = 10
"""A section this many times as long as is usual on its line may hide a gap."""
SHORTEST_GAP = 10.0
"""In km."""


def listed(names: Sequence[str], most: int = 10) -> str:
    """Names for a message."""
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def positions(points: Points, ellipsoid: Ellipsoid) -> Array:
    """Cartesian coordinates of the points' feet on the ellipsoid, in metres, a row each."""
    axial, polar = ellipsoid.meridian_plane(points.latitude, 0.0)
    longitude = np.radians(points.longitude)
    return np.stack([axial * np.cos(longitude), axial * np.sin(longitude), polar], axis=-1)


def length_and_azimuth(start: Points, end: Points, ellipsoid: Ellipsoid) -> tuple[Array, Array]:
    """In km, from the chord (1 mm wrong at 100 km), and in degrees from north at the start."""
    x, y, z = (positions(end, ellipsoid) - positions(start, ellipsoid)).T
    phi, lam = np.radians(start.latitude), np.radians(start.longitude)
    east = y * np.cos(lam) - x * np.sin(lam)
    north = z * np.cos(phi) - (x * np.cos(lam) + y * np.sin(lam)) * np.sin(phi)
    diameter = 2 * ellipsoid.gaussian_radius(start.latitude)
    length = diameter * np.arcsin(np.minimum(np.sqrt(x**2 + y**2 + z**2) / diameter, 1.0))
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    return length / 1000, np.where(length > 0, azimuth, np.nan)


@dataclass(frozen=True)
class Routes:
    """Marks sorted by line and sequence. A section joins each to the next one of its line."""

    rows: Indices
    """Where each sorted mark stood in the input."""
    line: Indices
    """Each mark's index in ``names``."""
    sequence: Array
    names: Sequence[str]

    @classmethod
    def sorted(cls, lines: Sequence[str], sequence: Array) -> Routes:
        """Lines keep the order in which they first appear. A repeated number is an error."""
        index = {name: number for number, name in enumerate(dict.fromkeys(lines))}
        line = np.array([index[name] for name in lines])
        rows = np.lexsort((sequence, line))
        routes = cls(rows, line[rows], sequence[rows], list(index))
        repeated = routes.end[routes.sequence[routes.end] == routes.sequence[routes.start]]
        if repeated.size:
            places = list(dict.fromkeys(routes.place(mark) for mark in repeated))
            raise InputError(
                f"A sequence number is repeated, so the order is unknown: {listed(places)}. "
                "Give each mark of a line its own number, and each line its own name."
            )
        return routes

    def place(self, mark: int) -> str:
        """A sorted mark in words."""
        name = self.names[self.line[mark]]
        return f"sequence {self.sequence[mark]:.15g}" + (f" of line '{name}'" if name else "")

    @cached_property
    def start(self) -> Indices:
        """The mark at which each section starts."""
        return np.flatnonzero(np.diff(self.line) == 0)

    @property
    def end(self) -> Indices:
        return self.start + 1

    @cached_property
    def sections(self) -> list[slice]:
        """The sections of each line that has any."""
        cuts = [0, *(np.flatnonzero(np.diff(self.line[self.start])) + 1).tolist(), len(self.start)]
        return [slice(first, stop) for first, stop in zip(cuts, cuts[1:]) if stop > first]

    @cached_property
    def _first_section(self) -> Indices:
        line = self.line[self.start]
        return np.searchsorted(line, line)

    def accumulated(self, values: Array) -> Array:
        """Values of sections summed from the start of each line; NaN from a missing one on."""
        missing = np.isnan(values)
        sums, gaps = (
            np.concatenate([[0], np.cumsum(v)]) for v in (np.where(missing, 0.0, values), missing)
        )
        first = self._first_section
        return np.where(gaps[1:] > gaps[first], np.nan, sums[1:] - sums[first])

    def loops(self, marks: Points) -> Mask:
        """For each of ``sections``, whether the line ends where it began. The marks are sorted."""
        ends = [(self.start[line.start], self.start[line.stop - 1] + 1) for line in self.sections]
        first, last = (marks.select(which) for which in np.transpose(ends))
        apart = np.linalg.norm(positions(first, GRS80) - positions(last, GRS80), axis=1)
        return np.hypot(apart, last.height - first.height) <= SAME_PLACE

    def skipped_numbers(self) -> Mask:
        """Sections over which a regular numbering, such as 1, 2, 3 or 10, 20, 30, jumps."""
        steps = self.sequence[self.end] - self.sequence[self.start]
        skipped = np.zeros(len(steps), dtype=bool)
        for line in self.sections:
            own = steps[line]
            usual = np.sort(own)[(len(own) - 1) // 2]
            is_regular = usual == 1 or np.sum(np.isclose(own, usual)) >= len(own) / 2
            skipped[line] = is_regular & (own > 1.5 * usual)
        return skipped

    def unusually_long(self, length: Array) -> Mask:
        """Sections far longer than the others of their line. Lengths are in km."""
        long = np.zeros(len(length), dtype=bool)
        for line in self.sections:
            own = np.nan_to_num(length[line])
            usual = np.sort(own)[(len(own) - 1) // 2]
            long[line] = own > max(LONG_SECTION * usual, SHORTEST_GAP)
        return long
