"""The effects of terrain that can be asked for, and how each is made of sums over columns."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from ..reference.ellipsoids import GRS80
from ..units import ARCSECONDS_PER_RADIAN, GRAVITATIONAL_CONSTANT, MGAL, Array
from .columns import Field, Term
from .ground import Observers
from .plate import plate_field


@dataclass(frozen=True)
class Recipe:
    term: Term
    with_plate: bool = True


class Effect(Enum):
    """Each is that of the terrain within the radius. Potentials are divided by normal gravity."""

    TERRAIN_CORRECTION = Recipe(Term(Field.DOWN, customary=True), with_plate=False)
    """In mGal: the attraction of the point's own plate less that of the terrain."""
    INDIRECT_EFFECT = Recipe(Term(Field.CONDENSATION, at_geoid=True))
    """In metres: on the geoid, of Helmert's second condensation. It includes −πGρh²/γ."""
    DEPARTURE_AT_SURFACE = Recipe(Term(Field.POTENTIAL), with_plate=False)
    """In metres: the potential of the terrain less the point's own plate, at the point."""
    DEPARTURE_AT_GEOID = Recipe(Term(Field.POTENTIAL, at_geoid=True), with_plate=False)
    """The same on the geoid. See :func:`separation_by_terrain`."""
    GRAVITY = Recipe(Term(Field.DOWN))
    """In mGal: the downward attraction of the whole topography at the point."""
    GRAVITY_AT_GEOID = Recipe(Term(Field.DOWN, at_geoid=True))
    POTENTIAL = Recipe(Term(Field.POTENTIAL))
    """In metres: the whole topography's share of the height anomaly."""
    POTENTIAL_AT_GEOID = Recipe(Term(Field.POTENTIAL, at_geoid=True))
    XI = Recipe(Term(Field.NORTH))
    """In arcseconds: the whole topography's share of the deflection. Mass to the north lowers ξ."""
    XI_AT_GEOID = Recipe(Term(Field.NORTH, at_geoid=True))
    ETA = Recipe(Term(Field.EAST))
    ETA_AT_GEOID = Recipe(Term(Field.EAST, at_geoid=True))


def terms_of(effects: Iterable[Effect]) -> list[Term]:
    """The sums that these effects need, each once."""
    return list(dict.fromkeys(effect.value.term for effect in effects))


def assemble(
    effects: Sequence[Effect], sums: Array, observers: Observers, radius: float, *, curvature: bool
) -> Array:
    """The effects of one surface in the user's units, from the sums of :func:`terms_of`."""
    terms = terms_of(effects)
    gravity = GRS80.normal_gravity(observers.latitude) * MGAL
    results = []
    for effect in effects:
        term = effect.value.term
        total = sums[terms.index(term)]
        if effect.value.with_plate:
            eye = np.zeros_like(observers.height) if term.at_geoid else observers.height
            plate = plate_field(term.field, observers.base, eye, radius, curvature=curvature)
            total = total + observers.density * plate
        if term.field is Field.DOWN:
            total = total / (-MGAL if term.customary else MGAL)
        elif term.field in (Field.NORTH, Field.EAST):
            total = -ARCSECONDS_PER_RADIAN * total / gravity
        else:
            total = total / gravity
        results.append(GRAVITATIONAL_CONSTANT * total)
    return np.array(results)


def separation_by_terrain(values: Mapping[Effect, Array], height: Array, radius: float) -> Array:
    """What N − ζ holds beside Δg_B H/γ, in metres, from the two departure potentials.

    Δg_B is refined within the radius, so beyond it the ground counts as level with the point. The
    last term puts it at the mean height within the radius instead: 6 mm for a peak 1500 m above
    a plain and a radius of 30 km, growing with the cube of the height.
    """
    surface, geoid = values[Effect.DEPARTURE_AT_SURFACE], values[Effect.DEPARTURE_AT_GEOID]
    return geoid - surface - geoid * height**2 / (2 * (radius**2 + height**2))
