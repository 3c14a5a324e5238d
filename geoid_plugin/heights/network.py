"""Least squares on a network of differences, in any unit, with fixed or weighted marks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import SuperLU

from ..errors import InputError
from ..progress import SILENT, Progress
from ..units import Array, Indices, Mask
from .routes import listed
from .selected_inverse import factorized, inverse_elements


@dataclass(frozen=True)
class Network:
    """Sections between numbered marks, and the marks whose values are known."""

    names: Sequence[str]
    start: Indices
    end: Indices
    known: Indices

    def require_datum(self) -> None:
        """Every connected part needs a known mark. The error names the marks of the others."""
        count = len(self.names)
        links = sparse.coo_matrix(
            (np.ones(len(self.start)), (self.start, self.end)), (count, count)
        )
        parts, part = connected_components(links, directed=False)
        loose = np.setdiff1d(np.arange(parts), part[self.known])
        if loose.size:
            members = [[self.names[m] for m in np.flatnonzero(part == p)] for p in loose[:3]]
            named = "; ".join(f"the part with the marks {listed(marks, 8)}" for marks in members)
            more = f"; and {loose.size - 3} more parts" if loose.size > 3 else ""
            raise InputError(
                f"No fixed bench mark is joined to {named}{more}. Fix a mark in each part, or "
                "add the sections that join it to the rest. Check the spelling of the names too."
            )


@dataclass(frozen=True)
class Equations:
    """The observations are the sections, then the known marks. An sd of zero holds a mark fixed."""

    network: Network
    sd: Array

    @cached_property
    def is_held(self) -> Mask:
        return self.sd == 0

    @cached_property
    def weight(self) -> Array:
        return 1 / np.where(self.is_held, np.inf, self.sd) ** 2

    @cached_property
    def _held_marks(self) -> Indices:
        return self.network.known[self.is_held[len(self.network.start) :]]

    @cached_property
    def free(self) -> Indices:
        return np.setdiff1d(np.arange(len(self.network.names)), self._held_marks)

    @property
    def redundancy(self) -> int:
        return int(np.sum(~self.is_held)) - len(self.free)

    @cached_property
    def design(self) -> sparse.csr_matrix:
        """Over all marks."""
        net = self.network
        marks = sparse.identity(len(net.names), format="csr")
        return sparse.vstack([marks[net.end] - marks[net.start], marks[net.known]], "csr")

    @cached_property
    def _factor(self) -> SuperLU:
        design = self.design[:, self.free]
        return factorized(design.T @ sparse.diags(self.weight) @ design)

    def solve(self, observed: Array) -> Array:
        """The value of every mark. A second pass removes the rounding of a long chain."""
        values = np.zeros(len(self.network.names))
        values[self._held_marks] = observed[self.is_held]
        for _ in range(2 if self.free.size else 0):
            right = self.design.T @ (self.weight * (observed - self.design @ values))
            values[self.free] += self._factor.solve(right[self.free])
        return values

    def variances(self, progress: Progress = SILENT) -> tuple[Array, Array]:
        """The variance of every mark, and each observation's redundancy number, from 0 to 1."""
        net, count = self.network, len(self.free)
        index = np.full(len(net.names), -1)
        index[self.free] = np.arange(count)
        of_marks, shared = np.zeros(len(index)), np.zeros(len(net.start))
        joins_free = (index[net.start] >= 0) & (index[net.end] >= 0)
        if count:
            rows, columns = (
                np.append(np.arange(count), index[ends[joins_free]])
                for ends in (net.start, net.end)
            )
            elements = inverse_elements(self._factor, rows, columns, progress)
            of_marks[self.free], shared[joins_free] = elements[:count], elements[count:]
        adjusted = np.append(
            of_marks[net.start] + of_marks[net.end] - 2 * shared, of_marks[net.known]
        )
        return of_marks, np.where(self.is_held, 0.0, np.clip(1 - self.weight * adjusted, 0, 1))
