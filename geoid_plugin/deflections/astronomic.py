"""Astro-geodetic deflections, their errors, and Laplace's azimuth equation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..points import Estimate
from ..sphere import longitude_near
from ..units import Array

SECOND_ORDER_SD = 1.5
CATALOGUE_SD = 0.4
POLAR_MOTION_SD = 0.2
TELEGRAPH_SD = 1.5
LAST_TELEGRAPH_YEAR = 1924
NETWORK_FACTOR = 1.89e-5
"""Simmons's rule, in arcseconds for a distance in metres to the power 2/3."""


def astro_deflections(
    astronomic_latitude: Array, astronomic_longitude: Array, latitude: Array, longitude: Array
) -> tuple[Array, Array]:
    """ξ = Φ − φ and η = (Λ − λ) cos φ in arcseconds, from degrees. Merry & Vaníček (1974), 4.1."""
    turn = longitude_near(astronomic_longitude - longitude)
    return 3600 * (astronomic_latitude - latitude), 3600 * turn * np.cos(np.radians(latitude))


@dataclass(frozen=True)
class ErrorModel:
    """Merry & Vaníček (1974), eq. 4.2. Standard deviations are in arcseconds on the sky."""

    latitude_sd: float = 0.5
    longitude_sd: float = 0.6
    last_old_catalogue_year: float = 1962
    last_uncorrected_pole_year: float = 1962

    def sd(
        self, latitude: Array, *, year: Array, order: Array, distance: Array, observing: Array
    ) -> Array:
        """Of ξ and of η, a row each.

        A ``year`` of NaN is recent and an ``order`` of NaN the first. ``distance`` is from the
        network's origin in metres. ``observing`` has a row for each coordinate, and is NaN where
        a station has no sd of its own.
        """
        typical = np.where(order >= 2, SECOND_ORDER_SD, [[self.latitude_sd], [self.longitude_sd]])
        variance = np.where(np.isnan(observing), typical, observing) ** 2
        variance += (CATALOGUE_SD * (year <= self.last_old_catalogue_year)) ** 2
        variance += (NETWORK_FACTOR * distance ** (2 / 3)) ** 2
        pole = POLAR_MOTION_SD * (year <= self.last_uncorrected_pole_year)
        variance[0] += pole**2
        variance[1] += (pole * np.tan(np.radians(latitude))) ** 2
        variance[1] += (TELEGRAPH_SD * (year <= LAST_TELEGRAPH_YEAR)) ** 2
        return np.sqrt(variance)


def laplace_correction(
    xi: Estimate, eta: Estimate, latitude: Array, azimuth: Array, zenith_distance: Array
) -> Estimate:
    """Geodetic minus astronomic azimuth in arcseconds: −η tan φ − (ξ sin A − η cos A) cot z.

    Heiskanen & Moritz (1967), section 5-4. Where the azimuth or the zenith distance is NaN the
    sight is taken as level, and ξ is not needed.
    """
    is_level = np.isnan(azimuth + zenith_distance) | (zenith_distance == 90)
    steep = np.where(is_level, 0.0, 1 / np.tan(np.radians(zenith_distance)))
    turn = np.radians(np.nan_to_num(azimuth))
    of_xi = -np.sin(turn) * steep
    of_eta = np.cos(turn) * steep - np.tan(np.radians(latitude))
    north, north_sd = np.where(is_level, 0.0, of_xi * np.array([xi.value, xi.sd]))
    return Estimate(north + of_eta * eta.value, np.hypot(north_sd, of_eta * eta.sd))


def geodetic_azimuth(astronomic_azimuth: Array, correction: Array) -> Array:
    """In degrees from 0 to 360, with Laplace's correction in arcseconds."""
    return np.mod(astronomic_azimuth + correction / 3600, 360.0)
