"""A geoid that deflections give up to a constant, and its tie to known heights."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ..points import Estimate
from ..prediction.least_squares import Fit, weighted_fit
from ..progress import Progress
from ..units import Array
from .observed import LEAST_SD

SIGNIFICANT = 2.7
"""The gain in twice the log-likelihood that chance exceeds once in twenty."""


@dataclass(frozen=True)
class Relative:
    """Geoid heights at points in metres, all short of one constant.

    Their error is ``shared`` times a vector of unit noise that is the same for all points, plus an
    error of each point's own.
    """

    value: Array
    shared: Array
    own_variance: Array


Surface = Callable[[Array, Progress], Relative]
"""Takes positions as :func:`.slopes.place` gives them."""


@dataclass(frozen=True)
class Tie:
    """The constant and the shared noise, as the known heights determine them."""

    fit: Fit
    extra_sd: float
    """What the known heights scatter beyond the surface's error, where they state no sd."""
    error_factor: float
    """By how much the surface's sd had to grow to agree with known heights that state theirs."""

    def __call__(self, relative: Relative) -> Estimate:
        correction = self.fit.predict(_design(relative, self.error_factor), variance_factor=1.0)
        variance = correction.sd**2 + self.error_factor**2 * relative.own_variance
        return Estimate(relative.value + correction.value, np.sqrt(variance))


def _design(relative: Relative, factor: float) -> Array:
    return np.column_stack([np.ones(len(relative.value)), factor * relative.shared])


def tie_surface(at_control: Relative, control: Estimate, progress: Progress) -> Tie:
    """Least squares of the known heights and of the shared noise, whose expectation is zero."""
    misfit, rank = control.value - at_control.value, at_control.shared.shape[1]
    surface = at_control.shared @ at_control.shared.T + np.diag(at_control.own_variance)
    stated = np.maximum(control.sd, LEAST_SD) ** 2
    if np.all(control.sd > 0):
        trials = [(0.0, factor) for factor in np.geomspace(1, 100, 21)]
    else:
        trials = [(extra, 1.0) for extra in np.append(0, np.geomspace(0.001, 100, 41))]
    costs = [
        _cost(factor**2 * surface + np.diag(stated + extra**2), misfit)
        for extra, factor in progress.steps(trials)
    ]
    extra, factor = trials[int(np.argmin(costs)) if costs[0] > min(costs) + SIGNIFICANT else 0]
    design = np.vstack([_design(at_control, factor), np.eye(rank + 1)[1:]])
    sd = np.sqrt(stated + extra**2 + factor**2 * at_control.own_variance)
    fit = weighted_fit(design, np.append(misfit, np.zeros(rank)), np.append(sd, np.ones(rank)))
    return Tie(fit, float(extra), float(factor))


def _cost(covariance: Array, misfit: Array) -> float:
    """Minus twice the restricted log-likelihood of values with an unknown mean."""
    covariance[np.diag_indices_from(covariance)] *= 1 + 1e-12
    factor = linalg.cholesky(covariance, lower=True)
    sides = np.column_stack([misfit - misfit[0], np.ones_like(misfit)])
    white, ones = linalg.solve_triangular(factor, sides, lower=True).T
    squares = white @ white - (white @ ones) ** 2 / (ones @ ones)
    return float(squares + 2 * np.sum(np.log(np.diag(factor))) + np.log(ones @ ones))
