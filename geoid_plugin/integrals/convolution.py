"""Integrals over a cap at every cell of a grid, by FFT.

On the sphere a cell's weight depends on the two latitudes and on the difference of longitude, so
the sum is a convolution along each parallel. A row is computed exactly so, with one product of
spectra for each pair of rows.

The weights also change only slowly with the latitude of the point. A band of rows is therefore
convolved in two dimensions with the weights of a few Chebyshev latitudes, and each row takes its
own polynomial blend of the results. Near a pole, or where that saves nothing, rows go one by one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import chebyshev
from scipy import fft

from ..errors import InputError
from ..grid import Grid
from ..layout import Layout
from ..points import Estimate
from ..progress import SILENT, Progress
from ..units import Array
from .cell_weights import Integral, Table, Tabulator, filter_reach, wrapped
from .quadrature import RIM_CELLS, SPREAD, plain_means

Window = tuple[slice, slice]
"""Rows and columns of a grid's lattice. They may reach outside the grid."""

MOST_STRETCH = 0.25
"""The largest change in the logarithm of a cell's width over one band."""
BAND_ROWS = 400


@dataclass(frozen=True)
class Band:
    """Rows of the result, and the latitudes that they are blended from; none for exact rows."""

    rows: range
    latitudes: Array | None


def convolve(
    grid: Grid,
    integral: Integral,
    *,
    sd: Array | None = None,
    correlation_length: float = 0.0,
    window: Window | None = None,
    exact: bool = False,
    progress: Progress = SILENT,
) -> list[Estimate]:
    """The integrals at the centres of the window's cells. Voids and the outside count as zero.

    ``sd`` is propagated with errors whose correlation halves in ``correlation_length`` km; without
    it the result's sd is NaN. ``exact`` computes every row by itself.
    """
    rows, columns = window or (slice(0, grid.layout.rows), slice(0, grid.layout.columns))
    sources = [grid.values] if sd is None else [grid.values, np.square(sd, dtype=float)]
    layout, sources, added = _closed(grid.layout, sources)
    sources = [np.where(np.isfinite(values), values, 0.0).astype(float) for values in sources]
    sources[0] = plain_means(Grid(layout, sources[0]))
    rows = slice(rows.start + added, rows.stop + added)
    shape = (len(sources), len(integral.parities), rows.stop - rows.start)
    results = np.zeros((*shape, columns.stop - columns.start))
    job = _Convolution(integral, layout, sources, columns, correlation_length)
    for band in job.bands(range(rows.start, rows.stop), exact=exact):
        start, stop = band.rows.start - rows.start, band.rows.stop - rows.start
        share = progress.part(start / shape[2], stop / shape[2])
        results[:, :, start:stop] = job.run(band, share)
    if sd is None:
        return [Estimate(value, np.full(value.shape, np.nan)) for value in results[0]]
    return [Estimate(value, np.sqrt(np.maximum(var, 0))) for value, var in zip(*results)]


