"""Molodensky's first correction to surface anomalies, G₁ = (1/2π) ∬ (h − h_P) Δg / l³ dx dy.

With L f = (1/2π) ∬ (f − f_P) / l³ dx dy it is L(h Δg) − h L(Δg). Over a circle of radius R the
operator L multiplies a wave of wavenumber k by −k ∫₀ᵏᴿ (1 − J₀(t)) / t² dt, which treats the
singularity exactly. Heiskanen & Moritz (1967), eq. 8-51.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import fft, integrate, special

from ..grid import Grid
from ..layout import Layout
from ..levels import cell_sides
from ..progress import SILENT, Progress
from ..units import Array
from .ground import Ground
from .model import DEFAULT_RADIUS, Terrain
from .pyramid import Level
from .tiling import kernel_latitudes, node_tiles
from .voids import filled

SPARE_CELLS = 16


def g1(
    anomalies: Grid, dem: Grid, *, radius: float = DEFAULT_RADIUS, progress: Progress = SILENT
) -> Grid:
    """G₁ in mGal on the cells of the free-air anomalies, from within ``radius`` metres.

    The cells should resolve the terrain, since the DEM is averaged over them. Past an edge both
    grids continue unchanged. Voids are spanned by a membrane, and are NaN in the result.
    """
    layout = anomalies.layout
    heights = dem.resampled(layout, cubic=True).values
    known = np.isfinite(heights + anomalies.values)
    result = np.full(layout.shape, np.nan)
    if not known.any():
        return Grid(layout, result)
    levels = [Level(layout, Ground(filled(v, progress), 1.0)) for v in (heights, anomalies.values)]
    highest = Terrain(anomalies, radius).highest_latitude
    whole = slice(0, layout.rows), slice(0, layout.columns)
    margin = math.ceil(radius / cell_sides(layout, 0.0)[0])
    for rows, columns in progress.steps(node_tiles(layout, *whole, highest, margin)):
        result[rows, columns] = _on_tile(levels, layout.window(rows, columns), radius)
    return Grid(layout, np.where(known, result, np.nan))


def _on_tile(levels: list[Level], tile: Layout, radius: float) -> Array:
    rows, columns = (
        slice(span.start, span.start + fft.next_fast_len(span.stop - span.start, real=True))
        for span in levels[0].slices_around(tile.bounds, radius, SPARE_CELLS)
    )
    height, anomaly = (level.window(rows, columns).ground.height for level in levels)
    top, left = (span.start for span in levels[0].slices_around(tile.bounds, 0, 0))
    core = np.s_[top - rows.start :, left - columns.start :]
    height = height - height.mean()
    spectra = [fft.dctn(values) for values in (height * anomaly, anomaly)]
    result = np.zeros(tile.shape)
    for latitude, share in kernel_latitudes(tile):
        down, across = (
            np.arange(count) * math.pi / (count * side)
            for count, side in zip(height.shape, cell_sides(tile, latitude))
        )
        response = _response(np.hypot(down[:, None], across), radius)
        product, alone = (fft.idctn(spectrum * response) for spectrum in spectra)
        result += share * (product - height * alone)[core][: tile.rows, : tile.columns]
    return result


def _response(wavenumber: Array, radius: float) -> Array:
    t = np.linspace(1e-9, 300, 30_001)
    smooth = integrate.cumulative_trapezoid(special.j1(t) / t, t, initial=0)
    phase = np.maximum(wavenumber * radius, 1e-9)
    return (1 - special.j0(phase)) / radius - wavenumber * np.interp(phase, t, smooth, right=1)
