"""Sums over the degree of fully normalised Legendre functions, for each order and parallel.

With x = sin ψ and u = cos ψ of the geocentric latitude, and q = a/r, the terms Qₙ = qⁿ P̄ₙₘ follow

    Qₙ = aₙ x q Qₙ₋₁ − (aₙ/aₙ₋₁) q² Qₙ₋₂,    aₙ² = (4n² − 1)/(n² − m²).

Writing Qₙ = sₙ pₙ with sₙ = sₙ₋₂ aₙ/aₙ₋₁ removes the second factor. The sₙ go into the
coefficients, and one step is three array operations for many orders and parallels at once.

The seed (qu)^m falls below the range of a double long before the order stops mattering: at degree
n the smallest seed that matters is exp(−n/e), or 1e-431 at 2700. All seeds are therefore scaled
by 1e270, which lets 1e-560 through. Orders well above n·u never grow, and are skipped.

The slope has no division by u, so it holds at the poles. With gₘ = ½√((n − m)(n + m + 1)), and √2
times that for m = 0,

    dP̄ₙₘ/dψ = gₘ P̄ₙ,ₘ₊₁ − gₘ₋₁ P̄ₙ,ₘ₋₁.

Each order's functions are thus also summed with the coefficients of its two neighbours.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from ..progress import Progress, batches
from ..units import Array

Spectrum = NDArray[np.complexfloating]
LOG_SCALE = 270 * math.log(10)
LOG_SMALLEST = -290 * math.log(10)
NEGLIGIBLE = 1e-100
"""Smaller sums become zero, because arithmetic on subnormal numbers is a hundred times slower."""
STEP_SIZE = 6000
"""Orders times parallels in one step: few enough for the cache, enough to hide Python."""
RUN = 16
"""Degrees between two matrix products."""
MOST_ORDERS = 64


@dataclass(frozen=True)
class OrderSums:
    """At ``[parallel, order]``. The field is the real part of their sum times exp(imλ)."""

    value: Spectrum
    radial: Spectrum | None
    """With each degree times n + 1."""
    slope: Spectrum | None
    """The derivative with respect to the geocentric latitude."""


class Series:
    """Σₙ qⁿ (C̄ₙₘ − iS̄ₙₘ) P̄ₙₘ(x), from coefficients at ``[degree, order]`` and weights by degree."""

    def __init__(self, zonals: Array, cosine: Array, sine: Array, weights: Array) -> None:
        self.degree = len(zonals) - 1
        size = self.degree + 1
        # Order m is in row m + 1. The zeros all round let a block read past the triangle.
        self._table = np.zeros((2, size + 2, size + MOST_ORDERS + RUN))
        np.multiply(cosine.T, weights, out=self._table[0, 1:-1, :size])
        np.multiply(sine.T, -weights, out=self._table[1, 1:-1, :size])
        self._table[0, 1, :size], self._table[1, 1] = zonals * weights, 0.0
        m = np.arange(1, size)
        self._log_sectorals = np.append(0.0, np.cumsum(np.log1p(0.5 / m)) / 2 + math.log(2) / 2)

    def sums(
        self, ratio: Array, x: Array, u: Array, *, radial: bool, slope: bool, progress: Progress
    ) -> OrderSums:
        """On parallels with q = ``ratio``. A pole needs a u that is tiny but not zero."""
        reach = self.degree * float(np.max(u)) + 8 * self.degree ** (1 / 3) + 10
        count = min(self.degree, int(reach)) + 1
        sums = np.empty((count, 2 * (1 + radial + 2 * slope), len(x)))
        blocks = batches(count, min(STEP_SIZE // len(x), MOST_ORDERS))
        for block in progress.steps(blocks):
            orders = np.arange(block.start, block.stop)
            factors, columns = self._factors_and_columns(orders, radial=radial, slope=slope)
            seeds = np.outer(orders, np.log(ratio * u)) + self._log_sectorals[block, None]
            seeds = np.exp(np.where(seeds + LOG_SCALE > LOG_SMALLEST, seeds + LOG_SCALE, -np.inf))
            total = _recur(seeds, factors, columns, x * ratio, ratio**2)
            total[np.abs(total) < NEGLIGIBLE * math.exp(LOG_SCALE)] = 0.0
            sums[block] = total * math.exp(-LOG_SCALE)
        sets = np.ascontiguousarray((sums[:, 0::2] + 1j * sums[:, 1::2]).transpose(1, 2, 0))
        slopes = None
        if slope:
            slopes = np.zeros_like(sets[0])
            slopes[:, :-1] += sets[-2, :, 1:]
            slopes[:, 1:] -= sets[-1, :, :-1]
        return OrderSums(sets[0], sets[1] if radial else None, slopes)

    def _factors_and_columns(
        self, orders: NDArray[np.integer], *, radial: bool, slope: bool
    ) -> tuple[Array, Array]:
        """The recursion's factor at ``[n − m, m]``, and what to sum with at ``[m, set, n − m]``."""
        first = int(orders[0])
        length = -(-(self.degree + 1 - first) // RUN) * RUN
        m, j = orders[:, None].astype(float), np.arange(length, dtype=float)
        n = m + j
        a = np.ones_like(n)
        a[:, 1:] = np.sqrt((4 * n[:, 1:] ** 2 - 1) / (j[1:] * (n[:, 1:] + m)))
        scale = np.ones_like(n)
        for start in (2, 3):
            scale[:, start::2] = np.cumprod(a[:, start::2] / a[:, start - 1 : -1 : 2], axis=1)
        a[:, 1:] *= scale[:, :-1] / scale[:, 1:]

        def coefficients(shift: int) -> Array:
            part, row, column = self._table.strides
            corner = self._table[:, first + 1 + shift :, first:]
            return as_strided(corner, (len(m), 2, length), (row + column, part, column))

        sets = [(0, scale)]
        if radial:
            sets.append((0, scale * (n + 1)))
        if slope:
            below = np.sqrt((j + 1) * (n + m) * np.where(m == 1, 0.5, 0.25))
            above = np.sqrt(j * (n + m + 1) * np.where(m == 0, 0.5, 0.25))
            sets += [(-1, scale * below), (1, scale * above)]
        columns = np.empty((len(m), 2 * len(sets), length))
        for index, (shift, factor) in enumerate(sets):
            out = columns[:, 2 * index : 2 * index + 2]
            np.multiply(coefficients(shift), factor[:, None], out=out)
        return np.ascontiguousarray(a.T), columns


def _recur(seeds: Array, factors: Array, columns: Array, xq: Array, qq: Array) -> Array:
    """Run the recursion from the seeds at ``[m, parallel]``; the sums at ``[m, set, parallel]``."""
    terms = np.zeros((RUN + 2, *seeds.shape))
    rows = [row.ravel() for row in terms]
    steps = list(zip(rows[2:], rows[1:], rows))
    qq, spare = np.tile(qq, len(seeds)), np.empty(seeds.size)
    fresh, by_order = terms[2:].reshape(-1, len(xq)), terms[2:].transpose(1, 0, 2)
    total = np.zeros((len(seeds), columns.shape[1], len(xq)))
    for start in range(0, len(factors), RUN):
        terms[:2] = terms[-2:]
        np.dot(factors[start : start + RUN].reshape(-1, 1), xq[None], out=fresh)
        if start == 0:
            terms[2] = seeds
        for term, last, before in steps[start == 0 :]:
            np.multiply(term, last, term)
            np.multiply(before, qq, spare)
            np.subtract(term, spare, term)
        total += columns[:, :, start : start + RUN] @ by_order
    return total
