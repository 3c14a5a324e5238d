"""The area and the cells on which remove-compute-restore works."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..errors import InputError
from ..layout import Bounds, Layout

FINEST_CELL, COARSEST_CELL = 0.5, 1.25
"""In arcminutes. Gravity surveys resolve nothing finer, and coarser cells alias the terrain."""
MOST_WORKING_CELLS = 12_000_000
"""Beyond this the cells grow, up to the output's."""
LARGEST_JOB = 40_000_000
DATA_MARGIN, MARGIN = 0.5, 1.0
"""Degrees beyond the cap within which stations count, and within which terrain does."""
HIGHEST_LATITUDE = 88.0
OUTPUT_RIM = 4
"""Working cells round the output, for interpolation."""


def default_cap(model_degree: int) -> float:
    """In degrees: two of the shortest waves that the global model holds, from 1.5° to 5°."""
    return min(max(720 / model_degree, 1.5), 5.0)


@dataclass(frozen=True)
class Area:
    """``inner`` is a window of ``layout`` that holds the result. The cap is in degrees."""

    layout: Layout
    inner: Layout
    cap: float

    @classmethod
    def for_output(cls, output: Layout, cap: float) -> Area:
        """On the output's lattice, with its cells cut or joined to a size that suits gravity."""
        bounds = _with_margin(output.bounds, cap)
        cell = 60 * output.cell_height
        if cell < FINEST_CELL:
            factor = float(math.ceil(FINEST_CELL / cell - 1e-6))
        else:
            most = math.floor(cell / _smallest_cell(bounds))
            factor = 1 / max(min(math.ceil(cell / COARSEST_CELL - 1e-6), most), 1)
        sides = output.cell_height * factor, output.cell_width * factor
        shape = round(output.rows / factor), round(output.columns / factor)
        return cls._on(Layout(output.north, output.west, *sides, *shape), output.bounds, cap)

    @classmethod
    def for_points(cls, bounds: Bounds, cap: float) -> Area:
        """On cells of 1′ counted from Greenwich, so that the other points do not move them."""
        step = max(math.ceil(_smallest_cell(_with_margin(bounds, cap))), 1) / 60
        return cls._on(
            Layout(0.0, round(bounds.centre[1] / step) * step, step, step, 1, 1), bounds, cap
        )

    @classmethod
    def _on(cls, lattice: Layout, bounds: Bounds, cap: float) -> Area:
        inner = lattice.over(bounds)
        rim = (slice(-OUTPUT_RIM, size + OUTPUT_RIM) for size in inner.shape)
        inner = inner.window(*rim)
        layout = inner.over(_with_margin(inner.bounds, cap))
        if layout.rows * layout.columns > LARGEST_JOB:
            raise InputError(
                f"The extent and the cap round it need {layout.rows:,} × {layout.columns:,} cells, "
                f"and the limit is {LARGEST_JOB:,}. Reduce the extent or use larger cells."
            )
        return cls(layout, inner, cap)

    @property
    def window(self) -> tuple[slice, slice]:
        """Where ``inner`` lies in ``layout``."""
        return self.layout.slices_over(self.inner.bounds)

    @property
    def data_bounds(self) -> Bounds:
        """Where stations count."""
        return self.inner.bounds.widened(self.cap + DATA_MARGIN)


def _smallest_cell(bounds: Bounds) -> float:
    return 60 * math.sqrt(
        (bounds.north - bounds.south) * (bounds.east - bounds.west) / MOST_WORKING_CELLS
    )


def _with_margin(bounds: Bounds, cap: float) -> Bounds:
    wide = bounds.widened(cap + MARGIN)
    if max(wide.north, -wide.south) > HIGHEST_LATITUDE:
        raise InputError(
            f"The area ({bounds}) is too near a pole: with its cap of {cap:g}° it must stay within "
            f"latitude {HIGHEST_LATITUDE - MARGIN:g}°. Reduce the extent or the cap."
        )
    if wide.east - wide.west > 350:
        raise InputError(
            f"The area ({bounds}) and its cap go round the globe. Compute it in two halves."
        )
    return wide
