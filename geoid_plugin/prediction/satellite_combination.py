"""Kaula's adjustment of surface block means to satellite coefficients.

Mather (1968), eqs. 12.5 and 12.6. Each coefficient gives one condition, s = B g, on the block
means g of the whole globe, with B = Y dσ/4π for the harmonic Y. Least squares then gives

    dg = Q_g Bᵀ (B Q_g Bᵀ + Q_s)⁻¹ (s − B g).

Here s is B times the model's own block means, not the bare coefficients. Averaging over a block
damps degree 30 of a 5° grid by a quarter, and the report's form would read that as a misclosure.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import linalg, special

from ..errors import InputError
from ..grid import Grid
from ..layout import Bounds, Layout
from ..points import Estimate
from ..progress import SILENT, Progress, batches
from ..quantities import FREE_AIR
from ..reference.global_model import GlobalModel
from ..reference.spectra import earth_degree_variances
from ..reference.synthesis import field_on_grid
from ..units import Array

HIGHEST_COMBINED_DEGREE = 36
"""What 5° blocks resolve. It gives 1,365 conditions."""
SMALLEST_BLOCK, LARGEST_BLOCK = 1.0, 30.0
"""In degrees. Errors of smaller blocks are too alike for the adjustment's independent weights."""
LEAST_SD = 1e-3
BLOCKS_AT_ONCE = 1500


def combined_degree(model: GlobalModel, layout: Layout) -> int:
    """The last degree that is adjusted: below what the blocks resolve."""
    resolved = round(180 / max(layout.cell_height, layout.cell_width)) - 1
    return min(model.max_degree, resolved, HIGHEST_COMBINED_DEGREE)


def combine_with_satellite(
    layout: Layout, surface: Estimate, model: GlobalModel, *, progress: Progress = SILENT
) -> Estimate:
    """Adjusted free-air block means in mGal, on the same cells, with no voids.

    A void, and each block of the globe outside the layout, enters as zero with the scatter that
    such blocks have over the Earth. It so takes up most of the misclosure.
    """
    globe = _globe(layout)
    degree = combined_degree(model, layout)
    value, sd = (
        Grid(layout, values).over(globe.bounds).values.ravel()
        for values in (surface.value, surface.sd)
    )
    known = np.isfinite(value + sd)
    value = np.where(known, value, 0.0)
    variance = np.where(known, np.maximum(sd, LEAST_SD) ** 2, _block_variance(layout))
    satellite = field_on_grid(
        model, globe, cell_means=True, quantities=[FREE_AIR], progress=progress.part(0, 0.1)
    )[FREE_AIR].ravel()

    degrees = np.repeat(np.arange(2, degree + 1), 2 * np.arange(2, degree + 1) + 1)
    errors = model.error_degree_variances[degrees] / (2 * degrees + 1)
    normal, misclosure = np.diag(errors + 1e-12), np.zeros(len(degrees))
    for blocks, conditions in _conditions(globe, degree, progress.part(0.1, 0.5)):
        scaled = conditions * np.sqrt(variance[blocks])
        normal += scaled @ scaled.T
        misclosure += conditions @ (satellite - value)[blocks]
    root = linalg.cholesky(normal, lower=True)
    whitened = linalg.solve_triangular(root, misclosure, lower=True)
    for blocks, conditions in _conditions(globe, degree, progress.part(0.5, 1)):
        gain = linalg.solve_triangular(root, conditions * variance[blocks], lower=True)
        value[blocks] += whitened @ gain
        variance[blocks] -= np.sum(gain**2, axis=0)
    return Estimate(
        *(
            Grid(globe, values.reshape(globe.shape)).over(layout.bounds).values
            for values in (value, np.sqrt(np.maximum(variance, 0.0)))
        )
    )


def _globe(layout: Layout) -> Layout:
    """The same lattice over the whole Earth."""
    sides = layout.cell_height, layout.cell_width
    counts = np.array([180 / sides[0], 360 / sides[1], (90 - layout.north) / sides[0]])
    fits = min(sides) > SMALLEST_BLOCK - 1e-6 and max(sides) < LARGEST_BLOCK + 1e-6
    if not fits or np.abs(counts - counts.round()).max() > 1e-5:
        raise InputError(
            f"Cells of {sides[0] * 60:g}′ × {sides[1] * 60:g}′ with an edge at latitude "
            f"{layout.north:g}° cannot be combined with satellite coefficients. That needs blocks "
            f"of {SMALLEST_BLOCK:g}° to {LARGEST_BLOCK:g}° that tile the globe from the poles, "
            "such as 300′ on multiples of 5°."
        )
    return layout.over(Bounds(-90.0, 90.0, layout.west, layout.west + 360))


def _block_variance(layout: Layout) -> float:
    """Of the Earth's means over such blocks, taken as caps of the same area, in mGal²."""
    variances = earth_degree_variances(2000)[1:]
    radius = np.radians(np.sqrt(layout.cell_height * layout.cell_width / np.pi))
    phase = (np.arange(len(variances)) + 1.5) * radius
    return float(variances @ (2 * special.j1(phase) / phase) ** 2)


def _conditions(globe: Layout, degree: int, progress: Progress) -> Iterator[tuple[slice, Array]]:
    """Runs of blocks with their columns of B. Its rows go by degree, then by order from −n to n."""
    n, signed = np.transpose([(n, m) for n in range(2, degree + 1) for m in range(-n, n + 1)])
    m, phi = np.abs(signed), np.radians(globe.latitudes)
    ratio = np.exp(special.gammaln(n - m + 1) - special.gammaln(n + m + 1))
    norm = np.sqrt(np.where(m, 2, 1) * (2 * n + 1) * ratio)
    legendre = norm[:, None] * special.lpmv(m[:, None], n[:, None], np.sin(phi))
    share = np.cos(phi) / np.cos(phi).sum() / globe.columns
    angle = np.outer(m, np.radians(globe.longitudes))
    waves = np.where(signed[:, None] < 0, np.sin(angle), np.cos(angle))
    for rows in progress.steps(batches(globe.rows, BLOCKS_AT_ONCE // globe.columns)):
        conditions = (legendre * share)[:, rows, None] * waves[:, None]
        blocks = slice(rows.start * globe.columns, rows.stop * globe.columns)
        yield blocks, conditions.reshape(len(n), -1)
