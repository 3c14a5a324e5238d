"""What one mGal on one steradian adds to the geoid and the deflections at a point."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from ..reference.ellipsoids import GRS80
from ..units import ARCSECONDS_PER_RADIAN, EARTH_RADIUS, MEAN_GRAVITY, Array

GEOID_SCALE = EARTH_RADIUS / MEAN_GRAVITY / (4 * math.pi)
"""R/4πγ in m/mGal, for the mean sphere.

The ellipsoid's Gaussian radius and normal gravity grow together towards the poles, so their
ratio is within 0.1 % of this at every latitude.
"""


@lru_cache(maxsize=16)
def deflection_scale(latitude: float) -> float:
    """1/4πγ in arcseconds per mGal, with normal gravity at the latitude."""
    return ARCSECONDS_PER_RADIAN / (4 * math.pi * float(GRS80.normal_gravity(latitude)))


class Radial(Protocol):
    """A kernel as the integrands see it."""

    @property
    def cap(self) -> float: ...

    def at_half_sine(self, half_sine: Array) -> Array: ...

    def slope_at_half_sine(self, half_sine: Array) -> Array: ...


@dataclass(frozen=True)
class Nodes:
    """Places ``north`` and ``east`` of a point at ``latitude``, as differences of coordinates.

    All are in degrees, and the arrays broadcast. Each node stands for a patch of ``height`` by
    ``width``, which counts at the rim of a cap by the share that lies inside.
    """

    latitude: float
    north: Array
    east: Array
    height: Array
    width: Array

    @cached_property
    def cosine(self) -> Array:
        """Of the nodes' latitudes: the area of a square radian there."""
        return np.maximum(np.cos(np.radians(self.latitude + self.north)), 0)

    @cached_property
    def _sag(self) -> Array:
        return self.cosine * np.sin(np.radians(self.east) / 2) ** 2

    @cached_property
    def haversine(self) -> Array:
        """sin²(ψ/2)."""
        along = np.sin(np.radians(self.north) / 2) ** 2
        haversine = along + math.cos(math.radians(self.latitude)) * self._sag
        return np.minimum(np.maximum(haversine, 1e-40), 1)

    @cached_property
    def _root(self) -> Array:
        return np.sqrt(self.haversine)

    @cached_property
    def _shares(self) -> dict[float, Array]:
        return {}

    @cached_property
    def _farthest(self) -> float:
        """In degrees; no patch reaches beyond it."""
        distance = 2 * math.degrees(math.asin(math.sqrt(self.haversine.max())))
        return distance + float(self.height.max() + self.width.max())

    def share_within(self, cap: float) -> Array:
        """From 1 inside a cap to 0 outside, across the width of each node's patch."""
        if cap >= min(self._farthest, 180):
            return np.ones(1)
        if cap not in self._shares:
            self._shares[cap] = self._share(cap)
        return self._shares[cap]

    def _share(self, cap: float) -> Array:
        origin, turn = math.radians(self.latitude), np.radians(self.east)
        tilt = math.cos(origin) * np.sin(origin + np.radians(self.north))
        down = np.sin(np.radians(self.north)) / 2 - tilt * np.sin(turn / 2) ** 2
        across = math.cos(origin) * self.cosine * (np.sin(turn) / 2 * np.radians(self.width))
        ramp = np.sqrt((down * np.radians(self.height)) ** 2 + across**2 + 1e-60)
        return np.clip(0.5 + (math.sin(math.radians(cap) / 2) ** 2 - self.haversine) / ramp, 0, 1)

    def _half_sine(self, cap: float) -> Array:
        return np.minimum(self._root, math.sin(math.radians(cap) / 2))

    def geoid(self, kernel: Radial) -> list[Array]:
        """Stokes's integrand in metres per mGal and square radian of latitude and longitude."""
        values = kernel.at_half_sine(self._half_sine(kernel.cap)) * self.share_within(kernel.cap)
        return [values * (GEOID_SCALE * self.cosine)]

    def deflections(self, kernel: Radial) -> list[Array]:
        """Vening Meinesz's integrands for ξ and η, in arcseconds, likewise."""
        slope = kernel.slope_at_half_sine(self._half_sine(kernel.cap))
        slope *= self.share_within(kernel.cap) * (deflection_scale(self.latitude) * self.cosine)
        slope /= np.sqrt(np.maximum(4 - 4 * self.haversine, 4e-16)) * self._root
        sine = math.sin(math.radians(self.latitude))
        northward = np.sin(np.radians(self.north)) + 2 * sine * self._sag
        return [slope * northward, slope * (self.cosine * np.sin(np.radians(self.east)))]
