"""Residual terrain: the masses between the ground and a moving average of it (Forsberg 1984).

Its effects are those of the terrain less those of the smooth reference terrain. A point in a
valley lies inside the reference terrain, whose field there is continued down from outside. At a
depth d that adds 2πGρd² to its potential, which is the harmonic correction; gravity and the
deflections get the derivatives of that.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

from ..grid import Grid
from ..layout import Layout
from ..levels import metres_per_degree
from ..points import Points
from ..progress import SILENT, Progress
from ..reference.ellipsoids import GRS80
from ..units import ARCSECONDS_PER_RADIAN, METRES_PER_DEGREE, Array, plate_gradient
from .at_points import effects_at_points
from .effects import Effect
from .model import Terrain
from .on_grid import effects_on_grid
from .voids import filled

RESIDUAL_EFFECTS = (Effect.GRAVITY, Effect.POTENTIAL, Effect.XI, Effect.ETA)
DEFAULT_WIDTH = 55_000.0
"""In metres: half the shortest wavelength of a global model of degree 360."""
CELLS_A_WINDOW = 15
LEVELS = 4
SLOPE_STEP = 1e-4
"""In degrees."""


def reference_terrain(terrain: Terrain, width: float = DEFAULT_WIDTH) -> Terrain:
    """The mean over a moving square of ``width`` metres a side, with softened edges.

    Where the window reaches past the data, they are continued smoothly. The density is uniform.
    """
    dem = terrain.coarse_dem or terrain.dem
    step = width / METRES_PER_DEGREE / CELLS_A_WINDOW
    west = round(dem.layout.bounds.centre[1] / step) * step
    layout = Layout(0.0, west, step, step, 1, 1).over(dem.layout.bounds.widened(2 * step))
    if step < dem.layout.cell_height:
        means = dem.resampled(layout, cubic=True).values
    else:
        means = dem.area_means(layout, coverage=0).values
    if terrain.coarse_dem is not None:
        finer = terrain.dem.area_means(layout, coverage=0.99).values
        means = np.where(np.isnan(finer), means, finer)
    smooth = ndimage.uniform_filter1d(filled(means), CELLS_A_WINDOW, axis=0, mode="nearest")
    for row, latitude in zip(smooth, layout.latitudes):
        half = CELLS_A_WINDOW / 2 / max(math.cos(math.radians(latitude)), 0.02)
        box = np.clip(half + 0.5 - np.abs(np.arange(-round(half), round(half) + 1)), 0, 1)
        row[:] = ndimage.convolve1d(row, box / box.sum(), mode="nearest")
    return replace(
        terrain,
        dem=Grid(layout, ndimage.gaussian_filter(smooth, 1.0, mode="nearest")),
        coarse_dem=None,
        density_grid=None,
        lakes=None,
        flat_tops=False,
    )


def reference_at_points(
    reference: Terrain, points: Points, progress: Progress = SILENT
) -> dict[Effect, Array]:
    """The reference terrain's effects, harmonic down to the points."""
    found = effects_at_points(reference, points, RESIDUAL_EFFECTS, bend=False, progress=progress)
    harmonic = _HarmonicCorrection(reference, points.latitude, points.longitude).at(points.height)
    return {effect: found[effect] + harmonic[effect] for effect in RESIDUAL_EFFECTS}


def reference_on_grid(
    reference: Terrain, heights: Grid, progress: Progress = SILENT
) -> dict[Effect, Array]:
    """The same at the heights of a grid. The field is smooth, so a few levels of it will do.

    On the reference terrain's own shoreline gravity has a kink, which is rounded by up to 0.4 mGal.
    """
    own = reference.dem.layout
    rows, columns = own.slices_over(heights.layout.bounds)
    lattice = own.window(
        slice(max(rows.start - 4, 0), min(rows.stop + 4, own.rows)),
        slice(max(columns.start - 4, 0), min(columns.stop + 4, own.columns)),
    )
    correction = _HarmonicCorrection(reference, *lattice.centres())
    low, high = np.nanmin(heights.values) - 1, np.nanmax(heights.values) + 1
    levels = (low + high) / 2 + (high - low) / 2 * np.polynomial.chebyshev.chebpts1(LEVELS)
    totals = {effect: np.zeros(heights.layout.shape) for effect in RESIDUAL_EFFECTS}
    for number, level in enumerate(levels):
        part = progress.part(number / LEVELS, (number + 1) / LEVELS)
        found = effects_on_grid(reference, lattice, RESIDUAL_EFFECTS, height=level, progress=part)
        others = np.delete(levels, number)
        share = np.prod([(heights.values - other) / (level - other) for other in others], axis=0)
        for effect, harmonic in correction.at(level).items():
            progress.check()
            field = Grid(lattice, found[effect].values + harmonic)
            totals[effect] += share * field.resampled(heights.layout, cubic=True).values
    return totals


class _HarmonicCorrection:
    """What continues the reference terrain's outer field to a depth below its surface."""

    def __init__(self, reference: Terrain, latitude: Array, longitude: Array) -> None:
        def top(north: float, east: float) -> Array:
            return reference.dem.sample(latitude + north, longitude + east, cubic=True)

        length, width = (2 * SLOPE_STEP * metres for metres in metres_per_degree(latitude))
        self.top = top(0, 0)
        self.north_slope = (top(SLOPE_STEP, 0) - top(-SLOPE_STEP, 0)) / length
        self.east_slope = (top(0, SLOPE_STEP) - top(0, -SLOPE_STEP)) / width
        self.gradient = 2 * plate_gradient(reference.density)
        self.gravity = GRS80.normal_gravity(latitude)

    def at(self, height: Array | float) -> dict[Effect, Array]:
        depth = np.maximum(self.top - height, 0)
        angle = self.gradient * depth / self.gravity
        return {
            Effect.GRAVITY: self.gradient * depth,
            Effect.POTENTIAL: angle * depth / 2,
            Effect.XI: -ARCSECONDS_PER_RADIAN * angle * self.north_slope,
            Effect.ETA: -ARCSECONDS_PER_RADIAN * angle * self.east_slope,
        }
