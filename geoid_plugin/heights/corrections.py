"""Corrections to levelled height differences: Nassar (1977), chapters 2 to 4 and 6.

A gravity correction is added to a difference that was reduced with normal gravity, to give the one
that actual gravity would have given. Corrections are in mm, and everything else in m and mGal.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..points import Estimate, Points
from ..progress import SILENT, Progress
from ..reference.systems import ReferenceSystem
from ..units import CRUST_DENSITY, FREE_AIR_GRADIENT, Array, plate_gradient
from .mark_gravity import MarkGravity
from .propagation import MarkErrors, neighbours, revisits
from .routes import Routes
from .systems import helmert_gradient

MM = 1000.0
LEVELLING_SD = 1.33
"""In mm/√km: Canada's first-order levelling (eq. 6-12)."""
SIGNIFICANCE = 0.14
"""In mm/√km: a tenth of that, rounded up (section 7.1)."""


@dataclass(frozen=True)
class Reduction:
    """The normal gravity behind the old heights and behind the anomalies, and G in mGal."""

    old_system: ReferenceSystem
    anomaly_system: ReferenceSystem
    reference_gravity: float
    density: float = CRUST_DENSITY

    def normal_difference(self, latitude: Array) -> Array:
        """δγ in mGal (eq. 4-12), from the formulas themselves: the printed series is 0.03 off."""
        old = self.old_system.normal_gravity(latitude)
        return self.anomaly_system.normal_gravity(latitude) - old

    @property
    def double_plate(self) -> float:
        """4πGρ in mGal/m: 0.2238 for standard rock."""
        return FREE_AIR_GRADIENT - 2 * helmert_gradient(self.density)


@dataclass(frozen=True)
class Correction:
    """One system's gravity corrections, a value a section."""

    section: Estimate
    sum: Estimate
    """Along the line, with one error a mark propagated through the whole sum."""
    sum_sd_by_sections: Array
    """The thesis's eq. 6-16, which treats the sections as independent."""


def _mean_and_step(routes: Routes, values: Array) -> tuple[Array, Array]:
    start, end = values[routes.start], values[routes.end]
    return (start + end) / 2, end - start


def gravity_corrections(
    routes: Routes,
    marks: Points,
    height_sd: Array,
    gravity: MarkGravity,
    reduction: Reduction,
    progress: Progress = SILENT,
) -> dict[str, Correction]:
    """The "helmert", "vignal" and "dynamic" corrections (eqs. 4-27, 4-36, 4-13) of sorted marks."""
    height, climb = _mean_and_step(routes, marks.height)
    anomaly, change = _mean_and_step(routes, gravity.linear_anomaly)
    offset, drift = _mean_and_step(routes, reduction.normal_difference(marks.latitude))
    plate, none = reduction.double_plate, np.zeros_like(height)
    slope = plate * climb - change - drift
    # Each correction times G, and its derivatives by h̄, Δh, Ā and ΔA.
    formulas = {
        "helmert": (height * slope, slope, plate * height, none, -height),
        "vignal": (climb * anomaly - height * drift, -drift, anomaly, climb, none),
        "dynamic": (climb * (anomaly + offset), none, anomaly + offset, climb, none),
    }
    borrowed, same = gravity.is_interpolated, revisits(routes, marks)
    progress.update(0.3)
    near = neighbours(routes, marks, borrowed, gravity.correlation_range)
    of_height = MarkErrors(routes, height_sd, same)
    of_gravity = (
        MarkErrors(routes, np.where(borrowed, 0.0, gravity.sd), same),
        MarkErrors(routes, np.where(borrowed, gravity.sd, 0.0), near),
    )
    # An error of the height enters the anomaly that was formed with it.
    rate = np.where(borrowed, plate_gradient(reduction.density), FREE_AIR_GRADIENT)
    scale, corrections = MM / reduction.reference_gravity, {}
    for name in progress.part(0.6, 1.0).steps(list(formulas)):
        value, by_height, by_climb, by_anomaly, by_change = (scale * v for v in formulas[name])
        at_start, at_end = by_anomaly / 2 - by_change, by_anomaly / 2 + by_change
        parts = [errors.variances(at_start, at_end) for errors in of_gravity]
        parts.append(
            of_height.variances(
                by_height / 2 - by_climb + rate[routes.start] * at_start,
                by_height / 2 + by_climb + rate[routes.end] * at_end,
            )
        )
        section, summed = np.sum(parts, axis=0)
        section, total = np.where(np.isnan(value), np.nan, section), routes.accumulated(value)
        corrections[name] = Correction(
            Estimate(value, np.sqrt(section)),
            Estimate(total, np.where(np.isnan(total), np.nan, np.sqrt(summed))),
            np.sqrt(np.maximum(routes.accumulated(section), 0)),
        )
    return corrections


def raw_corrections(
    routes: Routes, marks: Points, gravity: MarkGravity, reduction: Reduction
) -> dict[str, Array]:
    """What is added to a raw levelled difference, for actual and for normal gravity.

    Eqs. 2-17, 2-34 and 2-10, then 3-27 and 3-47. A gravity correction is the difference of two.
    """
    reference, h = reduction.reference_gravity, marks.height
    normal = reduction.anomaly_system.normal_gravity(marks.latitude)
    old_normal = reduction.old_system.normal_gravity(marks.latitude)
    surface = gravity.linear_anomaly + normal - FREE_AIR_GRADIENT * h
    height, climb = _mean_and_step(routes, h)

    def dynamic(surface_gravity: Array) -> Array:
        return climb * _mean_and_step(routes, surface_gravity - reference)[0]

    def along_plumb_line(mean_gravity: Array) -> Array:
        return dynamic(surface) - _mean_and_step(routes, (mean_gravity - reference) * h)[1]

    times_gravity = {
        "helmert": along_plumb_line(surface + helmert_gradient(reduction.density) * h),
        "vignal": along_plumb_line(normal - FREE_AIR_GRADIENT / 2 * h),
        "dynamic": dynamic(surface),
        "normal_orthometric": -height * _mean_and_step(routes, old_normal)[1],
        "normal_dynamic": dynamic(old_normal - FREE_AIR_GRADIENT * h),
    }
    return {name: MM * values / reference for name, values in times_gravity.items()}


def per_root_km(correction: Array, length: Array) -> Array:
    """A correction over the square root of its length in km, as levelling errors are quoted."""
    return correction / np.sqrt(np.where(length > 0, length, np.nan))


def exceeds(correction: Array, limit: Array) -> np.ma.MaskedArray:
    """Whether a correction is larger in size than a limit; masked where either is missing."""
    return np.ma.masked_array(np.abs(correction) > limit, np.isnan(correction + limit))
