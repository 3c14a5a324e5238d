"""Least-squares collocation of one scalar, at a cost that grows with the number of points.

Heiskanen & Moritz (1967), chapter 7; Fury (1984), eq. 19 and 20. Each tile of :mod:`.tiles` is
solved by itself, and the tiles are blended, so the result has a continuous slope.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..layout import Bounds, Layout
from ..points import Estimate
from ..progress import SILENT, Progress, batches
from ..sphere import longitude_near, unit_vectors
from ..units import EARTH_RADIUS, Array, Indices
from .cell_means import cell_means
from .covariance import MATERN, Covariance, Model
from .covariance_fit import fit_to_sites
from .patch import LEAST_NOISE, Patch, Problem, tabulated
from .sites import gather
from .tiles import MARGIN, Tile, fade

BATCH = 400


class Collocation:
    """Predicts a field from its values at points, given in degrees.

    ``sd`` is each value's known error, if any. Without a ``covariance``, one of the family
    ``model`` is fitted to the values, together with the noise that ``sd`` does not explain.
    Far from the data the prediction returns to zero, or with ``local_mean`` to the level of the
    nearest data. With ``local_sd`` each sd is scaled by the left-out residuals around it.

    With ``height`` in metres, differences of height add to distance, by a fitted factor (see
    :attr:`.Covariance.stretch`). Then :meth:`predict` and :meth:`cell_means` need heights too.
    """

    def __init__(
        self,
        latitude: Array,
        longitude: Array,
        values: Array,
        sd: ArrayLike = 0.0,
        *,
        height: Array | None = None,
        covariance: Covariance | None = None,
        model: Model = MATERN,
        local_mean: bool = False,
        local_sd: bool = True,
        progress: Progress = SILENT,
    ) -> None:
        sites = gather(latitude, longitude, values, sd, height)
        self.covariance = covariance or fit_to_sites(
            sites, model=model, local_mean=local_mean, progress=progress
        )
        self._stated_variance = np.nan_to_num(np.asarray(sd, dtype=float)) ** 2
        table = tabulated(self.covariance, local_mean=local_mean)
        level = float(np.mean(sites.values)) if local_mean else 0.0
        self._problem = Problem(sites, self.covariance, table, level, local_sd, height is not None)

    def predict(
        self,
        latitude: ArrayLike,
        longitude: ArrayLike,
        *,
        height: ArrayLike | None = None,
        with_noise: bool = False,
        progress: Progress = SILENT,
    ) -> Estimate:
        """The signal at points of any shape. ``with_noise`` gives the sd of a new observation."""
        problem = self._problem
        self._require(height)
        given = np.broadcast_arrays(latitude, longitude, 0.0 if height is None else height)
        shape, (phi, lam, up) = given[0].shape, (a.astype(float).ravel() for a in given)
        phi[np.isnan(up)] = np.nan
        noise = self.covariance.noise**2 if with_noise else 0.0
        least, prior = LEAST_NOISE * self.covariance.variance, problem.prior_variance
        sums = np.zeros((3, phi.size))
        for patch, targets, weight in self._patches(phi, lam, MARGIN, progress):
            roughness = patch.roughness()
            for batch in batches(len(targets), BATCH):
                progress.check()
                at = targets[batch]
                position = problem.placed(EARTH_RADIUS * unit_vectors(phi[at], lam[at]), up[at])
                value, explained = patch.estimate(patch.covariances(problem.table, position))
                variance = roughness * (np.maximum(prior - explained, least) + noise)
                sums[:, at] += weight[batch] * np.stack([np.ones(len(at)), value, variance])
        value, variance = sums[1:] / np.where(sums[0] > 0, sums[0], np.nan)
        return Estimate((value + problem.level).reshape(shape), np.sqrt(variance).reshape(shape))

    def cell_means(
        self, layout: Layout, *, surface: Grid | None = None, progress: Progress = SILENT
    ) -> Estimate:
        """The signal's area mean over every cell, with the sd of that mean.

        ``surface`` holds the heights, on any cells. Where it has none, the nearest are taken.
        """
        self._require(surface)
        return cell_means(self._problem, layout, surface, progress)

    def left_out(self, *, progress: Progress = SILENT) -> Estimate:
        """Each observation as the others predict it, with the sd of observed minus predicted.

        Observations in the same place are left out together.
        """
        sites = self._problem.sites
        value, variance, roughness = np.full((3, len(sites)), np.nan)
        place = np.zeros(len(sites), dtype=int)
        for patch, targets, _ in self._patches(sites.latitude, sites.longitude, 1e-6, progress):
            place[patch.members] = np.arange(len(patch.members))
            own = place[targets]
            value[targets] = sites.values[targets] - patch.weights[own] / patch.precision[own]
            variance[targets] = 1 / patch.precision[own] - sites.variance[targets]
            roughness[targets] = patch.roughness(without_own=True)[own]
        site = sites.of_observation
        total = roughness[site] * (np.maximum(variance[site], 0) + self._stated_variance)
        return Estimate(value[site], np.sqrt(total))

    def _require(self, heights: object) -> None:
        if heights is None and self._problem.uses_heights:
            raise ValueError("This collocation was given heights, so its targets need them too.")

    def _patches(
        self, latitude: Array, longitude: Array, margin: float, progress: Progress
    ) -> Iterator[tuple[Patch, Indices, Array]]:
        """Each tile that has targets within ``margin``: its solution, those, and their weights.

        The tiles depend on the sites alone, so no target changes the result at another.
        """
        sites = self._problem.sites
        meridian = Bounds.around(sites.latitude, sites.longitude).centre[1] + 60
        globe = Bounds(-90.0, 90.0, meridian - 180, meridian + 180)
        placed = np.flatnonzero(np.isfinite(latitude + longitude))
        pending, done = [(Tile.over(sites, globe), placed, 1.0)], 0.0
        while pending:
            tile, targets, share = pending.pop()
            progress.update(min(done, 1.0))
            if tile.is_crowded:
                parts = [
                    (half, targets[_within(half, latitude[targets], longitude[targets], margin)])
                    for half in tile.halves()
                ]
                count = sum(len(some) for _, some in parts)
                pending += [(t, some, share * len(some) / count) for t, some in parts if len(some)]
                continue
            north, east = _offsets(tile, latitude[targets], longitude[targets])
            yield self._problem.solve(tile), targets, fade(north, 1) * fade(east, 1)
            done += share


def _offsets(tile: Tile, latitude: Array, longitude: Array) -> tuple[Array, Array]:
    """From the tile's middle, in sides of the tile."""
    area = tile.bounds
    middle, meridian = area.centre
    east = longitude_near(longitude - meridian) / (area.east - area.west)
    return (latitude - middle) / (area.north - area.south), east


def _within(tile: Tile, latitude: Array, longitude: Array, margin: float) -> Indices:
    north, east = _offsets(tile, latitude, longitude)
    return np.flatnonzero(np.maximum(np.abs(north), np.abs(east)) < 0.5 + margin)
