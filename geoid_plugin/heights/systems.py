"""Height systems. Each height is the geopotential number divided by a gravity of its own.

Equation numbers are those of Nassar (1977). Geopotential numbers are in g.p.u. (kGal·m, 10 m²/s²).
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..quantities import ELLIPSOIDAL_HEIGHT, Quantity
from ..reference.ellipsoids import GRS80, LevelEllipsoid
from ..units import CRUST_DENSITY, FREE_AIR_GRADIENT, Array, plate_gradient
from .mark_gravity import MarkGravity
from .quantities import GEOPOTENTIAL, height_in

GPU = 1e6
"""One g.p.u. in mGal·m."""
HELMERT_GRADIENT = 0.0424
"""Half the Poincaré-Prey gradient in rock of 2670 kg/m³, in mGal/m, as convention rounds it."""
ITERATIONS = 4
"""Each gains more than two digits on any height of the Earth's surface."""


class HeightSystem(Enum):
    """In the order of the Processing choices, which are only ever appended to."""

    HELMERT = height_in("helmert", "Helmert orthometric height")
    NORMAL = height_in("normal", "Molodensky normal height")
    DYNAMIC = height_in("dynamic", "Dynamic height")
    VIGNAL = height_in("vignal", "Vignal normal height")
    HIRVONEN = height_in("hirvonen", "Hirvonen normal height")
    NORMAL_ORTHOMETRIC = height_in("normal_orthometric", "Normal-orthometric height")
    GEOPOTENTIAL = GEOPOTENTIAL
    ELLIPSOIDAL = ELLIPSOIDAL_HEIGHT

    @property
    def quantity(self) -> Quantity:
        return self.value


PHYSICAL_SYSTEMS: tuple[HeightSystem, ...] = tuple(
    s for s in HeightSystem if s is not HeightSystem.ELLIPSOIDAL
)


def helmert_gradient(density: float = CRUST_DENSITY) -> float:
    """Mean gravity along the plumb line minus surface gravity, per metre of height, in mGal/m."""
    return HELMERT_GRADIENT - plate_gradient(density - CRUST_DENSITY)


@dataclass(frozen=True)
class Plumblines:
    """What ties heights to geopotential numbers at some points. Only Helmert's need real gravity.

    A normal-orthometric height depends on the route that it was levelled along. It is Vignal's
    height less ``route_correction``, the Vignal gravity correction from the datum, in metres.
    """

    gravity: MarkGravity
    reference_gravity: float
    """G of dynamic heights, in mGal."""
    route_correction: Array | float = 0.0

    def mean_gravity(self, system: HeightSystem, height: Array) -> Array:
        """The divisor of a system, in mGal (eqs. 2-5, 2-13, 2-28, 2-22; H&M 4-42 for normal)."""
        if system is HeightSystem.GEOPOTENTIAL:
            return np.full_like(height, GPU)
        if system is HeightSystem.DYNAMIC:
            return np.full_like(height, self.reference_gravity)
        if system is HeightSystem.HELMERT:
            return self.gravity.at(height) + helmert_gradient(self.gravity.density) * height
        normal = self.gravity.system.normal_gravity(self.gravity.latitude)
        if system in (HeightSystem.VIGNAL, HeightSystem.NORMAL_ORTHOMETRIC):
            return normal - FREE_AIR_GRADIENT / 2 * height
        ellipsoid = self.gravity.system.ellipsoid
        a, f, e2 = ellipsoid.semimajor_axis, ellipsoid.flattening, ellipsoid.eccentricity_squared
        m = (ellipsoid if isinstance(ellipsoid, LevelEllipsoid) else GRS80).centrifugal_ratio
        sin2 = np.sin(np.radians(self.gravity.latitude)) ** 2
        if system is HeightSystem.NORMAL:
            return normal * (1 - (1 + f + m - 2 * f * sin2) * height / a + (height / a) ** 2)
        if system is HeightSystem.HIRVONEN:
            radius = np.cbrt(a * a * ellipsoid.semiminor_axis)
            return normal * (1 - (1 + m + e2 / 2 - 1.5 * e2 * sin2 + 1e-4) * height / radius)
        raise ValueError("An ellipsoidal height has no mean gravity")

    def geopotential(self, system: HeightSystem, height: Array) -> Array:
        """The geopotential numbers of heights in metres."""
        if system is HeightSystem.NORMAL_ORTHOMETRIC:
            height = height + self.route_correction
        return height * self.mean_gravity(system, height) / GPU

    def height(self, system: HeightSystem, geopotential: Array) -> Array:
        """The heights of geopotential numbers, iterated so that the divisor holds the height."""
        height = geopotential * GPU / self.reference_gravity
        for _ in range(ITERATIONS):
            height = geopotential * GPU / self.mean_gravity(system, height)
        if system is HeightSystem.NORMAL_ORTHOMETRIC:
            return height - self.route_correction
        return height
