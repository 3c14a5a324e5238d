"""The field of vertical columns of mass: thin lines, and prisms.

Every terrain effect is a sum over columns, each from a level ``base`` to the ground. With z the
height of a column's end above the observer, r its distance and l² = r² + z², a line of unit density
and cross-section contributes F(top) − F(base), where F is

    asinh(z/r)          for the potential,
    1/l                 for the downward attraction,
    x z/(r² l)          for the attraction towards x, north or east.

These are exact at any steepness. A prism's F is their integral over its cross-section
(Nagy, Papp & Benedek 2000). The Earth's curvature lowers a column by r²/2R.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property
from typing import Union

import numpy as np

from ..units import EARTH_RADIUS, Array, Indices

Values = Union[Array, float]


class Field(Enum):
    POTENTIAL = auto()
    DOWN = auto()
    NORTH = auto()
    EAST = auto()
    CONDENSATION = auto()
    """The potential less that of the same mass spread on the geoid."""


@dataclass(frozen=True)
class Term:
    """A field of the terrain's departure from a point's own plate, per unit of G, in SI units."""

    field: Field
    at_geoid: bool = False
    customary: bool = False
    """As in a terrain correction: the plate has each column's density, and ends with the DEM."""


class Lines:
    """Lines at these squared distances. ``north`` and ``east`` are called only if needed."""

    def __init__(
        self,
        squared: Array,
        north: Callable[[], Array],
        east: Callable[[], Array],
        *,
        curvature: bool,
    ) -> None:
        self.squared, self.distance = squared, np.sqrt(squared)
        self.drop: Values = squared * (0.5 / EARTH_RADIUS) if curvature else 0.0
        self.curvature = curvature
        self._north, self._east = north, east

    @cached_property
    def north(self) -> Array:
        return self._north()

    @cached_property
    def east(self) -> Array:
        return self._east()

    def _lowered(self, height: Values) -> Values:
        return height - self.drop if self.curvature else height

    def _towards(self, field: Field) -> Array:
        return self.north if field is Field.NORTH else self.east

    def primitive(self, field: Field, height: Values) -> Array:
        """F for a column that ends ``height`` above the observer's level."""
        z = self._lowered(height)
        if field is Field.DOWN and isinstance(z, float) and z == 0:
            return 1 / self.distance
        if field is Field.POTENTIAL:
            return _arcsinh(z / self.distance)
        if field is Field.CONDENSATION:
            return _arcsinh(z / self.distance) - height / self.distance
        slant = np.sqrt(self.squared + z * z)
        if field is Field.DOWN:
            return 1 / slant
        return self._towards(field) * z / (self.squared * slant)

    def gradient(self, field: Field, height: Values) -> Array:
        """dF/dz."""
        z = self._lowered(height)
        inverse = 1 / np.sqrt(self.squared + z * z)
        if field is Field.POTENTIAL:
            return inverse
        if field is Field.CONDENSATION:
            return inverse - 1 / self.distance
        return (-z if field is Field.DOWN else self._towards(field)) * inverse * inverse * inverse

    def bend(self, field: Field, height: Values) -> Array:
        """Half of d²F/dz²: what a unit of variance in the heights adds to the mean of F."""
        z = self._lowered(height)
        inverse_squared = 1 / (self.squared + z * z)
        cubed = inverse_squared * np.sqrt(inverse_squared)
        if field is Field.DOWN:
            return cubed * (1.5 * z * z * inverse_squared - 0.5)
        if field in (Field.POTENTIAL, Field.CONDENSATION):
            return -0.5 * z * cubed
        return -1.5 * z * inverse_squared * self._towards(field) * cubed


def _arcsinh(ratio: Array) -> Array:
    """Six times as fast as NumPy's, with the same absolute error."""
    size = np.sqrt(ratio * ratio + 1)
    size += np.abs(ratio)
    return np.copysign(np.log(size, out=size), ratio, out=size)


