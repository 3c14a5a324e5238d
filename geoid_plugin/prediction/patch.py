"""One small collocation: the solution for the sites of one tile."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from ..errors import InputError
from ..units import Array, Indices
from .covariance import Covariance
from .distance_table import DistanceTable, as_columns, as_rows
from .sites import Sites
from .tiles import Tile

LEAST_NOISE = 1e-7
"""As a share of the signal's variance. It keeps the equations solvable for exact data."""
MEAN_FREEDOM = 100.0
"""The variance of a local mean, in variances of the signal: so large that the data decide it."""
PRIOR_SITES = 4.0
"""The regional roughness counts as this many sites in the estimate of the local one."""
SINGLE_CONDITION = 3000.0
"""Up to this ratio of the signal's variation to a left-out variance, an sd takes single precision.

Rounding then changes it by about a thousandth of itself at most.
"""


def _inverted(lower: Array) -> Array:
    """A triangular matrix, in place. By halves, since LAPACK is slow at these sizes."""
    if len(lower) <= 64:
        lower[:] = lapack.dtrtri(lower, lower=1)[0]
        return lower
    half = len(lower) // 16 * 8
    first, second = _inverted(lower[:half, :half]), _inverted(lower[half:, half:])
    lower[half:, :half] = second @ (lower[half:, :half] @ -first)
    return lower


def tabulated(covariance: Covariance, *, local_mean: bool) -> DistanceTable:
    """A local mean is a random constant, so it only adds its variance to the function."""
    table = covariance.tabulated()
    return table.plus(MEAN_FREEDOM * covariance.variance) if local_mean else table


@dataclass(frozen=True)
class Reference:
    """A site j whose covariances are taken off those of a target, c, which leaves a small d.

    Then cᵀC⁻¹c = C_jj + 2d_j + dᵀC⁻¹d, and the last term, half of all the work, needs few digits.
    """

    site: int
    covariances: Array
    single_whitener: Array

    def explained(self, covariances: Array) -> Array:
        covariances -= self.covariances
        single = covariances.astype(np.float32).T
        white = blas.strmm(1.0, self.single_whitener, single, lower=1, overwrite_b=1)
        own = self.covariances[self.site] + 2 * covariances[:, self.site]
        return own + np.einsum("ij,ij->j", white, white)


@dataclass(frozen=True)
class Patch:
    """With C the covariance of the observations l, noise included."""

    members: Indices
    origin: Array
    columns: Array
    """The placed sites from the origin, by :func:`.as_columns`."""
    whitener: Array
    """The inverse of C's lower Cholesky factor."""
    weights: Array
    """C⁻¹l."""
    precision: Array
    """The diagonal of C⁻¹."""
    relevance: Array
    reference: Reference | None

    @property
    def misfit(self) -> Array:
        """The square of each site's left-out residual over its sd."""
        return self.weights**2 / self.precision

    def roughness(self, *, without_own: bool = False) -> Array:
        """The factor by which the variances here exceed the model's, from left-out residuals."""
        share = self.relevance * self.misfit
        total, count = share.sum() + PRIOR_SITES, self.relevance.sum() + PRIOR_SITES
        return (total - share) / (count - self.relevance) if without_own else total / count

    def covariances(self, table: DistanceTable, position: Array) -> Array:
        """Of placed points, a row each, with the sites."""
        return table(as_rows(position - self.origin) @ self.columns)

    def estimate(self, covariances: Array, *, single: bool = False) -> tuple[Array, Array]:
        """The signals with these covariances, which are overwritten, and the variance explained.

        ``single`` allows single precision in the latter. That suits small cells, but not points at
        exact sites or means over many sites, which leave so little that every digit counts.
        """
        value = covariances @ self.weights
        if single and self.reference:
            return value, self.reference.explained(covariances)
        white = blas.dtrmm(1.0, self.whitener, covariances.T, lower=1, overwrite_b=1)
        return value, np.einsum("ij,ij->j", white, white)


@dataclass(frozen=True)
class Problem:
    """What every patch of one collocation shares."""

    sites: Sites
    covariance: Covariance
    table: DistanceTable
    level: float
    """Taken from the values before, and added to the predictions after."""
    scales_sd: bool
    has_heights: bool

    @property
    def prior_variance(self) -> float:
        return float(self.table(np.zeros(1))[0])

    @property
    def uses_heights(self) -> bool:
        return self.has_heights and self.covariance.stretch > 0

    def placed(self, position: Array, height: Array | float) -> Array:
        """Cartesian points with the stretched height as a fourth coordinate on the last axis."""
        placed = np.empty((*position.shape[:-1], 4))
        placed[..., :3] = position
        placed[..., 3] = self.covariance.stretch * height if self.uses_heights else 0.0
        return placed

    def solve(self, tile: Tile) -> Patch:
        members, relevance = tile.neighbourhood()
        position = self.placed(self.sites.position.take(members, 0), self.sites.height[members])
        origin = position[relevance.argmax()]
        rows = as_rows(position - origin)
        columns = as_columns(rows)
        matrix = self.table(rows @ columns)
        matrix.ravel()[:: len(rows) + 1] += self.sites.variance[members] + self.covariance.noise**2
        whitener = self._whitener(matrix)
        weights = (whitener @ (self.sites.values[members] - self.level)) @ whitener
        precision = np.einsum("ij,ij->j", whitener, whitener)
        best, reference = int(precision.argmax()), None
        if precision[best] * (matrix[best, best] - matrix[best].min()) < SINGLE_CONDITION:
            reference = Reference(best, matrix[best], whitener.astype(np.float32))
        if not self.scales_sd or len(members) < PRIOR_SITES:
            relevance = np.zeros_like(relevance)
        return Patch(members, origin, columns, whitener, weights, precision, relevance, reference)

    def _whitener(self, matrix: Array) -> Array:
        """Adds as much to the matrix's diagonal as it needs."""
        for attempt in range(8):
            matrix.ravel()[:: len(matrix) + 1] += (
                LEAST_NOISE * 10**attempt * self.covariance.variance
            )
            factor, failed = lapack.dpotrf(matrix.T, lower=1)
            if not failed:
                return _inverted(factor)
        raise InputError(f"The covariance ({self.covariance}) is not valid. Choose another model.")
