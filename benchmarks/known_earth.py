"""A synthetic Earth under New Mexico's real terrain, whose field is known without our integrals.

Its field is EGM2008 to degree 2190, plus Harmonica's prisms of the 30″ DEM, less buried point
masses that cancel the prisms' field below degree 2190. The prisms fall to a plain in the DEM's rim,
where nothing is observed. All rock above sea level has one density, so its inner field is known.
"""

from __future__ import annotations

import math
from functools import cached_property

import harmonica
import numpy as np
from scipy import fft

from geoid_plugin.formats.global_models import read_global_model
from geoid_plugin.points import Points
from geoid_plugin.quantities import ETA, FREE_AIR, GEOID, XI, ZETA, Quantity
from geoid_plugin.reference.ellipsoids import GRS80
from geoid_plugin.reference.synthesis import field_at_points
from geoid_plugin.units import (
    ARCSECONDS_PER_RADIAN,
    CRUST_DENSITY,
    EARTH_RADIUS,
    MGAL,
    Array,
    plate_gradient,
)

from .gravity_data import new_mexico
from .harness import FULL_EGM2008

DEGREE = 2190
EDGE_CELLS, PADDING = 18, 60
TILE, NEAR, FAR_BLOCK = 18, 24, 6
"""In cells: a tile of points, the prisms taken singly round it, and the blocks beyond."""
DEPTHS, SLICE, STRIDE = (6000.0, 10_000.0), 20.0, 3


class KnownEarth:
    def __init__(self) -> None:
        self.dem = new_mexico()[1]
        self.layout, heights = self.dem.layout, self.dem.values
        self.plain = float(heights.min())
        down, across = (np.minimum(np.arange(n), np.arange(n)[::-1]) for n in heights.shape)
        fade = np.sin(np.pi / 2 * np.minimum(np.minimum.outer(down, across) / EDGE_CELLS, 1)) ** 2
        self.heights = self.plain + (heights - self.plain) * fade
        middle = self.layout.bounds.centre[0]
        parallel = GRS80.prime_vertical_radius(middle) * math.cos(math.radians(middle))
        self.side = np.radians(self.layout.cell_height) * np.array(
            [GRS80.meridian_radius(middle), parallel]
        )
        self.model = read_global_model(str(FULL_EGM2008))

    def on_ground(self, latitude: Array, longitude: Array) -> Points:
        """The centres of the DEM's cells that hold these points."""
        row, column = (np.rint(x).astype(int) for x in self.layout.position(latitude, longitude))
        layout = self.layout
        return Points(layout.latitudes[row], layout.longitudes[column], self.heights[row, column])

    def field(self, points: Points, quantity: Quantity) -> Array:
        """At points on the ground, or for GEOID under them."""
        gravity = GRS80.normal_gravity(points.latitude)
        if quantity == GEOID:
            below = Points(points.latitude, points.longitude, 0 * points.height)
            return self.field(below, ZETA) - plate_gradient() * self.plain**2 / gravity
        options = {"quantities": [quantity], "ellipsoidal": True, "above_sea": True}
        long_waves = field_at_points(self.model, points, **options)[quantity]
        if quantity == ZETA:
            return long_waves + self._short_waves(points, "potential") / MGAL / gravity
        if quantity == FREE_AIR:
            return long_waves + self._short_waves(points, "g_z")
        pull = self._short_waves(points, {XI: "g_n", ETA: "g_e"}[quantity])
        return long_waves - pull / gravity * ARCSECONDS_PER_RADIAN

    def _prisms(self, block: int, wanted: np.ndarray) -> Array:
        shape = 420 // block, block, 360 // block, block
        tops = self.heights.reshape(shape).mean(axis=(1, 3))
        row, column = np.nonzero(wanted.reshape(shape).all(axis=(1, 3)) & (tops > self.plain))
        height, width = self.side * block
        sides = column * width, (column + 1) * width, -(row + 1) * height, -row * height
        return np.column_stack([*sides, np.full(len(row), self.plain), tops[row, column]])

    @cached_property
    def _buried(self) -> tuple[Array, Array]:
        """Two layers of point masses with the relief's field below DEGREE, slice by slice.

        One layer would need masses far outside the area; the spectra of two are even in k.
        """
        relief = np.pad(self.heights, PADDING, mode="edge")
        north, east = (fft.fftfreq(n, side) for n, side in zip(relief.shape, self.side))
        k = 2 * np.pi * np.hypot(north[:, None], east)
        low = np.sin(np.pi / 2 * np.clip(0.5 + (1 - k * EARTH_RADIUS / DEGREE) / 0.3, 0, 1)) ** 2
        k = np.maximum(k * (low > 0), 1e-12)
        others = np.array(DEPTHS[::-1])[:, None, None]
        layers = sum(
            fft.fft2(np.clip(relief - z, 0, SLICE)) * np.sinh(k * (z + SLICE / 2 + others))
            for z in np.arange(self.plain, relief.max(), SLICE)
        ) / np.sinh(k * (others - others[::-1]))
        thickness = fft.ifft2(low * layers).real[:, ::STRIDE, ::STRIDE]
        layer, row, column = np.indices(thickness.shape).reshape(3, -1)
        row, column = STRIDE * row - PADDING + 0.5, STRIDE * column - PADDING + 0.5
        places = np.stack([column * self.side[1], -row * self.side[0], -np.take(DEPTHS, layer)])
        return places, thickness.ravel() * STRIDE**2 * self.side.prod() * CRUST_DENSITY

    def _short_waves(self, points: Points, name: str) -> Array:
        row, column = np.add(self.layout.position(points.latitude, points.longitude), 0.5)
        places = np.stack([column * self.side[1], -row * self.side[0], points.height])
        result = -harmonica.point_gravity(places, *self._buried, field=name)
        corners = np.stack([row, column]).astype(int) // TILE * TILE
        for corner in np.unique(corners, axis=1).T:
            own = (corner == corners.T).all(axis=1)
            near = np.zeros(self.heights.shape, dtype=bool)
            near[tuple(slice(max(first - NEAR, 0), first + TILE + NEAR) for first in corner)] = True
            prisms = np.vstack([self._prisms(1, near), self._prisms(FAR_BLOCK, ~near)])
            density = np.full(len(prisms), CRUST_DENSITY)
            result[own] += harmonica.prism_gravity(places[:, own], prisms, density, field=name)
        return result
