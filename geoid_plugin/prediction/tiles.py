"""Cutting an area into tiles that each hold few sites, and choosing the sites of each tile.

A tile is halved until it holds at most :data:`MOST_INSIDE` sites, its margin included. It then
takes all of those, and of the sites outside it the nearest fine ones and ever fewer coarse ones.
Tiles overlap in their margins, where their results are blended with smooth weights.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..layout import Bounds
from ..sphere import longitude_near
from ..units import METRES_PER_DEGREE, Array, Indices
from .sites import REACH_POWER, Sites, smallest

MARGIN = 0.1
"""As a share of the tile's side."""
MOST_INSIDE = 96
OUTSIDE = 56
FARTHEST = 6.0
"""A site is dropped from a tile that is more than this many of its spacings away."""


@dataclass(frozen=True)
class Tile:
    """An area with the sites that may matter to it."""

    bounds: Bounds
    candidates: Indices
    columns: Array
    """A row each: their latitude, longitude, cosine of latitude, squared reach and nearness."""
    squared_gap: Array
    """From the margin's outer edge to each candidate, in square degrees; zero inside."""

    @classmethod
    def over(cls, sites: Sites, bounds: Bounds) -> Tile:
        """The tile from which all others are cut."""
        cosine = np.cos(np.radians(sites.latitude))
        longitude = longitude_near(sites.longitude, bounds.centre[1])
        reach = FARTHEST * sites.spacing / METRES_PER_DEGREE
        columns = np.stack(
            [sites.latitude, longitude, cosine, reach**2, reach ** (-2 * REACH_POWER)]
        )
        return cls(bounds, np.arange(len(sites)), columns, np.zeros(0)).part(bounds)

    def part(self, bounds: Bounds) -> Tile:
        """A tile within this one."""
        columns, reach = self.columns, 0.5 + MARGIN
        middle, meridian = bounds.centre
        gap = np.abs(columns[:2] - ((middle,), (meridian,)))
        np.minimum(gap[1], 360 - gap[1], out=gap[1])
        gap -= (reach * (bounds.north - bounds.south),), (reach * (bounds.east - bounds.west),)
        np.maximum(gap, 0, out=gap)
        gap[1] *= columns[2]
        gap *= gap
        squared_gap = gap[0] + gap[1]
        if len(squared_gap) <= 4 * (MOST_INSIDE + OUTSIDE):
            return Tile(bounds, self.candidates, columns, squared_gap)
        (kept,) = (squared_gap <= columns[3]).nonzero()
        return Tile(bounds, self.candidates[kept], columns.take(kept, 1), squared_gap[kept])

    @cached_property
    def inside(self) -> int:
        """How many sites lie in the tile or its margin."""
        return len(self.squared_gap) - int(np.count_nonzero(self.squared_gap))

    @property
    def is_crowded(self) -> bool:
        return self.inside > MOST_INSIDE and max(self.sides) > 1

    @cached_property
    def sides(self) -> tuple[float, float]:
        """Height and greatest width in metres."""
        area = self.bounds
        widest = math.cos(math.radians(min(max(0.0, area.south), area.north)))
        height, width = area.north - area.south, (area.east - area.west) * widest
        return height * METRES_PER_DEGREE, width * METRES_PER_DEGREE

    def halves(self) -> tuple[Tile, Tile]:
        """Cut across its longer side."""
        (latitude, longitude), (height, width) = self.bounds.centre, self.sides
        return (
            self.cut_at_parallel(latitude) if height >= width else self.cut_at_meridian(longitude)
        )

    def cut_at_parallel(self, latitude: float) -> tuple[Tile, Tile]:
        """The northern and the southern part."""
        area = self.bounds
        return self.part(replace(area, south=latitude)), self.part(replace(area, north=latitude))

    def cut_at_meridian(self, longitude: float) -> tuple[Tile, Tile]:
        """The western and the eastern part."""
        area = self.bounds
        return self.part(replace(area, east=longitude)), self.part(replace(area, west=longitude))

    def neighbourhood(self) -> tuple[Indices, Array]:
        """The sites to predict from, and how much each says of the tile's roughness, 0 to 1."""
        score = self.squared_gap * self.columns[4]
        chosen = smallest(score, min(self.inside, 4 * MOST_INSIDE) + OUTSIDE)
        reach = 0.15 * max(self.sides) / METRES_PER_DEGREE
        return self.candidates[chosen], 1 / (1 + self.squared_gap[chosen] / reach**2) ** 2


def fade(offset: Array, side: float) -> Array:
    """A tile's weight along one axis, by the offset from its middle: 1/2 at its edge."""
    x = np.minimum(np.maximum((0.5 + MARGIN - np.abs(offset) / side) / (2 * MARGIN), 0), 1)
    return x * x * (3 - 2 * x)
