"""The parametric surfaces that absorb the differences of datum between a geoid and its control."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..reference.ellipsoids import GRS80
from ..sphere import local_plane, unit_vectors
from ..units import Array


class Shape(Enum):
    """Each with the names of its terms, in the order of the Processing choices."""

    BIAS = ("Bias",)
    PLANE = ("Bias at the centre", "Rise per 100 km north", "Rise per 100 km east")
    FOUR_PARAMETERS = ("1", "cos φ cos λ", "cos φ sin λ", "sin φ")
    SEVEN_PARAMETERS = (
        *("1", "cos φ cos λ", "cos φ sin λ", "sin φ"),
        *("sin φ cos φ cos λ / W", "sin φ cos φ sin λ / W", "sin² φ / W"),
    )

    @property
    def title(self) -> str:
        return self.name.replace("_", " ").capitalize()


@dataclass(frozen=True)
class Trend:
    """Four parameters are a shift of the datum (Heiskanen & Moritz 1967, eq. 5-55).

    Seven add its rotations and a change of flattening, with W = √(1 − e² sin²φ).
    """

    shape: Shape
    centre: tuple[float, float]

    def __len__(self) -> int:
        return len(self.shape.value)

    def terms(self, latitude: Array, longitude: Array) -> Array:
        """A row a point."""
        one = np.ones((len(latitude), 1))
        if self.shape is Shape.BIAS:
            return one
        if self.shape is Shape.PLANE:
            north, east = local_plane(*self.centre, latitude, longitude)
            return np.column_stack([one, north / 1e5, east / 1e5])
        direction = unit_vectors(latitude, longitude)
        if self.shape is Shape.FOUR_PARAMETERS:
            return np.hstack([one, direction])
        sine = direction[:, 2:]
        tilted = direction * sine / np.sqrt(1 - GRS80.eccentricity_squared * sine**2)
        return np.hstack([one, direction, tilted])
