"""The weight of each cell's mean in an integral at a cell's centre: the cell-averaged kernel."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..layout import Layout
from ..progress import Progress, batches
from ..units import METRES_PER_DEGREE, Array
from .integrands import Nodes
from .quadrature import FINEST, RIM_CELLS, SPREAD, graded_rule

NODES_AT_ONCE = 200_000


@dataclass(frozen=True)
class Integral:
    """Some integrals over one cap. ``parities`` is 1 for each that is even in longitude, or −1."""

    cap: float
    integrands: Callable[[Nodes], list[Array]]
    parities: tuple[int, ...]
    smooth_degree: int | None = None
    """The highest degree of the integrands' waves, if they have no step at the rim."""


@dataclass(frozen=True)
class Table:
    """Weights by the cell's rows south and columns east of the point, from ``first_row`` and
    ``first_column``. On a grid that goes round the globe a column may occur twice; they add."""

    first_row: int
    first_column: int
    weights: Array

    def squared(self, layout: Layout, latitude: float, correlation_length: float) -> Table:
        """The weights of the cells' variances.

        Correlated errors are white noise under a Gaussian filter, which is applied to the weights
        instead. Their correlation halves in ``correlation_length`` km.
        """
        table = self
        if correlation_length > 0:
            down, across = _filters(layout, latitude, correlation_length)
            table = Table(
                self.first_row - down.size // 2,
                self.first_column - across.size // 2,
                _convolved(_convolved(self.weights, across).T, down).T,
            )
        if layout.is_periodic and table.weights.shape[1] > layout.columns:
            table = Table(
                table.first_row, 0, wrapped(table.weights, table.first_column, layout.columns)
            )
        return Table(table.first_row, table.first_column, table.weights**2)


def _filters(layout: Layout, latitude: float, correlation_length: float) -> tuple[Array, Array]:
    spread = correlation_length * 1000 / METRES_PER_DEGREE / math.sqrt(4 * math.log(2))
    width = layout.cell_width * max(math.cos(math.radians(latitude)), 1e-6)
    return (
        _gaussian(spread / layout.cell_height, 2 * layout.rows),
        _gaussian(
            spread / width, layout.columns // 2 if layout.is_periodic else 2 * layout.columns
        ),
    )


def filter_reach(layout: Layout, latitude: float, correlation_length: float) -> tuple[int, int]:
    """The rows and columns by which :meth:`Table.squared` widens a table to each side."""
    if correlation_length <= 0:
        return 0, 0
    down, across = _filters(layout, latitude, correlation_length)
    return down.size // 2, across.size // 2


def _gaussian(spread: float, most: int) -> Array:
    reach = min(math.ceil(3 * spread), most)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / spread) ** 2)
    return bell / np.linalg.norm(bell)


def _convolved(rows: Array, bell: Array) -> Array:
    size = rows.shape[1] + bell.size - 1
    fast = fft.next_fast_len(size, real=True)
    return fft.irfft(fft.rfft(rows, fast) * fft.rfft(bell, fast), fast)[:, :size]


def wrapped(values: Array, first: int, period: int) -> Array:
    """Columns numbered from ``first``, added up round a circle of ``period`` columns."""
    circle = np.zeros((values.shape[0], period), values.dtype)
    done = 0
    while done < values.shape[1]:
        start = (first + done) % period
        count = min(period - start, values.shape[1] - done)
        circle[:, start : start + count] += values[:, done : done + count]
        done += count
    return circle


def longitude_reach(cap: float, latitude: float) -> float:
    """The largest difference of longitude within a cap, in degrees."""
    if abs(latitude) + cap >= 90:
        return 180.0
    return math.degrees(math.asin(math.sin(math.radians(cap)) / math.cos(math.radians(latitude))))


class Tabulator:
    """Makes the tables for points between two latitudes, on the cells of a layout.

    Only cells from ``rows[0]`` to ``rows[1]`` rows south of the point, and up to ``columns``
    columns from it, need a weight.
    """

    def __init__(
        self,
        integral: Integral,
        layout: Layout,
        latitudes: tuple[float, float],
        rows: tuple[int, int],
        columns: int,
    ) -> None:
        self.integral, self.layout = integral, layout
        height, width = layout.cell_height, layout.cell_width
        poleward = max(map(abs, latitudes))
        reach = math.ceil(integral.cap / height) + RIM_CELLS
        margin = SPREAD + RIM_CELLS
        low, high = max(rows[0] - margin, -reach) - 0.5, min(rows[1] + margin, reach) + 0.5
        poles = (max(latitudes) - 90) / height, (min(latitudes) + 90) / height
        aspect = max(width * math.cos(math.radians(poleward)) / height, 1e-3)
        self.down = graded_rule(
            0,
            min(max(low, poles[0]), 0),
            max(min(high, poles[1]), 0),
            finest=FINEST * min(aspect, 1),
        )
        end = math.ceil(longitude_reach(integral.cap, poleward) / width) + RIM_CELLS + 0.5
        if layout.is_periodic:
            end = min(end, layout.columns / 2)
        elif end + columns > 360 / width:
            # The cap takes in the grid's other end, the long way round.
            end = min(columns + margin + 0.5, math.floor(360 / width) - 1.5)
        else:
            end = min(end, columns + margin + 0.5)
        self.across = graded_rule(0, 0, end, finest=FINEST * min(1 / aspect, 1))
        self.first_row, self._onto_rows = self.down.onto_cells()
        self._first_column, self._onto_columns = self.across.onto_cells()
        self.last_row = self.first_row + self._onto_rows.shape[0] - 1
        self.last_column = self._first_column + self._onto_columns.shape[0] - 1

    def tables(self, latitude: float, progress: Progress) -> list[Table]:
        """One for each integral, at a point at this latitude."""
        height, width = self.layout.cell_height, self.layout.cell_width
        strips = []
        for part in batches(self.down.positions.size, NODES_AT_ONCE // self.across.positions.size):
            progress.check()
            nodes = Nodes(
                latitude,
                -self.down.positions[part, None] * height,
                self.across.positions * width,
                self.down.widths[part, None] * height,
                self.across.widths * width,
            )
            strips.append([self._onto_columns @ v.T for v in self.integral.integrands(nodes)])
        tables = []
        for parity, parts in zip(self.integral.parities, zip(*strips)):
            east = self._onto_rows @ np.hstack(parts).T * math.radians(height) * math.radians(width)
            half = np.pad(east, ((0, 0), (self.last_column + self._first_column, 0)))
            tables.append(Table(self.first_row, -self.last_column, half + parity * half[:, ::-1]))
        return tables
