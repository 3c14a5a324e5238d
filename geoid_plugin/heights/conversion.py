"""From one height system to another, with the standard deviation of the result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..points import Estimate
from ..units import MEAN_GRAVITY, Array
from .systems import GPU, HeightSystem, Plumblines

TYPICAL_ANOMALY = 30.0
"""The RMS free-air anomaly on land, in mGal."""


@dataclass(frozen=True)
class Converter:
    """Converts through geopotential numbers, and to the ellipsoid through a surface."""

    plumblines: Plumblines
    surfaces: Mapping[HeightSystem, Estimate] = field(default_factory=dict)
    """Ellipsoidal height minus the height of a system: the geoid for Helmert's, and so on."""
    route_sd: Array | float = 0.0
    """Of the plumblines' route correction, in metres."""

    def surface_for(self, system: HeightSystem) -> HeightSystem:
        """The system's own surface, else the quasigeoid, which needs no gravity, else any."""
        return next(s for s in (system, HeightSystem.NORMAL, *self.surfaces) if s in self.surfaces)

    def ends(self, source: HeightSystem, target: HeightSystem) -> set[HeightSystem]:
        """The two physical systems between which a conversion passes; none if they are the same."""
        first = self.surface_for(target) if source is HeightSystem.ELLIPSOIDAL else source
        last = self.surface_for(source) if target is HeightSystem.ELLIPSOIDAL else target
        return {first} ^ {last}

    def convert(self, heights: Estimate, source: HeightSystem, target: HeightSystem) -> Estimate:
        """In metres or g.p.u. NaN where the gravity or the surface that it needs is missing."""
        if source is target:
            return heights
        if source is HeightSystem.ELLIPSOIDAL:
            through = self.surface_for(target)
            return self.convert(_shifted(heights, self.surfaces[through], -1), through, target)
        if target is HeightSystem.ELLIPSOIDAL:
            through = self.surface_for(source)
            return _shifted(self.convert(heights, source, through), self.surfaces[through], +1)
        lines = self.plumblines
        geopotential = lines.geopotential(source, heights.value)
        value = lines.height(target, geopotential)
        # The variance of the geopotential number, in (mGal·m)².
        variance = (heights.sd * lines.mean_gravity(source, heights.value)) ** 2
        if HeightSystem.HELMERT in (source, target):
            variance = variance + (lines.gravity.sd * geopotential * GPU / MEAN_GRAVITY) ** 2
        if HeightSystem.NORMAL_ORTHOMETRIC in (source, target):
            variance = variance + (self.route_sd * MEAN_GRAVITY) ** 2
        return Estimate(value, np.sqrt(variance) / lines.mean_gravity(target, value))


def _shifted(heights: Estimate, surface: Estimate, sign: int) -> Estimate:
    return Estimate(heights.value + sign * surface.value, np.hypot(heights.sd, surface.sd))


def unknown_route_sd(height: Array, anomaly: Array) -> Array:
    """In metres: the likely size of ∫ A dh / G from sea level to a mark, by an unknown route."""
    typical = np.hypot(TYPICAL_ANOMALY, np.nan_to_num(anomaly) / 2)
    return typical * np.abs(height) / MEAN_GRAVITY
