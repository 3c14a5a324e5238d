"""Stokes's kernel for a point above the sphere (Heiskanen & Moritz 1967, eq. 6-30 and 6-46b)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...units import EARTH_RADIUS, Array
from ..kernels import stokes_function


@dataclass(frozen=True)
class Pizzetti:
    """Deflections at ``height`` metres, with the geoid still at sea level (Fury 1984, eq. 5, 7)."""

    cap: float
    height: float

    def at_half_sine(self, half_sine: Array) -> Array:
        return stokes_function(half_sine)

    def slope_at_half_sine(self, half_sine: Array) -> Array:
        """∂S(r, ψ)/∂ψ, times R/r for the radius and (r/R)² for normal gravity at the height."""
        t, s = EARTH_RADIUS / (EARTH_RADIUS + self.height), half_sine
        gap = self.height / (EARTH_RADIUS + self.height)
        distance = np.sqrt(gap**2 + 4 * t * s * s)
        total = gap + 2 * t * s * s + distance
        bracket = (2 / (distance * distance) + 6 + 3 * t * t / total) / distance - 8
        sine = 2 * s * np.sqrt(np.maximum(1 - s * s, 0))
        return -t * sine * (bracket - 3 * np.log(total / 2))
