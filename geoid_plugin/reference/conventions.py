"""What a global model's field is referred to: normal field, permanent tide, and the geoid's W0."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

from ..errors import InputError
from .ellipsoids import LevelEllipsoid
from .systems import DEFAULT_SYSTEM, ReferenceSystem

IHRS_W0 = 62_636_853.4
"""Potential of the International Height Reference System's geoid, in m²/s²."""
EGM2008_W0 = 62_636_855.69
"""The potential that gives NGA's EGM2008 geoid its −0.41 m on WGS84, in m²/s²."""
LARGEST_W0_OFFSET = 200.0
"""In m²/s²: no height system's zero lies 20 m from mean sea level."""
PERMANENT_TIDE = 4.4228e-8 * -0.31460
"""The Sun's and Moon's mean potential at the equator's radius, as a fully normalised C20."""
LOVE_NUMBER = 0.3
"""The k2 with which tide-free models take away the Earth's permanent deformation."""


class TideSystem(Enum):
    """In the order of the Processing choice, which is only ever appended to."""

    TIDE_FREE = "tide-free"
    ZERO_TIDE = "zero-tide"
    MEAN_TIDE = "mean-tide"

    @property
    def in_c20(self) -> float:
        """What C20 of a model in this system holds beyond the tide-free value."""
        shares = {"tide-free": 0.0, "zero-tide": LOVE_NUMBER, "mean-tide": 1 + LOVE_NUMBER}
        return shares[self.value] * PERMANENT_TIDE


@dataclass(frozen=True)
class Conventions:
    """With ``w0`` None there is no zero-degree term, neither of mass nor of potential."""

    system: ReferenceSystem = DEFAULT_SYSTEM
    tide_system: TideSystem = TideSystem.TIDE_FREE
    w0: float | None = IHRS_W0

    def __post_init__(self) -> None:
        self.system.level_ellipsoid  # noqa: B018 (it refuses a system that has none)
        if self.w0 is not None and not abs(self.w0 - IHRS_W0) <= LARGEST_W0_OFFSET:
            raise InputError(
                f"W0 = {self.w0:.2f} is not the potential of a geoid. Give the whole value in "
                f"m²/s², within {LARGEST_W0_OFFSET:g} of {IHRS_W0}."
            )

    @property
    def ellipsoid(self) -> LevelEllipsoid:
        return self.system.level_ellipsoid

    @property
    def potential_offset(self) -> float:
        """W0 − U0, in m²/s²."""
        return 0.0 if self.w0 is None else self.w0 - self.ellipsoid.potential

    def record(self) -> dict[str, str]:
        """As metadata of a result."""
        return {
            "reference_system": self.system.name,
            "tide_system": self.tide_system.value,
            "w0": "no zero-degree term" if self.w0 is None else f"{self.w0:.3f} m2/s2",
        }