class Prisms(Lines):
    """Flat-topped prisms with these centres and sides. F is the mean over the cross-section."""

    def __init__(
        self, north: Array, east: Array, length: Values, width: Values, *, curvature: bool
    ) -> None:
        super().__init__(north**2 + east**2, lambda: north, lambda: east, curvature=curvature)
        self.length, self.width = length, width

    def primitive(self, field: Field, height: Values) -> Array:
        if field is Field.CONDENSATION:
            sheet = self._over_corners(_sheet, 0.0)
            return self.primitive(Field.POTENTIAL, height) - height * sheet
        return self._over_corners(_CORNER_FORMULAS[field], self._lowered(height))

    def _over_corners(self, formula: Callable[..., Array], z: Values) -> Array:
        total = np.zeros(self.squared.shape)
        for up, right in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            x, y = self.north + up * self.length / 2, self.east + right * self.width / 2
            total += (
                up * right * formula(x, y, np.asarray(z, float), np.sqrt(x * x + y * y + z * z))
            )
        return total / (self.length * self.width)


def _asinh(along: Array, first: Array, second: Array) -> Array:
    """ln(along + l), less a term that cancels between corners; it is finite on the edges."""
    return _arcsinh(along / np.sqrt(first * first + second * second + 1e-20))


def _atan(across: Array, first: Array, second: Array, slant: Array) -> Array:
    return np.abs(across) * np.arctan2(first * second, np.abs(across) * slant)


def _sheet(x: Array, y: Array, z: Array, slant: Array) -> Array:
    """∬ dx dy / l."""
    return x * _asinh(y, x, z) + y * _asinh(x, y, z) - _atan(z, x, y, slant)


def _volume(x: Array, y: Array, z: Array, slant: Array) -> Array:
    """∭ dx dy dz / l."""
    turns = ((x, y, z), (y, z, x), (z, x, y))
    return np.sum([b * c * _asinh(a, b, c) - a * _atan(a, b, c, slant) / 2 for a, b, c in turns], 0)


_CORNER_FORMULAS: dict[Field, Callable[..., Array]] = {
    Field.POTENTIAL: _volume,
    Field.DOWN: _sheet,
    Field.NORTH: lambda x, y, z, slant: -_sheet(y, z, x, slant),
    Field.EAST: lambda x, y, z, slant: -_sheet(x, z, y, slant),
}


@dataclass(frozen=True)
class Ground:
    """What stands on each column's cross-section: one row of columns for each observer.

    A column that stands for many cells has their mean height and density, and the means of
    density × (height − mean height) as ``tilt`` and of density × its square as ``spread``.
    """

    height: Array
    density: Values
    spread: Array | None = None
    tilt: Array | None = None
    counted: Array | None = None
    """The share that lies within the DEM's outline, if not all."""


@dataclass(frozen=True)
class Observers:
    """Points at ``height``, each with a plate of this density from sea level to ``base``."""

    latitude: Array
    longitude: Array
    height: Array
    base: Array
    density: Array

    def select(self, which: slice | tuple[int, Indices]) -> Observers:
        return Observers(*(values[which] for values in vars(self).values()))


def column_sums(
    columns: Lines, area: Array, ground: Ground, observers: Observers, terms: Iterable[Term]
) -> Array:
    """Each term (first axis) for each observer, from columns with these cross-sections in m²."""

    def upright(values: Array) -> Array:
        return values.astype(ground.height.dtype)[:, None]

    sums = []
    is_uniform = np.ndim(ground.density) == 0
    for term in terms:
        eye = np.zeros_like(observers.height) if term.at_geoid else observers.height
        top = ground.height if term.at_geoid else ground.height - upright(eye)
        base = upright(observers.base - eye)
        plate = columns.primitive(term.field, base if base.any() else 0.0)
        each = columns.primitive(term.field, top) - plate
        each *= ground.density
        if ground.spread is not None:
            each += ground.spread * columns.bend(term.field, top)
        if ground.tilt is not None:
            each += ground.tilt * columns.gradient(term.field, top)
        if term.customary and ground.counted is not None:
            each *= ground.counted
        if not (term.customary or is_uniform):
            contrast = ground.density - upright(observers.density)
            each += contrast * (plate - columns.primitive(term.field, upright(-eye)))
        sums.append((each[:, None] @ area[:, :, None]).ravel())
    return np.array(sums, dtype=float)
