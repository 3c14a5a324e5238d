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


def tabulated(covariance: Covariance, *, local_mean: bool) -> DistanceTable:
    """A local mean is a random constant, so it only adds its variance to the function."""
    table = covariance.tabulated()
    return table.plus(MEAN_FREEDOM * covariance.variance) if local_mean else table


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

    def estimate(self, covariances: Array) -> tuple[Array, Array]:
        """The signals with these covariances, which are overwritten, and the variance explained."""
        value = covariances @ self.weights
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
        position = self.placed(self.sites.position[members], self.sites.height[members])
        origin = position[np.argmax(relevance)]
        rows = as_rows(position - origin)
        columns = as_columns(rows)
        noise = self.sites.variance[members] + self.covariance.noise**2
        whitener = self._whitener(rows @ columns, noise)
        weights = (whitener @ (self.sites.values[members] - self.level)) @ whitener
        precision = np.einsum("ij,ij->j", whitener, whitener)
        if not self.scales_sd or len(members) < PRIOR_SITES:
            relevance = np.zeros_like(relevance)
        return Patch(members, origin, columns, whitener, weights, precision, relevance)

    def _whitener(self, squared: Array, noise: Array) -> Array:
        for attempt in range(8):
            floor = LEAST_NOISE * 10**attempt * self.covariance.variance
            matrix = self.table(squared)
            matrix.ravel()[:: len(noise) + 1] += noise + floor
            factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
            if not failed:
                return lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        raise InputError(f"The covariance ({self.covariance}) is not valid. Choose another model.")
