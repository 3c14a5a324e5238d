"""Signal and noise from the data, by the likelihood of small groups of neighbours.

Prediction depends on the covariance at the distances between neighbours, which a curve through
the empirical covariances hardly sees. Here each group is a sample of Student's distribution, so
it has a scale of its own, and neither a mountain range nor a blunder decides the shape. Weak
priors keep the answer sound for a handful of points. The maximum is found by scoring with the
average information.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import lapack

from ..progress import SILENT, Progress
from ..units import Array, Indices
from .covariance import MATERN, Covariance, Model
from .patch import LEAST_NOISE, MEAN_FREEDOM
from .sites import REACH_POWER, Sites, gather, smallest

GROUP_SIZE = 40
MOST_GROUPS = 96
ONE_GROUP = 160
"""Up to this many sites are taken as a single group, whose likelihood is exact."""
FREEDOM = 6.0
"""Of Student's distribution."""
BLUNDER = 8.0
"""A left-out residual of this many robust sd is kept out of the fit."""
MOST_STEPS = 25
LONE_LENGTH = 20_000.0
"""In metres, where a single site gives no scale."""
NOISE, STRETCH = 2, 3
"""Places among the parameters, after variance and length and before the shape."""


def fit_covariance(
    latitude: Array,
    longitude: Array,
    values: Array,
    sd: ArrayLike = 0.0,
    *,
    height: Array | None = None,
    model: Model = MATERN,
    local_mean: bool = False,
    progress: Progress = SILENT,
) -> Covariance:
    """The covariance of values about zero or a local mean, and their noise beyond ``sd``."""
    sites = gather(latitude, longitude, values, sd, height)
    return fit_to_sites(sites, model=model, local_mean=local_mean, progress=progress)


def fit_to_sites(sites: Sites, *, model: Model, local_mean: bool, progress: Progress) -> Covariance:
    """As :func:`fit_covariance`."""
    members = _groups(sites, progress)
    values = sites.values[members]
    if local_mean:
        values = values - values.mean(axis=1, keepdims=True)
    position = sites.position[members] - sites.position[members[:, :1]]
    squared = sum((x[:, :, None] - x[:, None, :]) ** 2 for x in np.moveaxis(position, 2, 0))
    height = sites.height[members]
    rise = np.square(height[:, :, None] - height[:, None, :]) if np.ptp(height) > 0 else None
    likelihood = _Likelihood(
        model, local_mean, np.asarray(squared), rise, values, sites.variance[members]
    )
    prior = _prior(likelihood, float(np.linalg.norm(np.ptp(sites.position, axis=0))))
    if len(sites) < 3 or not np.any(np.abs(values) > 1e-9):
        return likelihood.covariance(prior.centre)
    best = _maximum(likelihood, prior, prior.centre, progress.part(0.0, 0.7))
    blunders = best.blunders()
    if blunders.any():
        stated = np.where(blunders, 100 * (best.weights / best.precision) ** 2, likelihood.stated)
        likelihood = replace(likelihood, stated=stated)
        best = _maximum(likelihood, prior, best.parameters, progress.part(0.7, 1.0))
    found = likelihood.covariance(best.parameters)
    # Student's scale is that of the typical group, but the sd must hold on average.
    factor = (best.squares.sum() + FREEDOM) / (likelihood.freedom * len(members) + FREEDOM)
    return replace(found, variance=found.variance * factor, noise=found.noise * math.sqrt(factor))


