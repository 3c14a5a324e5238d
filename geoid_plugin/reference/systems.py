"""The reference systems behind gravity anomalies and old heights."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..units import FREE_AIR_GRADIENT, Array
from .ellipsoids import CLARKE_1866, GRS67, GRS80, INTERNATIONAL, WGS84, Ellipsoid, LevelEllipsoid


@dataclass(frozen=True)
class ReferenceSystem:
    """An ellipsoid with its normal gravity: exact, or a printed ``formula`` of the latitude."""

    name: str
    ellipsoid: Ellipsoid
    formula: Callable[[Array], Array] | None = None

    @property
    def level_ellipsoid(self) -> LevelEllipsoid:
        """The ellipsoid with its mass and rotation, which a global model is referred to."""
        if not isinstance(self.ellipsoid, LevelEllipsoid):
            raise InputError(
                f"{self.name} is a gravity formula with no level ellipsoid, so no potential can "
                "be referred to it. Choose GRS80, and convert the anomalies to it first."
            )
        return self.ellipsoid

    def normal_gravity(self, latitude: ArrayLike, height: ArrayLike = 0.0) -> Array:
        """In mGal. A printed formula falls by 0.3086 mGal/m, as it did for those who used it."""
        if self.formula is None:
            return self.level_ellipsoid.normal_gravity(latitude, height)
        return self.formula(np.radians(latitude)) - FREE_AIR_GRADIENT * np.asarray(height)


def _international_1930(phi: Array) -> Array:
    """Nassar (1977), eq. 5-1."""
    return 978_049.0 * (1 + 0.0052884 * np.sin(phi) ** 2 - 0.0000059 * np.sin(2 * phi) ** 2)


def _coast_and_geodetic_survey(phi: Array) -> Array:
    """Nassar (1977), eq. 3-2."""
    return 980_624.0 * (1 - 0.002644 * np.cos(2 * phi) + 0.000007 * np.cos(2 * phi) ** 2)


def _short_1967(phi: Array) -> Array:
    """Nassar (1977), eq. 2-36."""
    return 978_031.8 * (1 + 0.0053024 * np.sin(phi) ** 2 - 0.0000059 * np.sin(2 * phi) ** 2)


REFERENCE_SYSTEMS = (
    ReferenceSystem("GRS80", GRS80),
    ReferenceSystem("WGS84", WGS84),
    ReferenceSystem("GRS67", GRS67),
    ReferenceSystem("International 1930", INTERNATIONAL, _international_1930),
    ReferenceSystem("USC&GS", CLARKE_1866, _coast_and_geodetic_survey),
    ReferenceSystem("1967 short formula", GRS67, _short_1967),
)
"""In the order of the Processing choice, which is only ever appended to."""
DEFAULT_SYSTEM = REFERENCE_SYSTEMS[0]
