"""The adjustment of a levelling network in geopotential numbers, which close round every loop."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np
from scipy import special

from ..points import Estimate
from ..progress import SILENT, Progress
from ..units import FREE_AIR_GRADIENT, MEAN_GRAVITY, Array
from .conversion import Converter
from .network import Equations, Network
from .snooping import Blunders, critical_value, find_blunders, standardized
from .systems import GPU, PHYSICAL_SYSTEMS, HeightSystem, Plumblines

GPU_PER_METRE = MEAN_GRAVITY / GPU
"""Close enough for standard deviations and first approximations."""


class Scaling(Enum):
    """In the order of the Processing choice."""

    IF_TOO_SMALL = "The stated sd, enlarged by σ0 if the global test fails"
    A_PRIORI = "The stated sd"
    A_POSTERIORI = "The stated sd times σ0"


@dataclass(frozen=True)
class Levelling:
    """Raw levelled differences in metres, and the heights of the network's known marks."""

    network: Network
    differences: Estimate
    known: Estimate
    """An sd of zero holds a mark fixed."""
    system: HeightSystem
    """Of ``known``."""

    @property
    def is_in_metres(self) -> bool:
        return self.system is not HeightSystem.GEOPOTENTIAL

    def rough_heights(self) -> Array:
        """Without gravity: good to a metre or so, which is enough to interpolate gravity."""
        self.network.require_datum()
        unit = 1.0 if self.is_in_metres else GPU_PER_METRE
        equations = Equations(self.network, np.append(self.differences.sd, self.known.sd))
        return equations.solve(np.append(self.differences.value, self.known.value / unit))


@dataclass(frozen=True)
class Adjustment:
    """Arrays of observations hold the sections and then the known marks, in metres."""

    heights: dict[HeightSystem, Estimate]
    gravity: Array
    """At the marks, in mGal."""
    route_correction: Array
    """Vignal minus normal-orthometric height, in metres: zero at the fixed marks."""
    geopotential_differences: Array
    """Of the sections as observed, in g.p.u."""
    residuals: Estimate
    """Observed minus adjusted."""
    standardized: Array
    redundancy: Array
    blunders: Blunders
    blunder_size: Array
    critical_value: float
    freedom: int
    sigma0: float
    passes_global_test: bool
    """Whether vᵀWv is below the 95 % point of χ²."""
    sd_factor: float


def adjust(
    levelling: Levelling,
    lines: Plumblines,
    *,
    scaling: Scaling = Scaling.IF_TOO_SMALL,
    critical: float | None = None,
    progress: Progress = SILENT,
) -> Adjustment:
    """A section observes ΔC = ḡ Δh (Nassar 1977, eq. 2-3). Every mark needs gravity."""
    net, climb, gravity = levelling.network, levelling.differences, lines.gravity
    net.require_datum()
    at_known = Converter(replace(lines, gravity=gravity.select(net.known)))
    known = at_known.convert(levelling.known, levelling.system, HeightSystem.GEOPOTENTIAL)
    known_sd = np.where(levelling.known.sd > 0, known.sd, 0.0)

    def means(values: Array) -> Array:
        return (values[net.start] + values[net.end]) / (2 * GPU)

    of_gravity = climb.value * means(gravity.sd)
    sd = np.append(np.hypot(climb.sd * GPU_PER_METRE, of_gravity), known_sd)
    equations, height = Equations(net, sd), gravity.height
    # Gravity from an anomaly depends on the height, so the first solution only improves that.
    for _ in progress.part(0.0, 0.2).steps(range(2)):
        surface = gravity.at(height)
        observed = np.append(climb.value * means(surface), known.value)
        geopotential = equations.solve(observed)
        height = lines.height(HeightSystem.HELMERT, geopotential)
    variance, redundancy = equations.variances(progress.part(0.2, 0.8))
    residuals, root = observed - equations.design @ geopotential, np.sqrt(equations.weight)

    def response(observation: int) -> Array:
        error = np.zeros(len(sd))
        error[observation] = sd[observation]
        return root * (error - equations.design @ equations.solve(error))

    freedom, squares = equations.redundancy, float(np.sum((residuals * root) ** 2))
    critical = critical or critical_value(freedom)
    blunders = find_blunders(
        residuals * root, redundancy, response, critical, progress.part(0.8, 1)
    )
    sigma0 = math.sqrt(squares / freedom) if freedom else math.nan
    passes = not freedom or squares <= special.chdtri(freedom, 0.05)
    is_scaled = scaling is Scaling.A_POSTERIORI or (scaling is Scaling.IF_TOO_SMALL and not passes)
    factor = sigma0 if is_scaled and freedom else 1.0

    # The network as normal gravity would have reduced it, from the same known marks.
    normal = gravity.system.normal_gravity(gravity.latitude) - FREE_AIR_GRADIENT * height
    excess = np.append(climb.value * means(surface - normal), np.zeros(len(net.known)))
    route = equations.solve(excess) * GPU / (normal + FREE_AIR_GRADIENT / 2 * height)
    converter = Converter(replace(lines, route_correction=route))
    # A fixed Helmert height passes the error of its gravity on to the geopotential numbers. The
    # solution weights the fixed marks, so this is exact for one and an upper bound for several.
    of_datum = equations.solve(np.append(np.zeros(len(net.start)), known.sd**2 - known_sd**2))
    # Neighbours share the error of interpolated gravity. It then grows with the whole climb, and
    # no loop shows it. Taking it as one sd of one sign everywhere errs on the safe side.
    shift = climb.value * means(np.where(gravity.is_interpolated, gravity.sd, 0.0))
    shared = equations.solve(np.append(shift, np.zeros(len(net.known))))
    numbers = Estimate(geopotential, np.sqrt(factor**2 * variance + np.abs(of_datum) + shared**2))
    heights = {
        s: converter.convert(numbers, HeightSystem.GEOPOTENTIAL, s) for s in PHYSICAL_SYSTEMS
    }
    # A mark that is fixed in a system has no error in it, whatever its gravity's.
    heights[levelling.system].sd[net.known[known_sd == 0]] = 0.0
    metres = 1 / np.append(means(surface), surface[net.known] / GPU)
    return Adjustment(
        heights,
        surface,
        route,
        observed[: len(net.start)],
        Estimate(residuals * metres, sd * np.sqrt(redundancy) * metres),
        standardized(residuals * root, redundancy),
        redundancy,
        blunders,
        blunders.size * sd * metres,
        critical,
        freedom,
        sigma0,
        bool(passes),
        factor,
    )
