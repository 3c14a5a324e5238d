"""Ellipsoids of revolution, and the gravity field of a level ellipsoid.

H&M is Heiskanen & Moritz (1967), Physical Geodesy.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..units import MGAL, Array


@dataclass(frozen=True)
class Ellipsoid:
    """The geometry alone. Lengths are in metres, angles in degrees."""

    name: str
    semimajor_axis: float
    flattening: float

    @property
    def semiminor_axis(self) -> float:
        return self.semimajor_axis * (1 - self.flattening)

    @property
    def eccentricity_squared(self) -> float:
        return self.flattening * (2 - self.flattening)

    def prime_vertical_radius(self, latitude: ArrayLike) -> Array:
        """Radius of curvature from east to west."""
        sine = np.sin(np.radians(latitude))
        return self.semimajor_axis / np.sqrt(1 - self.eccentricity_squared * sine**2)

    def meridian_radius(self, latitude: ArrayLike) -> Array:
        """Radius of curvature from north to south."""
        cubed = self.prime_vertical_radius(latitude) ** 3
        return cubed * (1 - self.eccentricity_squared) / self.semimajor_axis**2

    def gaussian_radius(self, latitude: ArrayLike) -> Array:
        """Radius of the sphere that fits best at this latitude."""
        return np.sqrt(self.meridian_radius(latitude) * self.prime_vertical_radius(latitude))

    def meridian_plane(self, latitude: ArrayLike, height: ArrayLike) -> tuple[Array, Array]:
        """Distance from the axis and from the equator's plane, at a height above the ellipsoid."""
        phi, radius = np.radians(latitude), self.prime_vertical_radius(latitude)
        polar = radius * (1 - self.eccentricity_squared)
        return np.add(radius, height) * np.cos(phi), np.add(polar, height) * np.sin(phi)


@dataclass(frozen=True)
class LevelEllipsoid(Ellipsoid):
    """An ellipsoid that is a level surface of its own field. GM in m³/s², rotation in rad/s."""

    gm: float
    angular_velocity: float

    @property
    def linear_eccentricity(self) -> float:
        return self.semimajor_axis * math.sqrt(self.eccentricity_squared)

    @property
    def centrifugal_ratio(self) -> float:
        """m = ω²a²b/GM (H&M 2-70)."""
        return (self.angular_velocity * self.semimajor_axis) ** 2 * self.semiminor_axis / self.gm

    @property
    def potential(self) -> float:
        """Normal potential U0 on the ellipsoid, in m²/s² (H&M 2-61)."""
        focus = self.linear_eccentricity
        spin = (self.angular_velocity * self.semimajor_axis) ** 2 / 3
        return self.gm / focus * math.atan(focus / self.semiminor_axis) + spin

    def zonal_coefficient(self, degree: int) -> float:
        """J of an even degree, not normalised; J2 is positive (H&M 2-90, 2-92)."""
        e2, n = self.eccentricity_squared, degree // 2
        second = self.linear_eccentricity / self.semiminor_axis
        j2 = e2 / 3 * (1 - 2 / 15 * self.centrifugal_ratio * second / float(_q(second)))
        return (-1) ** (n + 1) * 3 * e2**n / (2 * n + 1) / (2 * n + 3) * (1 - n + 5 * n * j2 / e2)

    def normal_gravity(self, latitude: ArrayLike, height: ArrayLike = 0.0) -> Array:
        """Normal gravity in mGal, in closed form (H&M 6-12); continued below the ellipsoid."""
        focus, spin = self.linear_eccentricity, self.angular_velocity**2
        axial, polar = self.meridian_plane(latitude, height)
        excess = axial**2 + polar**2 - focus**2
        u2 = (excess + np.sqrt(excess**2 + (2 * focus * polar) ** 2)) / 2
        u, v2 = np.sqrt(u2), u2 + focus**2
        sin2, cos2 = polar**2 / u2, axial**2 / v2
        equator = self.semimajor_axis**2 / _q(focus / self.semiminor_axis)
        q_prime = 3 * (1 + u2 / focus**2) * (1 - u / focus * np.arctan(focus / u)) - 1
        outward = (self.gm + spin * equator * focus * q_prime * (sin2 / 2 - 1 / 6)) / v2
        outward = outward - spin * u * cos2
        along = spin * (v2 - equator * _q(focus / u)) * np.sqrt(sin2 * cos2 / v2)
        return np.hypot(outward, along) / np.sqrt((u2 + focus**2 * sin2) / v2) / MGAL


def _q(ratio: ArrayLike) -> Array:
    """The function q of E/u (H&M 2-57), by its series: the closed form cancels to six digits."""
    x = np.asarray(ratio, dtype=float)
    terms = [(-1) ** (n + 1) * 2 * n / (2 * n + 1) / (2 * n + 3) for n in range(8, 0, -1)]
    return x**3 * np.polyval(terms, x**2)


GRS80 = LevelEllipsoid("GRS80", 6_378_137.0, 1 / 298.257222101, 3.986005e14, 7.292115e-5)
WGS84 = LevelEllipsoid("WGS84", 6_378_137.0, 1 / 298.257223563, 3.986004418e14, 7.292115e-5)
GRS67 = LevelEllipsoid("GRS67", 6_378_160.0, 1 / 298.247167427, 3.98603e14, 7.2921151467e-5)
INTERNATIONAL = LevelEllipsoid(
    "International 1924", 6_378_388.0, 1 / 297, 3.986329e14, 7.2921151e-5
)
CLARKE_1866 = Ellipsoid("Clarke 1866", 6_378_206.4, 1 - 6_356_583.8 / 6_378_206.4)
