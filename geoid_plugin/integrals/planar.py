"""Isotropic filters of the wavenumber, applied to a geographic grid on local planes.

They serve where a filter is sharp, so that no cap could hold its kernel. The grid is mirrored at
its edges (a cosine transform). Cells narrow towards the pole, so each band of latitude has a plane
of its own, and neighbouring planes are blended. Degree n has the wavenumber (n + ½)/R.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ..layout import Layout
from ..levels import cell_sides
from ..progress import SILENT, Progress, thread_count
from ..units import Array

WIDTH_STEP = 0.04
"""The share by which cells change in width between planes; blending leaves its square / 8."""
LONGEST_STEP = 5.0
"""Degrees of latitude between planes near the equator."""


@dataclass(frozen=True)
class Waves:
    """The wavenumbers of a plane's cosine waves in rad/m, and what a cell's mean keeps of each."""

    wavenumber: Array
    cell_response: Array


Operator = Callable[[Waves, list[Array]], Iterable[Array]]


def _plane_latitudes(layout: Layout) -> Array:
    """From north to south, evenly spaced in the cells' change of width."""
    latitudes = layout.latitudes
    rate = np.maximum(
        np.abs(np.tan(np.radians(latitudes))) * math.pi / 180 / WIDTH_STEP, 1 / LONGEST_STEP
    )
    steps = (np.cumsum(rate) - rate[0]) * layout.cell_height
    return np.interp(np.linspace(0, steps[-1], math.ceil(steps[-1]) + 1), steps, latitudes)


def filtered(
    layout: Layout,
    grids: Sequence[Array],
    operator: Operator,
    *,
    reach: float,
    progress: Progress = SILENT,
) -> list[Array]:
    """Transform the grids, let ``operator`` yield new spectra from theirs, and transform back.

    ``reach`` is how far the filters matter, in degrees. Results are in single precision.
    """
    planes = _plane_latitudes(layout)
    results: list[Array] = []
    margin = math.ceil(reach / layout.cell_height)
    for index in progress.steps(range(len(planes))):
        weight = np.interp(-layout.latitudes, -planes, np.arange(len(planes)) == index)
        used = np.flatnonzero(weight)
        if not used.size:
            continue
        own = slice(used[0], used[-1] + 1)
        rows = slice(max(own.start - margin, 0), min(own.stop + margin, layout.rows))
        spectra = [_transform(grid[rows], progress) for grid in grids]
        waves = _waves(layout, float(planes[index]), spectra[0].shape)
        for number, spectrum in enumerate(operator(waves, spectra)):
            progress.check()
            if number == len(results):
                results.append(np.zeros(layout.shape, dtype=np.float32))
            down = fft.idct(spectrum, axis=0, norm="ortho", workers=thread_count())
            kept = down[own.start - rows.start : own.stop - rows.start]
            values = fft.idct(kept, axis=1, norm="ortho", workers=thread_count())
            results[number][own] += weight[own, None] * values[:, : layout.columns]
    return results


def _transform(values: Array, progress: Progress) -> Array:
    progress.check()
    padding = [(0, fft.next_fast_len(size, real=True) - size) for size in values.shape]
    padded = np.pad(values.astype(np.float32), padding, mode="symmetric")
    return fft.dctn(padded, norm="ortho", workers=thread_count())


def _waves(layout: Layout, latitude: float, shape: tuple[int, ...]) -> Waves:
    north, east = (np.arange(size, dtype=np.float32) / (2 * size) for size in shape)
    height, width = (float(side) for side in cell_sides(layout, latitude))
    wavenumber = 2 * math.pi * np.hypot(north[:, None] / height, east / width)
    return Waves(wavenumber, np.sinc(north)[:, None] * np.sinc(east))
