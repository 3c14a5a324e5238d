"""The covariance of the geoid and its slopes, and its fit to the slopes alone.

With d the chord between two points and s = |d|²/L², the geoid's covariance is

    C = −(v L²/2) ((1 + s)¹⁻ᵖ − 1)/(1 − p) − (t/2) |d|²,

up to a constant that cancels in differences of height. Each slope has the variance v + t. A small
power p gives the power law of real terrain, p = 3/2 the reciprocal-distance model, and a large p a
band-limited field. The term in t is a random tilt, which is what a local datum adds. Slopes along
unit vectors a and b follow by differentiation, with A = v (1 + s)⁻ᵖ + t:

    cov(N, slope b) = A d·b,    cov(slope a, slope b) = A a·b − 2vp (1 + s)⁻ᵖ⁻¹ (d·a)(d·b)/L².

Every function takes stations along the last axis but one, and any axes before that.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from scipy import linalg, optimize

from ..progress import Progress
from ..units import Array, Indices
from .slopes import LENGTH_UNIT, Slopes

GROUP_SIZE = 48
MOST_GROUPS = 14
ONE_GROUP = 120
TYPICAL_VARIANCE = 3.0**2
"""Of a deflection about its regional mean. It matters for a handful of stations only."""


def _squared(first: Array, second: Array) -> Array:
    parts = zip(np.moveaxis(first, -1, 0), np.moveaxis(second, -1, 0))
    return np.asarray(sum((a[..., :, None] - b[..., None, :]) ** 2 for a, b in parts))


def _along(position: Array, slopes: Slopes) -> Array:
    """d·b, from each station to each point: points × stations × 2."""
    origin = slopes.position[..., :1, :]
    axes = slopes.axes.reshape(*slopes.axes.shape[:-3], -1, 3)
    products = (position - origin) @ np.swapaxes(axes, -1, -2)
    own = np.sum((slopes.position - origin)[..., None, :] * slopes.axes, axis=-1)
    return products.reshape(*products.shape[:-1], -1, 2) - own[..., None, :, :]


@dataclass(frozen=True)
class SlopeCovariance:
    """Variances are in square arcseconds."""

    variance: float
    length: float
    power: float
    tilt: float
    noise: float
    """What each slope has beyond its stated variance."""

    @property
    def scale(self) -> float:
        """The distance over which slopes stay alike."""
        return self.length / math.sqrt(1 + self.power)

    def of_heights(self, first: Array, second: Array) -> Array:
        return -self._difference_variance(_squared(first, second)) / 2

    def _difference_variance(self, squared: Array) -> Array:
        exponent = (1 - self.power) or 1e-12
        growth = np.expm1(exponent * np.log1p(squared / self.length**2)) / exponent
        return self.variance * self.length**2 * growth + self.tilt * squared

    def of_height_and_slopes(self, position: Array, slopes: Slopes) -> Array:
        """Points × slopes, with the two slopes of a station side by side."""
        decay = (1 + _squared(position, slopes.position) / self.length**2) ** -self.power
        result = _along(position, slopes) * (self.variance * decay + self.tilt)[..., None]
        return result.reshape(*result.shape[:-2], -1)

    def of_slopes(self, slopes: Slopes) -> Array:
        """Among the observed slopes, with their noise."""
        base = 1 + _squared(slopes.position, slopes.position) / self.length**2
        decay, along = self.variance * base**-self.power, _along(slopes.position, slopes)
        bend = 2 * self.power / self.length**2 * decay / base
        decay += self.tilt
        size = 2 * base.shape[-1]
        result = np.empty((*base.shape[:-2], size, size))
        for a, b in ((0, 0), (0, 1), (1, 1)):
            block = decay * (slopes.axes[..., a, :] @ np.swapaxes(slopes.axes[..., b, :], -1, -2))
            block += bend * np.swapaxes(along[..., a], -1, -2) * along[..., b]
            result[..., a::2, b::2], result[..., b::2, a::2] = block, np.swapaxes(block, -1, -2)
        diagonal = np.arange(size)
        result[..., diagonal, diagonal] += slopes.noise(self.noise).reshape(*base.shape[:-2], -1)
        return result

    def trapezoid_variance(self, length: Array) -> Array:
        """Of a leg's rise minus Helmert's trapezoid of its two exact slopes, in m²."""
        s = (length / self.length) ** 2
        decay = (1 + s) ** -self.power
        ends = (1 + decay * (1 - 2 * self.power * s / (1 + s))) / 2
        rise = self._difference_variance(length**2) - self.tilt * length**2
        return np.maximum(rise + self.variance * length**2 * (ends - 2 * decay), 0)

    def __str__(self) -> str:
        kilometres = self.scale * LENGTH_UNIT / 1000
        return (
            f"signal {math.sqrt(self.variance):.2f}″ over {kilometres:.1f} km, power "
            f"{self.power:.2f}, noise beyond the stated sd {math.sqrt(self.noise):.2f}″"
        )


def fit_slope_covariance(slopes: Slopes, progress: Progress) -> SlopeCovariance:
    """By the likelihood of groups of stations, with weak priors for when there are few."""
    groups = slopes.select(_groups(slopes))
    known = [column[is_known] for column, is_known in zip(slopes.values.T, slopes.known.T)]
    tilt = float(np.mean([np.mean(column) ** 2 for column in known]))
    squares = sum(float(np.var(column)) * len(column) for column in known)
    variance = (squares + TYPICAL_VARIANCE / len(slopes)) / max(slopes.known.sum() - 1, 1)
    stated = float(np.median(slopes.variance[slopes.known]))
    least_noise = 1e-7 * (variance + tilt)
    size = max(float(np.linalg.norm(np.ptp(slopes.position, axis=0))), slopes.spacing)
    # Variance, scale, power and noise, each with its prior's centre, spread and limits.
    rows = np.array(
        [
            (variance, 1.5, variance / 1e3, variance * 1e3),
            (min(3 * slopes.spacing, size), 1.5, slopes.spacing / 4, 3 * size),
            (1.0, 1.5, 0.02, 50.0),
            (max(0.1 * stated or 0.01 * variance, least_noise), 3.0, least_noise, 10 * variance),
        ]
    )
    centre, spread, limits = np.log(rows[:, 0]), rows[:, 1], np.log(np.sort(rows[:, 2:]))
    values, calls = groups.values.reshape(len(groups), -1), count()

    def model(logarithms: Array) -> SlopeCovariance:
        signal, scale, power, noise = np.exp(logarithms).tolist()
        noise = max(noise, 1e-9 * signal)
        return SlopeCovariance(signal, scale * math.sqrt(1 + power), power, tilt + variance, noise)

    def cost(logarithms: Array) -> float:
        progress.update(1 - 0.985 ** next(calls))
        total = float(np.sum(((logarithms - centre) / spread) ** 2))
        for matrix, observed in zip(model(logarithms).of_slopes(groups), values):
            factor = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
            white = linalg.solve_triangular(factor, observed, lower=True, check_finite=False)
            total += white @ white + 2 * np.sum(np.log(np.diag(factor)))
        return total / values.size

    options = {"eps": 1e-4, "ftol": 1e-6, "gtol": 1e-3, "maxfun": 250}
    start = np.clip(centre, *limits.T)
    best = model(
        optimize.minimize(cost, start, method="L-BFGS-B", bounds=limits, options=options).x
    )
    # Errors are larger than a fitted model says, by about its parameters' share of the data.
    return replace(best, variance=best.variance * (1 + len(rows) / len(slopes)))


def _groups(slopes: Slopes) -> Indices:
    """Neighbourhoods, for the short waves, and ever wider thinned ones, for the long."""
    if len(slopes) <= ONE_GROUP:
        return np.arange(len(slopes))[None]
    generator = np.random.default_rng(0)
    seeds = generator.choice(len(slopes), min(len(slopes) // GROUP_SIZE + 1, MOST_GROUPS), False)
    groups = list(slopes.tree.query(slopes.position[seeds], GROUP_SIZE)[1])
    for seed, reach in zip(seeds, np.geomspace(GROUP_SIZE, len(slopes), 4)[1:]):
        near = slopes.tree.query(slopes.position[seed], int(reach))[1]
        groups.append(generator.choice(near, GROUP_SIZE, False))
    return np.array(groups)
