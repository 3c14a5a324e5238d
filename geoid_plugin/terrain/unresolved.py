"""The relief that a DEM is too coarse to hold, judged from the DEM's last octave.

Real terrain is nearly Brownian: its spectrum falls as k⁻³ down to the length of a hillside. The
mean terrain correction is 2πGρ Σ k|H|², so each octave adds the same amount to it. A DEM of 2 km
cells lacks over two octaves, which in mountains is milligals, all of one sign.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ..grid import Grid
from ..layout import Layout
from ..levels import cell_sides
from ..units import Array, plate_gradient

HILLSIDE = 400.0
"""In metres: on smaller cells terrain is smooth, and further octaves add little."""
OCTAVE_CORRECTION = 2.26
"""An octave's Σ k|H|², over the mean square of :func:`_last_octave` per side of a cell, for k⁻³."""
VOID_ROUGHNESS = 4.0
"""Where there is no DEM, the unknown relief is this many times that under the DEM's cells."""


@dataclass(frozen=True)
class Unresolved:
    """The grids are in mGal."""

    pull: Grid
    """The RMS of the relief's attraction."""
    correction: Grid
    """The terrain correction that the DEM lacks; less where its last octaves already fade."""
    dem_cell: float
    """In metres."""


def unresolved_relief(dem: Grid, layout: Layout, density: float) -> Unresolved:
    """On the cells of ``layout``."""
    cell = math.sqrt(math.prod(cell_sides(dem.layout, dem.layout.bounds.centre[0])))
    heights = dem.values.astype(np.float32)
    own = _last_octave(heights)
    squares = dem.with_values(own).resampled(layout).values
    squares = ndimage.uniform_filter(np.nan_to_num(squares, nan=_mean(squares)), 3).clip(0)
    outside = np.isnan(dem.resampled(layout).values)
    plate, octaves = plate_gradient(density), math.log2(1 + cell / HILLSIDE)
    before = _mean(_last_octave(_halved(heights)))
    fading = min(2 * _mean(own) / before, 1.0) if before else 1.0
    octaves *= float(np.mean(fading ** np.linspace(1, max(octaves, 1), 8)))
    return Unresolved(
        Grid(layout, plate * np.sqrt(squares) * np.where(outside, VOID_ROUGHNESS, 1)),
        Grid(layout, plate * OCTAVE_CORRECTION * octaves * squares / cell),
        cell,
    )


def _last_octave(heights: Array) -> Array:
    """Each cell's squared departure from the mean of the nine round it; NaN on the rim."""
    weights = np.full((3, 3), 1 / 9, np.float32)
    return (heights - ndimage.correlate(heights, weights, mode="constant", cval=np.nan)) ** 2


def _halved(heights: Array) -> Array:
    rows, columns = (size // 2 for size in heights.shape)
    return heights[: 2 * rows, : 2 * columns].reshape(rows, 2, columns, 2).mean(axis=(1, 3))


def _mean(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(known.mean(dtype=float)) if known.size else 0.0
