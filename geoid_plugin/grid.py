"""Values on a geographic grid, and how to read them elsewhere."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage, sparse

from .layout import SNAP, Bounds, Layout
from .units import Array

SPLINE_MARGIN = 8
"""Cells added round a grid, over which a cubic spline forgets how it was closed."""


@dataclass(frozen=True)
class Grid:
    """Area means of a quantity, one a cell, with NaN for no data."""

    layout: Layout
    values: Array

    def __post_init__(self) -> None:
        if self.values.shape != self.layout.shape:
            raise ValueError(f"{self.values.shape} values for {self.layout.shape} cells")

    def with_values(self, values: Array) -> Grid:
        """Other values on the same cells."""
        return Grid(self.layout, values)

    def sample(self, latitude: ArrayLike, longitude: ArrayLike, *, cubic: bool = False) -> Array:
        """Bilinear or cubic-spline values at points: NaN outside the grid and beside a void."""
        row, column = np.broadcast_arrays(*self.layout.position(latitude, longitude))
        rows, columns = self.layout.shape
        inside = (np.abs(row - (rows - 1) / 2) <= rows / 2 + SNAP) & (
            np.abs(column - (columns - 1) / 2) <= columns / 2 + SNAP
        )
        result = np.full(row.shape, np.nan)
        void = np.isnan(self.values)
        if void.all():
            return result
        at = np.stack([row[inside], column[inside]])
        known = self.filled().values if cubic else np.nan_to_num(self.values)
        found = self._interpolate(known, at, cubic=cubic)
        if void.any():
            found[self._interpolate(void.astype(np.float32), at, cubic=False) > 1e-6] = np.nan
        result[inside] = found
        return result

    def _interpolate(self, values: Array, at: Array, *, cubic: bool) -> Array:
        """Past the outer centres the rows wrap, or else the slope (cubic) or the value goes on."""
        margin = SPLINE_MARGIN if cubic else 1
        for axis, width in enumerate((((margin, margin), (0, 0)), ((0, 0), (margin, margin)))):
            if axis == 1 and self.layout.is_periodic:
                values = np.pad(values, width, mode="wrap")
            elif cubic:
                values = np.pad(values, width, mode="reflect", reflect_type="odd")
            else:
                values = np.pad(values, width, mode="edge")
        return ndimage.map_coordinates(values, at + margin, float, 3 if cubic else 1, "nearest")

    def filled(self) -> Grid:
        """Each void given the value of its nearest known cell."""
        void = np.isnan(self.values)
        if void.all() or not void.any():
            return self
        nearest = ndimage.distance_transform_edt(void, return_distances=False, return_indices=True)
        return self.with_values(self.values[tuple(nearest)])

    def over(self, bounds: Bounds) -> Grid:
        """The same cells, cut or extended with NaN to cover an area."""
        layout = self.layout.over(bounds)
        rows, columns = (np.arange(s.start, s.stop) for s in self.layout.slices_over(bounds))
        round_globe = 360 / self.layout.cell_width
        if abs(round_globe - round(round_globe)) < 0.01:
            beyond = (columns < 0) | (columns >= self.layout.columns)
            columns[beyond] %= round(round_globe)
        has_row = (rows >= 0) & (rows < self.layout.rows)
        has_column = (columns >= 0) & (columns < self.layout.columns)
        values = np.full(layout.shape, np.nan)
        known = self.values[np.ix_(rows[has_row], columns[has_column])]
        values[np.ix_(has_row, has_column)] = known
        return Grid(layout, values)

    def area_means(self, layout: Layout, *, coverage: float = 0.5) -> Grid:
        """Area-true means over other cells; NaN where less than ``coverage`` of a cell is known."""

        def sines(of: Layout) -> Array:
            edges = of.north - np.arange(of.rows + 1) * of.cell_height
            return -np.sin(np.radians(np.clip(edges, -90, 90)))

        def meridians(of: Layout) -> Array:
            return of.west + np.arange(of.columns + 1.0) * of.cell_width

        down = _overlaps(sines(self.layout), sines(layout))
        across = sum(
            _overlaps(meridians(self.layout) + turn, meridians(layout)) for turn in (-360, 0, 360)
        )
        known = np.isfinite(self.values)
        share = (across @ (down @ known.astype(float)).T).T
        total = (across @ (down @ np.where(known, self.values, 0.0)).T).T
        enough = share >= max(coverage - 1e-6, 1e-6)
        return Grid(layout, np.divide(total, share, np.full(layout.shape, np.nan), where=enough))

    def resampled(self, layout: Layout, *, cubic: bool = False) -> Grid:
        """On other cells: area means where those are as large, interpolated where smaller."""
        if layout == self.layout:
            return self
        own = self.layout
        if layout.cell_height * layout.cell_width >= 0.999 * own.cell_height * own.cell_width:
            return self.area_means(layout)
        values = self.sample(layout.latitudes[:, None], layout.longitudes, cubic=cubic)
        return Grid(layout, values)


def _overlaps(source: Array, target: Array) -> sparse.csr_matrix:
    """The share of each target interval that each source interval covers. Edges ascend."""
    cuts = np.union1d(source, target)
    middle = (cuts[1:] + cuts[:-1]) / 2
    into, out_of = np.searchsorted(target, middle) - 1, np.searchsorted(source, middle) - 1
    both = (into >= 0) & (into < target.size - 1) & (out_of >= 0) & (out_of < source.size - 1)
    into, out_of = into[both], out_of[both]
    share = np.diff(cuts)[both] / np.diff(target)[into]
    return sparse.csr_matrix((share, (into, out_of)), shape=(target.size - 1, source.size - 1))