def _closed(layout: Layout, sources: list[Array]) -> tuple[Layout, list[Array], int]:
    """The grid closed round the globe if it nearly is, and continued over a pole that it touches.

    Also returns how many rows were added in the north.
    """
    circle = 360 / layout.cell_width
    if layout.columns > circle + 0.01:
        raise InputError(
            f"The grid spans {layout.east - layout.west:g}° of longitude, so it holds some places "
            "twice. Clip it to 360°."
        )
    if circle - layout.columns < 20 and abs(circle - round(circle)) < 0.01:
        gap = ((0, 0), (0, round(circle) - layout.columns))
        layout = replace(layout, columns=round(circle))
        sources = [np.pad(values, gap) for values in sources]
    if not layout.is_periodic:
        return layout, sources, 0
    north, south = (
        SPREAD * (edge > 90 - layout.cell_height / 4) for edge in (layout.north, -layout.south)
    )
    longer = layout.window(slice(-north, layout.rows + south), slice(0, layout.columns))
    beyond = np.abs(longer.latitudes) > 90 + 1e-9
    mirrored = np.where(
        beyond, np.copysign(180, longer.latitudes) - longer.latitudes, longer.latitudes
    )
    taken = np.clip(np.round(layout.position(mirrored, 0)[0]).astype(int), 0, layout.rows - 1)
    sources = [values[taken] for values in sources]
    for values in sources:
        values[beyond] = np.roll(values[beyond], layout.columns // 2, axis=1)
    return longer, sources, north


@dataclass(frozen=True)
class _Convolution:
    integral: Integral
    layout: Layout
    sources: list[Array]
    """The values, and their variances if those are known."""
    columns: slice
    correlation_length: float

    def latitude(self, row: float) -> float:
        return min(max(self.layout.north - (row + 0.5) * self.layout.cell_height, -90.0), 90.0)

    def row_offsets(self, rows: range) -> tuple[int, int]:
        return -rows[-1], self.layout.rows - 1 - rows[0]

    @property
    def column_offset(self) -> int:
        return max(self.columns.stop - 1, self.layout.columns - 1 - self.columns.start)

    def bands(self, rows: range, *, exact: bool) -> list[Band]:
        """The rows, halved until each part can be blended or is too short to gain by it."""
        height, cap = self.layout.cell_height, self.integral.cap
        north, south = self.latitude(rows[0]), self.latitude(rows[-1])
        up, down = (
            min(cap, abs(n) * height) + (RIM_CELLS + 3) * height for n in self.row_offsets(rows)
        )
        poleward = max(abs(north + up), abs(south - down))
        if poleward < 90 and not exact:
            tangent = math.tan(math.radians(poleward))
            stretch = math.radians(north - south) * max(tangent, 0.5)
            # The latitudes must follow the farthest weights as they slide over the cells.
            far = min(cap, self.column_offset * self.layout.cell_width)
            rate = 0.4 / height
            if self.integral.smooth_degree is not None:
                rate = min(rate, math.radians(self.integral.smooth_degree))
            count = 4 + int(stretch * far * rate)
            is_short = len(rows) <= max(BAND_ROWS, 2 * (up + down) / height)
            if stretch <= MOST_STRETCH and is_short and 2 * count < len(rows):
                nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
                return [Band(rows, (north + south) / 2 + (north - south) / 2 * nodes)]
        if len(rows) <= 16:
            return [Band(rows, None)]
        half = len(rows) // 2
        return self.bands(rows[:half], exact=exact) + self.bands(rows[half:], exact=exact)

    def tabulator(self, rows: range) -> Tabulator:
        latitudes = self.latitude(rows[0]), self.latitude(rows[-1])
        offsets = self.row_offsets(rows)
        return Tabulator(self.integral, self.layout, latitudes, offsets, self.column_offset)

    def tables(
        self, tabulator: Tabulator, latitude: float, progress: Progress
    ) -> list[list[Table]]:
        """By source, then by integral."""
        plain = tabulator.tables(latitude, progress)
        if len(self.sources) == 1:
            return [plain]
        return [plain, [t.squared(self.layout, latitude, self.correlation_length) for t in plain]]

    def run(self, band: Band, progress: Progress) -> Array:
        """The band's results, by source, integral, row and column."""
        layout, rows = self.layout, band.rows
        poleward = max(rows[0], rows[-1], key=lambda row: abs(self.latitude(row)))
        tabulator = self.tabulator(
            rows if band.latitudes is not None else range(poleward, poleward + 1)
        )
        halo = (0, 0)
        if len(self.sources) > 1:
            halo = filter_reach(layout, self.latitude(poleward), self.correlation_length)
        reach = math.ceil(self.integral.cap / layout.cell_height) + 2 + SPREAD + halo[0]
        down = _Axis.spanning(rows.start, rows.stop, layout.rows, reach)
        across = _Axis(0, layout.columns, layout.columns)
        if not layout.is_periodic:
            span = self.columns.start, self.columns.stop
            across = _Axis.spanning(*span, layout.columns, tabulator.last_column + halo[1])
        shape = len(self.sources), len(self.integral.parities), len(rows)
        if down.stop <= down.start or across.stop <= across.start:
            return np.zeros((*shape, 1))
        cells = slice(down.start, down.stop), slice(across.start, across.stop)
        spectra = [fft.rfft(values[cells], across.size) for values in self.sources]
        total = np.zeros((*shape, across.size // 2 + 1), complex)
        if band.latitudes is None:
            for index, row in enumerate(progress.steps(rows)):
                tables = self.tables(
                    self.tabulator(range(row, row + 1)), self.latitude(row), progress
                )
                for source, which in np.ndindex(shape[:2]):
                    table = tables[source][which]
                    total[source, which, index] = _row_sum(
                        table, spectra[source], row - down.start, across
                    )
        else:
            spectra = [fft.fft(spectrum, down.size, axis=0) for spectrum in spectra]
            blend = _blend(band.latitudes, np.array([self.latitude(row) for row in rows]))
            wanted = (np.arange(rows.start, rows.stop) - down.start) % down.size
            for node in progress.steps(range(band.latitudes.size)):
                tables = self.tables(tabulator, float(band.latitudes[node]), progress)
                for source, which in np.ndindex(shape[:2]):
                    progress.check()
                    sums = _band_sums(tables[source][which], spectra[source], down, across)
                    total[source, which] += sums[wanted] * blend[:, node, None]
        wanted = (np.arange(self.columns.start, self.columns.stop) - across.start) % across.size
        return fft.irfft(total, across.size)[..., wanted]


@dataclass(frozen=True)
class _Axis:
    """The cells that are read along an axis, and the length of their transform."""

    start: int
    stop: int
    size: int
    reach: int | None = None

    @classmethod
    def spanning(cls, first: int, end: int, cells: int, reach: int) -> _Axis:
        """For results from ``first`` to ``end``, padded so that nothing wraps round."""
        reach = min(reach, max(end - 1, cells - 1 - first))
        start, stop = max(first - reach, 0), min(end + reach, cells)
        size = max(end - start, stop - first, 1) + reach
        return cls(start, stop, fft.next_fast_len(max(size, stop - start), real=True), reach)

    def circle(self, weights: Array, first: int) -> Array:
        """Weights by offset along the last axis, from ``first``, laid out for the transform."""
        if self.reach is not None:
            skipped = max(-self.reach - first, 0)
            weights, first = weights[:, skipped : self.reach - first + 1], first + skipped
        return wrapped(weights, first, self.size)


def _row_sum(table: Table, spectrum: Array, row: int, across: _Axis) -> Array:
    first = row + table.first_row
    start = max(first, 0)
    stop = max(min(first + len(table.weights), len(spectrum)), start)
    weights = across.circle(table.weights[start - first : stop - first], table.first_column)
    return np.einsum("ij,ij->j", fft.rfft(weights).conj(), spectrum[start:stop])


def _band_sums(table: Table, spectrum: Array, down: _Axis, across: _Axis) -> Array:
    along = fft.rfft(across.circle(table.weights, table.first_column))
    product = fft.fft(down.circle(along.T, table.first_row), overwrite_x=True).T
    np.conjugate(product, out=product)
    product *= spectrum
    return fft.ifft(product, axis=0, overwrite_x=True)


def _blend(nodes: Array, latitudes: Array) -> Array:
    """Lagrange's polynomials through the nodes, a column each, at the rows' latitudes."""
    middle, half = (latitudes[0] + latitudes[-1]) / 2, (latitudes[0] - latitudes[-1]) / 2
    at_nodes, at_rows = (
        chebyshev.chebvander((x - middle) / half, nodes.size - 1) for x in (nodes, latitudes)
    )
    return np.linalg.solve(at_nodes.T, at_rows.T).T