def _groups(sites: Sites, progress: Progress) -> Indices:
    """Neighbourhoods of seeds, half of them spread evenly over the sites and half over the area."""
    if len(sites) <= ONE_GROUP:
        return np.arange(len(sites))[None]
    half = min(len(sites) // GROUP_SIZE + 1, MOST_GROUPS // 2)
    coarse = np.flatnonzero(sites.spacing >= np.sort(sites.spacing)[-min(8 * half, len(sites))])
    steps = (np.arange(half) + 0.5) / half
    seeds = np.append((steps * len(sites)).astype(int), coarse[(steps * len(coarse)).astype(int)])
    position = (sites.position - sites.position[0]).T.copy()
    squares, nearness = np.sum(position**2, axis=0), sites.spacing ** (-REACH_POWER)
    groups = []
    for seed in seeds:
        progress.check()
        squared = squares + squares[seed] - 2 * position[:, seed] @ position
        groups.append(smallest(squared * nearness, GROUP_SIZE))
    return np.array(groups)


@dataclass(frozen=True)
class _Prior:
    """On the logarithms of variance, length, noise variance, stretch and any shape."""

    centre: Array
    sd: Array
    lowest: Array
    highest: Array

    def cost(self, parameters: Array) -> float:
        return float(np.sum(((parameters - self.centre) / self.sd) ** 2))


def _prior(likelihood: _Likelihood, extent: float) -> _Prior:
    variance = max(float(np.median(np.mean(likelihood.values**2, axis=1))), 1e-12)
    variance = max(variance, 1e-3 * float(np.mean(likelihood.values**2)))
    apart = likelihood.squared[likelihood.squared > 0]
    length = math.sqrt(np.median(apart[:: 1 + apart.size // 5000])) if apart.size else LONE_LENGTH
    rows = [
        (variance, 3.0, 1e-4 * variance, 1e6 * variance),
        (length, 1.5, length / 30, max(2 * extent, length)),
        (0.02 * variance, 3.0, 1e-9 * variance, 1e3 * variance),
        (15.0, 1.5, 0.01, 100.0),
    ]
    if likelihood.model.depths:
        least, typical, greatest = likelihood.model.depths
        rows[1] = (typical, 2.0, least, greatest)
    if likelihood.model.shapes:
        least, typical, greatest = likelihood.model.shapes
        rows.append((typical, math.log(greatest / least) / 4, least, greatest))
    centre, sd, lowest, highest = np.transpose(rows)
    return _Prior(np.log(centre), sd, np.log(lowest), np.log(highest))


@dataclass(frozen=True)
class _Solution:
    """All groups solved for one set of parameters."""

    parameters: Array
    signal: Array
    inverse: Array
    weights: Array
    squares: Array
    cost: float
    """Minus twice the logarithm of the likelihood."""

    @property
    def precision(self) -> Array:
        return np.diagonal(self.inverse, axis1=1, axis2=2)

    def blunders(self) -> Array:
        """The worst site of each group, if it is far worse than those of all groups and its own."""
        misfit = np.abs(self.weights) / np.sqrt(self.precision)
        scale = 1.4826 * np.maximum(np.median(misfit, axis=1, keepdims=True), np.median(misfit))
        return (misfit > BLUNDER * scale) & (misfit == misfit.max(axis=1, keepdims=True))


@dataclass(frozen=True)
class _Likelihood:
    model: Model
    local_mean: bool
    squared: Array
    rise: Array | None
    """The squared differences of height, if there are any."""
    values: Array
    stated: Array

    @property
    def freedom(self) -> int:
        return self.values.shape[1] - self.local_mean

    def covariance(self, parameters: Array) -> Covariance:
        variance, length, noise, stretch, *shape = np.exp(parameters).tolist()
        found = Covariance(self.model, variance, length, math.sqrt(noise), *shape)
        return found if self.rise is None else replace(found, stretch=stretch)

    def _signal(self, parameters: Array) -> Array:
        covariance = self.covariance(parameters)
        rise = 0.0 if self.rise is None else covariance.stretch**2 * self.rise
        return covariance.tabulated()(self.squared + rise)

    def solve(self, parameters: Array) -> _Solution | None:
        """None where rounding makes a matrix indefinite."""
        variance, _, noise = np.exp(parameters[:3])
        signal = self._signal(parameters)
        matrices = signal.copy()
        diagonal = np.arange(signal.shape[1])
        matrices[:, diagonal, diagonal] += self.stated + noise + 10 * LEAST_NOISE * variance
        if self.local_mean:
            matrices += MEAN_FREEDOM * variance
        for matrix in matrices:
            factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
            if failed:
                return None
            matrix[:] = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0].T
        determinant = -2 * np.sum(np.log(matrices[:, diagonal, diagonal]))
        inverse = matrices @ matrices.transpose(0, 2, 1).copy()
        if self.local_mean:
            # The restricted likelihood: the mean is estimated and says nothing of the variance.
            row_sums = inverse.sum(axis=2)
            total = row_sums.sum(axis=1)
            determinant += np.sum(np.log(total))
            inverse -= row_sums[:, :, None] * (row_sums / total[:, None])[:, None, :]
        weights = np.einsum("gij,gj->gi", inverse, self.values)
        squares = np.maximum(np.sum(weights * self.values, axis=1), 0)
        cost = determinant + (FREEDOM + self.freedom) * np.sum(np.log1p(squares / FREEDOM))
        return _Solution(parameters, signal, inverse, weights, squares, float(cost))

    def score(self, at: _Solution) -> tuple[Array, Array]:
        """The gradient of the cost, and an estimate of its second derivatives."""
        traces, changes = [], []
        for index in range(len(at.parameters)):
            if index == NOISE:
                noise = math.exp(at.parameters[NOISE])
                traces.append(noise * at.precision.sum())
                changes.append(noise * at.weights)
                continue
            derivative = at.signal
            if index == STRETCH and self.rise is None:
                derivative = np.zeros(at.signal.shape)
            elif index:
                step = 5e-4 * np.eye(len(at.parameters))[index]
                derivative = (self._signal(at.parameters + step) - at.signal) / step[index]
            traces.append(np.vdot(at.inverse, derivative))
            changes.append(np.einsum("gij,gj->gi", derivative, at.weights))
        change = np.stack(changes, axis=2)
        scale = (FREEDOM + self.freedom) / (FREEDOM + at.squares)
        gains = np.einsum("gi,gip->gp", at.weights, change)
        information = np.einsum("g,gip,giq->pq", scale, change, at.inverse @ change)
        information -= np.einsum("g,gp,gq->pq", scale / (FREEDOM + at.squares), gains, gains)
        return np.array(traces) - scale @ gains, information


def _maximum(likelihood: _Likelihood, prior: _Prior, start: Array, progress: Progress) -> _Solution:
    best = likelihood.solve(start)
    while best is None:
        start = start + 2 * np.eye(len(start))[NOISE]
        best = likelihood.solve(start)
    for _ in progress.steps(range(MOST_STEPS)):
        gradient, information = likelihood.score(best)
        at = best.parameters
        gradient += 2 * (at - prior.centre) / prior.sd**2
        information += np.diag(2 / prior.sd**2)
        free = np.where(gradient > 0, at > prior.lowest, at < prior.highest)
        cost, before = best.cost + prior.cost(at), best
        for damping in (0.0, 1.0, 10.0, 100.0, 1e3, 1e4, 1e5):
            step = np.zeros(len(at))
            damped = (information + damping * np.eye(len(at)))[np.ix_(free, free)]
            step[free] = -np.linalg.solve(damped, gradient[free])
            if -step @ gradient < 0.5:
                return best
            step /= max(np.abs(step).max() / 2, 1)
            trial = likelihood.solve(np.clip(at + step, prior.lowest, prior.highest))
            if trial is not None and trial.cost + prior.cost(trial.parameters) < cost:
                best = trial
                break
        if best is before:
            break
    return best
