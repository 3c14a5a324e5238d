"""Points, gravity stations, and a value with its standard deviation."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import TypeVar

from .layout import Bounds
from .units import Array, Indices, Mask

AnyPoints = TypeVar("AnyPoints", bound="Points")


@dataclass(frozen=True)
class Estimate:
    """Values and their standard deviations, in one shape and unit. NaN where there is none."""

    value: Array
    sd: Array


@dataclass(frozen=True)
class Points:
    """Geodetic latitude and longitude in degrees, and height above sea level in metres."""

    latitude: Array
    longitude: Array
    height: Array

    def __len__(self) -> int:
        return len(self.latitude)

    def select(self: AnyPoints, which: Indices | Mask | slice) -> AnyPoints:
        """Some of the points, with all that they carry."""
        return type(self)(*(getattr(self, field.name)[which] for field in fields(self)))

    @property
    def bounds(self) -> Bounds:
        return Bounds.around(self.latitude, self.longitude)


@dataclass(frozen=True)
class Stations(Points):
    """Gravity stations with their free-air anomaly in mGal. A ship's station has height zero.

    ``sd`` is the anomaly's standard deviation as far as it is known, and zero where it is not:
    whoever collocates estimates the remaining noise from the data.
    """

    free_air: Array
    sd: Array
