"""Where things are on the globe: an area, and its division into cells."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from .errors import InputError
from .limits import check_cells
from .sphere import longitude_near, longitude_span
from .units import Array, Indices, Mask

SNAP = 1e-4
"""An edge within this fraction of a cell of a cell boundary counts as lying on it."""


@dataclass(frozen=True)
class Bounds:
    """An area between two parallels and two meridians. Across the date line, east exceeds 180°."""

    south: float
    north: float
    west: float
    east: float

    @classmethod
    def around(cls, latitude: Array, longitude: Array) -> Bounds:
        """The smallest area that holds these points."""
        return cls(float(np.min(latitude)), float(np.max(latitude)), *longitude_span(longitude))

    @property
    def centre(self) -> tuple[float, float]:
        """Latitude and longitude of the middle."""
        return (self.south + self.north) / 2, (self.west + self.east) / 2

    def widened(self, distance: float) -> Bounds:
        """The area that holds everything within this spherical distance, in degrees."""
        poleward = max(abs(self.south), abs(self.north))
        margin = (360 - (self.east - self.west)) / 2
        if poleward + distance < 90:
            sine = math.sin(math.radians(distance)) / math.cos(math.radians(poleward))
            margin = min(margin, math.degrees(math.asin(sine)))
        south, north = max(self.south - distance, -90.0), min(self.north + distance, 90.0)
        return Bounds(south, north, self.west - margin, self.east + margin)

    def contains(self, latitude: ArrayLike, longitude: ArrayLike) -> Mask:
        """Which points lie inside or on the edge."""
        phi, lam = np.asarray(latitude), longitude_near(longitude, self.centre[1])
        return (phi >= self.south) & (phi <= self.north) & (lam >= self.west) & (lam <= self.east)

    def __str__(self) -> str:
        return (
            f"latitude {self.south:.3f}° to {self.north:.3f}°, "
            f"longitude {self.west:.3f}° to {self.east:.3f}°"
        )


@dataclass(frozen=True)
class Layout:
    """The cells of a geographic grid. Row 0 is the northernmost; ``north``, ``west`` are edges."""

    north: float
    west: float
    cell_height: float
    cell_width: float
    rows: int
    columns: int

    @classmethod
    def covering(cls, bounds: Bounds, cell_size: float) -> Layout:
        """Square cells of ``cell_size`` arcminutes over an area, from its north-west corner."""
        if not cell_size > 0:
            raise InputError("The cell size must be above zero. Give it in arcminutes.")
        step = cell_size / 60
        rows, columns = (bounds.north - bounds.south) / step, (bounds.east - bounds.west) / step
        if not (rows > 0 and columns > 0):
            raise InputError(f"The extent ({bounds}) has no area. Draw or type a larger one.")
        check_cells(rows, columns)
        whole_rows, whole_columns = (max(math.ceil(n - SNAP), 1) for n in (rows, columns))
        return cls(bounds.north, bounds.west, step, step, whole_rows, whole_columns)

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.columns

    @property
    def south(self) -> float:
        return self.north - self.rows * self.cell_height

    @property
    def east(self) -> float:
        return self.west + self.columns * self.cell_width

    @property
    def bounds(self) -> Bounds:
        return Bounds(self.south, self.north, self.west, self.east)

    @property
    def is_periodic(self) -> bool:
        """Whether the rows go right round the globe."""
        return abs(self.east - self.west - 360) < self.cell_width / 100

    @property
    def latitudes(self) -> Array:
        """Of the rows' centres, from north to south."""
        return self.north - (np.arange(self.rows) + 0.5) * self.cell_height

    @property
    def longitudes(self) -> Array:
        """Of the columns' centres, from west to east."""
        return self.west + (np.arange(self.columns) + 0.5) * self.cell_width

    def centres(self) -> tuple[Array, Array]:
        """Latitude and longitude of every cell, each in the grid's shape."""
        latitude, longitude = np.meshgrid(self.latitudes, self.longitudes, indexing="ij")
        return latitude, longitude

    def position(self, latitude: ArrayLike, longitude: ArrayLike) -> tuple[Array, Array]:
        """Fractional row and column of points; the centre of the first cell is (0, 0)."""
        unwrapped = longitude_near(longitude, (self.west + self.east) / 2)
        row = (self.north - np.asarray(latitude, dtype=float)) / self.cell_height - 0.5
        return row, (unwrapped - self.west) / self.cell_width - 0.5

    def cell_of(self, latitude: Array, longitude: Array) -> Indices:
        """The number of the cell that holds each point or lies nearest, counted row by row."""
        row, column = (np.rint(x).astype(int) for x in self.position(latitude, longitude))
        return np.asarray(np.ravel_multi_index((row, column), self.shape, mode="clip"))

    def window(self, rows: slice, columns: slice) -> Layout:
        """These rows and columns of the same lattice. They may reach outside this layout."""
        return replace(
            self,
            north=self.north - rows.start * self.cell_height,
            west=self.west + columns.start * self.cell_width,
            rows=rows.stop - rows.start,
            columns=columns.stop - columns.start,
        )

    def slices_over(self, bounds: Bounds) -> tuple[slice, slice]:
        """The rows and columns of this lattice that an area touches, not clipped to the layout."""
        middle = bounds.centre[1]
        turn = float(longitude_near(middle, (self.west + self.east) / 2)) - middle

        def span(first: float, last: float, step: float) -> slice:
            start = math.floor(first / step + SNAP)
            return slice(start, max(math.ceil(last / step - SNAP), start + 1))

        return (
            span(self.north - bounds.north, self.north - bounds.south, self.cell_height),
            span(bounds.west + turn - self.west, bounds.east + turn - self.west, self.cell_width),
        )

    def over(self, bounds: Bounds) -> Layout:
        """The same lattice, cut or extended to cover an area."""
        layout = self.window(*self.slices_over(bounds))
        check_cells(*layout.shape)
        return layout

    def refined(self, factor: int) -> Layout:
        """The same area with each cell cut into ``factor`` × ``factor``."""
        check_cells(self.rows * factor, self.columns * factor)
        height, width = self.cell_height / factor, self.cell_width / factor
        return Layout(
            self.north, self.west, height, width, self.rows * factor, self.columns * factor
        )
