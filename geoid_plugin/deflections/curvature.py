"""Curvature of the plumb line: the deflection at the geoid minus that at the surface.

Hung (1986), chapter 3.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy.spatial import cKDTree

from ..grid import Grid
from ..points import Estimate, Points, Stations
from ..prediction.covariance import Covariance
from ..prediction.free_air import ground_surface
from ..progress import SILENT, Progress
from ..reference.normal_plumb_line import normal_curvature
from ..sphere import unit_vectors
from ..terrain.at_points import effects_at_points
from ..terrain.coverage import coverage, has_data
from ..terrain.effects import Effect
from ..terrain.model import Terrain
from ..units import EARTH_RADIUS, Array, Mask, plate_gradient
from . import hung_template, stokes_molodensky
from .gravity_gradients import gravity_gradients, nearest_stations
from .relief import Bend, arcseconds_per_mgal, displaced, ground_height, surroundings

NORMAL_SHARE = 0.01
"""The relative error of 0.17″ sin 2φ per km, which is 0.1713″ in GRS80."""
LARGE_MISFIT = 50.0
"""In metres, of a station's height with the DEM."""


class Method(Enum):
    """In the order of the Processing choice, which is only ever appended to."""

    STOKES_MOLODENSKY = "Stokes-Molodensky, with the full G1 field"
    TEMPLATE = "Stokes-Molodensky, by Hung's published template"
    DENSITY = "Density model (needs no gravity)"
    GRADIENTS = "Gravity gradients"


PARTS = {
    Method.STOKES_MOLODENSKY: {"g1": "G1's part", "slope": "the slope term"},
    Method.TEMPLATE: {
        "rings": "the rings' part",
        "innermost": "the 1 km blocks' part",
        "inner": "the 5′ blocks' part",
        "slope": "the slope term",
    },
    Method.DENSITY: {"terrain": "the terrain's part"},
    Method.GRADIENTS: {"gradient": "the Bouguer gradient's part", "slope": "the slope's part"},
}


@dataclass(frozen=True)
class Options:
    method: Method = Method.STOKES_MOLODENSKY
    density_sd: float = 150.0
    """In kg/m³."""
    hidden_gradient: float = 1.0
    """The sd of the horizontal gradient that masses outside the density model cause, in mGal/km."""
    adjust_density: bool = False
    """Ndyetabula's adjustment, in the method of gravity gradients."""
    prisms_for_plate: bool = False
    """In that method, the density model and refined Bouguer anomalies in place of the plate."""
    covariance: Covariance | None = None
    """Of Bouguer anomalies, where they are collocated. Without it, it is estimated."""

    def reach(self, radius: float) -> float:
        """How far round the points the DEM and gravity are used, in metres."""
        if self.method is Method.TEMPLATE:
            return max(1.05 * hung_template.REACH, radius)
        return stokes_molodensky.MARGIN * radius


@dataclass(frozen=True)
class Gravity:
    stations: Stations
    raster: Grid | None = None
    """The free-air anomalies as a grid, if the stations are its cells."""


@dataclass(frozen=True)
class Curvature:
    """For the points that could be computed, in arcseconds. The others have a remark."""

    solved: Mask
    bend: Bend
    normal: Estimate
    """The normal plumb line's part, which is in ξ only."""
    height_difference: Array
    """The point's height minus the DEM's, in metres."""
    remarks: list[tuple[Mask, str]]
    """For all the points."""

    @property
    def total(self) -> Estimate:
        value, sd = (np.outer(part, [1, 0]) for part in (self.normal.value, self.normal.sd))
        return Estimate(self.bend.total.value + value, np.hypot(self.bend.total.sd, sd))


def added(first: Estimate, second: Estimate, *, sign: int = 1) -> Estimate:
    """The sum, or the difference, of independent estimates. Hung (1986), eq. 3.30, 5.4 and 5.5."""
    value = first.value + sign * second.value
    return Estimate(value, np.where(np.isnan(value), np.nan, np.hypot(first.sd, second.sd)))


