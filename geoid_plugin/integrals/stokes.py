"""Stokes's integral on a grid."""

from __future__ import annotations

from ..grid import Grid
from ..points import Estimate
from ..progress import SILENT, Progress
from ..units import Array
from .cell_weights import Integral
from .convolution import Window, convolve
from .kernels import Kernel


def stokes(
    grid: Grid,
    kernel: Kernel,
    *,
    sd: Array | None = None,
    correlation_length: float = 0.0,
    window: Window | None = None,
    exact: bool = False,
    progress: Progress = SILENT,
) -> Estimate:
    """Geoid heights in metres at the cells' centres, from mean anomalies in mGal.

    N = R/4πγ ∬ Δg K(ψ) dσ (Heiskanen & Moritz 1967, eq. 2-163b). Voids, and all that lies outside
    the grid, count as zero. ``window`` is the rows and columns wanted. The anomalies' ``sd`` is
    propagated with errors whose correlation halves in ``correlation_length`` km; without it the
    result's sd is NaN. ``exact`` gives every row its own weights, at many times the cost.
    """
    smooth_degree = kernel.degree if kernel.fades_out else None
    (geoid,) = convolve(
        grid,
        Integral(kernel.cap, lambda nodes: nodes.geoid(kernel), (1,), smooth_degree),
        sd=sd,
        correlation_length=correlation_length,
        window=window,
        exact=exact,
        progress=progress,
    )
    return geoid
