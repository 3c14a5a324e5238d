"""Deflections at stations, as the algorithms pass them on."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..points import Points
from ..sphere import unit_vectors
from ..units import Array, Indices, Mask

LEAST_SD = 1e-4
"""In arcseconds or metres. No weight is infinite."""


@dataclass(frozen=True)
class Deflections:
    """Positions in degrees, and a row of ξ and η in arcseconds for each station.

    A component that is missing is NaN. An sd that is not known is zero.
    """

    latitude: Array
    longitude: Array
    values: Array
    sd: Array

    def __len__(self) -> int:
        return len(self.latitude)

    def select(self, which: Indices | Mask | slice) -> Deflections:
        return Deflections(*(column[which] for column in vars(self).values()))

    def joined(self, other: Deflections) -> Deflections:
        return Deflections(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))

    def middle_station(self) -> Points:
        """The one nearest to the centroid of all."""
        directions = unit_vectors(self.latitude, self.longitude)
        nearest = [int(np.argmax(directions @ directions.mean(axis=0)))]
        return Points(self.latitude[nearest], self.longitude[nearest], np.zeros(1))


def completed(sd: Array, default: float = 1.0) -> Array:
    """Standard deviations for weighting: one that is not known is the median of the others."""
    known = sd > 0
    typical = float(np.median(sd[known])) if known.any() else default
    return np.maximum(np.where(known, sd, typical), LEAST_SD)


def root_mean_square(values: Array) -> float:
    """Of those that are not NaN; NaN if there is none."""
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if known.size else np.nan