def plumb_line_curvature(
    points: Points,
    terrain: Terrain,
    gravity: Gravity | None,
    options: Options,
    *,
    own_anomaly: Estimate | None = None,
    progress: Progress = SILENT,
) -> Curvature:
    """At points that lie within a few radii of each other; see :func:`.relief.clusters`.

    A point whose height is NaN stands on the DEM. ``own_anomaly`` is the free-air anomaly observed
    at each point, or NaN; Hung's template uses it in its slope term.
    """
    solved, remarks = _solvable(points, terrain, gravity, options)
    some, none = points.select(solved), np.zeros(0)
    if not solved.any():
        empty = Bend(Estimate(np.zeros((0, 2)), np.zeros((0, 2))), {})
        return Curvature(solved, empty, Estimate(none, none), none, remarks)
    ground = _ground(terrain, gravity)
    level = ground_height(ground, some)
    some = replace(some, height=np.where(np.isnan(some.height), level, some.height))
    if options.method is Method.DENSITY or gravity is None:
        bend = _density_model(some, terrain, options, progress)
    elif options.method is Method.TEMPLATE:
        own = own_anomaly or Estimate(*np.full((2, len(points)), np.nan))
        bend = hung_template.hung_template(
            some,
            ground,
            gravity.stations,
            Estimate(own.value[solved], own.sd[solved]),
            density=terrain.density,
            covariance=options.covariance,
            progress=progress,
        )
    elif options.method is Method.GRADIENTS:
        bend = _checked_gradients(some, terrain, ground, gravity.stations, options, progress)
    else:
        bend = stokes_molodensky.stokes_molodensky(
            some,
            ground,
            gravity.raster or gravity.stations,
            radius=terrain.radius,
            density=terrain.density,
            covariance=options.covariance,
            progress=progress,
        )
    gap = coverage(terrain.dem, some.latitude, some.longitude, terrain.radius).gap_distance
    misfit = some.height - level
    error = _terrain_error(some, terrain, gap, misfit)
    bend = replace(bend, total=Estimate(bend.total.value, np.hypot(bend.total.sd, error)))
    notes = [(np.arange(len(some)) == row, text) for row, text in bend.remarks.items()]
    notes.append((np.isfinite(gap), "the DEM has a void or its edge within the radius"))
    notes.append((np.abs(misfit) > LARGE_MISFIT, f"over {LARGE_MISFIT:g} m from the DEM's height"))
    for rows, text in notes:
        remarks.append((np.isin(np.arange(len(points)), np.flatnonzero(solved)[rows]), text))
    normal = normal_curvature(some.latitude, some.height)
    return Curvature(solved, bend, Estimate(normal, NORMAL_SHARE * np.abs(normal)), misfit, remarks)


def _solvable(
    points: Points, terrain: Terrain, gravity: Gravity | None, options: Options
) -> tuple[Mask, list[tuple[Mask, str]]]:
    polar = np.abs(points.latitude) > min(terrain.highest_latitude, 88.0)
    void = ~polar & ~has_data(terrain.dem, points.latitude, points.longitude)
    lacking = ~polar & ~void & (options.method is not Method.DENSITY)
    if gravity is not None and lacking.any():
        tree = cKDTree(unit_vectors(gravity.stations.latitude, gravity.stations.longitude))
        distance = tree.query(unit_vectors(points.latitude, points.longitude))[0] * EARTH_RADIUS
        lacking &= distance > terrain.radius
    return ~(polar | void | lacking), [
        (polar, "too near the pole"),
        (void, "the DEM has no height here"),
        (lacking, "no gravity within the radius"),
    ]


def _ground(terrain: Terrain, gravity: Gravity | None) -> Grid:
    """The visible surface, with the sea at height zero."""
    if gravity is None:
        return terrain.above_sea().dem
    return ground_surface(terrain.dem, gravity.stations)


