"""Anomalies on another formula or gravity datum, by way of the gravity that was observed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..points import Estimate
from ..units import FREE_AIR_GRADIENT, Array, plate_gradient
from .systems import ReferenceSystem

POTSDAM_TO_IGSN71 = -14.0
"""In mGal, at Potsdam itself. National networks differ from it by a mGal or so."""


@dataclass(frozen=True)
class Calibration:
    """g′ = base + scale (g − base) + offset, in mGal. Mather (1968), sections 7.2 and 8.4."""

    offset: float = 0.0
    scale: float = 1.0
    base: float = 0.0

    def applied(self, gravity: Array) -> Array:
        return gravity + (self.scale - 1) * (gravity - self.base) + self.offset


def free_air_sd_from_bouguer(bouguer_sd: Array, height_sd: Array, density: float) -> Array:
    """A height's error enters a free-air anomaly in full, and a Bouguer anomaly less the plate."""
    extra = FREE_AIR_GRADIENT**2 - (FREE_AIR_GRADIENT - plate_gradient(density)) ** 2
    return np.sqrt(bouguer_sd**2 + extra * height_sd**2)


def gravity_from_anomaly(
    latitude: Array, height: Estimate, free_air: Estimate, system: ReferenceSystem, density: float
) -> Estimate:
    """Gravity at the surface, for an anomaly whose sd holds the plate of the height's error."""
    gravity = free_air.value + system.normal_gravity(latitude, np.nan_to_num(height.value))
    plate = plate_gradient(density)
    variance = free_air.sd**2 + ((FREE_AIR_GRADIENT - plate) ** 2 - plate**2) * height.sd**2
    known = np.isfinite(height.value)
    sd = np.sqrt(np.maximum(variance, free_air.sd**2))
    return Estimate(np.where(known, gravity, np.nan), np.where(known, sd, np.nan))
