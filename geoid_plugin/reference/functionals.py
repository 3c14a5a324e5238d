"""A global model's quantities on whole parallels, as Fourier series in longitude."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..progress import Progress, batches
from ..quantities import DISTURBANCE, ETA, FREE_AIR, XI, ZETA, Quantity
from ..units import ARCSECONDS_PER_RADIAN, EARTH_RADIUS, MGAL, Array
from .chebyshev import Axis
from .conventions import PERMANENT_TIDE, TideSystem
from .global_model import GlobalModel
from .legendre import Series, Spectrum

MOST_PARALLELS = 300
"""Summed at once. Each takes up to half a megabyte meanwhile."""
SMOOTH_DEGREES = 6
"""What the ellipsoid's shape and normal gravity add to the degree of a quantity."""


class Functionals:
    """Some quantities of one model. :mod:`.synthesis` says what ``ellipsoidal`` changes."""

    def __init__(
        self, model: GlobalModel, quantities: Sequence[Quantity], *, ellipsoidal: bool
    ) -> None:
        self.model, self.quantities, self.ellipsoidal = model, quantities, ellipsoidal
        self._series = Series(model.disturbing_zonals, model.cosine, model.sine, model.weights)
        self.rate = 1.01 * math.radians(model.max_degree + SMOOTH_DEGREES)
        """The fastest change of phase, per degree of latitude or longitude."""

    def levels(self, height: Array) -> Axis:
        """The heights between which these can be interpolated."""
        rate = (self.model.max_degree + SMOOTH_DEGREES) / EARTH_RADIUS
        return Axis.over(height, rate, oscillates=False)

    def on_levels(self, latitude: Array, levels: Axis, progress: Progress) -> Array:
        """At ``[quantity, Chebyshev term in height, latitude, wave]``."""
        shape = (len(self.quantities), levels.count)
        series = np.zeros((*shape, len(latitude), 2 * self.model.max_degree + 2))
        widest = 0
        for rows in batches(len(latitude), MOST_PARALLELS // levels.count):
            height, latitudes = np.meshgrid(levels.nodes, latitude[rows], indexing="ij")
            share = progress.part(rows.start / len(latitude), rows.stop / len(latitude))
            found = self.on_parallels(latitudes.ravel(), height.ravel(), share)
            count = found.shape[-1]
            terms = levels.analysis @ found.reshape(*shape, -1)
            series[:, :, rows, :count] = terms.reshape(*shape, -1, count)
            widest = max(widest, count)
        return np.ascontiguousarray(series[..., :widest])

    def on_parallels(self, latitude: Array, height: Array, progress: Progress) -> Array:
        """At ``[quantity, parallel, wave]``, for :func:`waves`. Heights are above the ellipsoid."""
        model, ellipsoid = self.model, self.model.conventions.ellipsoid
        axial, polar = ellipsoid.meridian_plane(latitude, height)
        radius = np.hypot(axial, polar)
        x, u = polar / radius, np.maximum(axial / radius, 1e-17)
        has_gravity = FREE_AIR in self.quantities or DISTURBANCE in self.quantities
        has_xi = XI in self.quantities
        sums = self._series.sums(
            model.radius / radius,
            x,
            u,
            radial=has_gravity or (has_xi and self.ellipsoidal),
            slope=has_xi or (has_gravity and self.ellipsoidal),
            progress=progress,
        )
        phi, h, r = latitude[:, None], height[:, None], radius[:, None]
        gamma = ellipsoid.normal_gravity(phi, h) * MGAL
        potential = model.gm / r * sums.value
        down = 0.0 if sums.radial is None else model.gm / r**2 * sums.radial
        north = 0.0 if sums.slope is None else model.gm / r**2 * sums.slope
        orders = np.arange(potential.shape[1])
        is_zonal = orders == 0
        offset = model.conventions.potential_offset * model.weights[0] * is_zonal
        if self.ellipsoidal:
            tilt = np.radians(phi) - np.arctan2(x, u)[:, None]
            cosine, sine = np.cos(tilt), np.sin(tilt)
            down, north = down * cosine - north * sine, north * cosine + down * sine
            gradient = ellipsoid.normal_gravity(phi, h + 50) - ellipsoid.normal_gravity(phi, h - 50)
            bruns_rate, unseen = gradient * MGAL / 100 / gamma, offset
        else:
            mass = model.gm / r * model.disturbing_zonals[0] * model.weights[0] * is_zonal
            bruns_rate, unseen = -2 / r, mass / 2
        tide, tide_slope = self._tide(r, x[:, None], u[:, None])
        to_angle = -ARCSECONDS_PER_RADIAN / gamma
        formulas = {
            FREE_AIR: lambda: (down + bruns_rate * (potential - unseen)) / MGAL,
            DISTURBANCE: lambda: down / MGAL,
            ZETA: lambda: (potential - offset + tide * is_zonal) / gamma,
            XI: lambda: to_angle * (north + tide_slope * is_zonal),
            ETA: lambda: to_angle / (r * u[:, None]) * (1j * orders) * potential,
        }
        spectra: Spectrum = np.stack([formulas[quantity]() for quantity in self.quantities])
        return spectra.view(float)

    def _tide(self, r: Array, x: Array, u: Array) -> tuple[Array, Array]:
        """The Sun's and Moon's own mean potential, and its northward gradient, if they are wanted.

        It grows outwards, so it is no part of the series. Gravity is always freed of it.
        """
        model = self.model
        share = model.weights[2] * (model.conventions.tide_system is TideSystem.MEAN_TIDE)
        size = share * PERMANENT_TIDE * math.sqrt(5) * model.gm * r**2 / model.radius**3
        return size * (1.5 * x**2 - 0.5), size / r * 3 * x * u


def waves(longitude: Array, count: int) -> Array:
    """cos mλ and −sin mλ in turn, ``count`` in all, along a new last axis."""
    turns = np.empty((len(longitude), count // 2), dtype=complex)
    turns[:, 0], turns[:, 1:] = 1.0, np.exp(-1j * np.radians(longitude))[:, None]
    return np.cumprod(turns, axis=1, out=turns).view(float)