def _density_model(points: Points, terrain: Terrain, options: Options, progress: Progress) -> Bend:
    """The terrain's horizontal pull at the geoid minus that at the surface (eq. 3.19 to 3.26)."""
    effects = [Effect.XI_AT_GEOID, Effect.ETA_AT_GEOID, Effect.XI, Effect.ETA]
    found = effects_at_points(terrain, points, effects, progress=progress)
    pulls = np.column_stack([found[effect] for effect in effects])
    value = pulls[:, :2] - pulls[:, 2:]
    part = Estimate(value, np.abs(value) * options.density_sd / terrain.density)
    hidden = arcseconds_per_mgal(points) * points.height[:, None] * options.hidden_gradient / 1000
    return Bend(Estimate(value, np.hypot(part.sd, hidden)), {"terrain": part})


def _checked_gradients(
    points: Points,
    terrain: Terrain,
    ground: Grid,
    stations: Stations,
    options: Options,
    progress: Progress,
) -> Bend:
    """The formula takes the ground as a tilted plate. Prisms show the cost, or replace it."""

    def fitted(to: Stations, share: Progress) -> Bend:
        return gravity_gradients(
            points,
            ground,
            to,
            radius=terrain.radius,
            density=terrain.density,
            density_sd=options.density_sd,
            adjust_density=options.adjust_density,
            progress=share,
        )

    near = stations.select(np.unique(nearest_stations(stations, points)))
    correction = _terrain_correction(near, terrain, ground, progress.part(0.0, 0.4))
    near_refined = replace(near, free_air=near.free_air + correction)
    refined = fitted(near_refined, progress.part(0.4, 0.6))
    prisms = _density_model(points, terrain, options, progress.part(0.6, 0.8)).parts["terrain"]
    total = added(refined.parts["gradient"], prisms)
    if options.prisms_for_plate:
        return replace(refined, total=total, parts={**refined.parts, "slope": prisms})
    bend = fitted(near, progress.part(0.8, 1.0))
    sd = np.hypot(bend.total.sd, bend.total.value - total.value)
    return replace(bend, total=Estimate(bend.total.value, sd))


def _terrain_correction(at: Points, terrain: Terrain, ground: Grid, progress: Progress) -> Array:
    """The plate less the attraction of the density model's own masses, in mGal.

    Those continue past the DEM's edge, where the customary correction counts nothing. Beyond the
    radius R the ground is level at L, and attracts a point at h by πGρ L (2h − L)/R.
    """
    radius, plate = terrain.radius, plate_gradient(terrain.density)
    within = effects_at_points(terrain, at, [Effect.GRAVITY], progress=progress)[Effect.GRAVITY]
    azimuth = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    rim = displaced(at, radius * np.cos(azimuth), radius * np.sin(azimuth))
    wide = surroundings(ground, at, 1.05 * radius, radius / 30, progress.part(1.0, 1.0))
    level = wide.sample(*rim).mean(axis=1)
    beyond = plate * level * (2 * at.height - level) / (2 * radius)
    return np.nan_to_num(plate * at.height - within - beyond)


def _terrain_error(points: Points, terrain: Terrain, gap: Array, misfit: Array) -> Array:
    """From heights that the DEM misses, as a column in arcseconds.

    A layer t thick over half the plane, from the distance d on, changes the pull between the ends
    of a plumb line H long by about Gρ t H²/(H² + d²). Past a gap t is taken as H/2; beside the
    station, as its misfit with the DEM.
    """
    height = np.abs(points.height)
    thickness = np.hypot(height**3 / (2 * (height**2 + gap**2) + 1), misfit)
    return (
        arcseconds_per_mgal(points)
        * plate_gradient(terrain.density)
        / (2 * np.pi)
        * thickness[:, None]
    )
