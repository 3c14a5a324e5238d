"""A synthetic field that is known exactly: Legendre series about a few poles, on the sphere.

A degree n of the anomaly gives the geoid R/γ(n − 1) times as much, whatever its pole, so the truth
owes nothing to an integral.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial import legendre
from scipy.interpolate import CubicSpline

from geoid_plugin.grid import Grid
from geoid_plugin.reference.ellipsoids import GRS80
from geoid_plugin.sphere import distance_and_azimuth, unit_vectors
from geoid_plugin.units import ARCSECONDS_PER_RADIAN, EARTH_RADIUS, MEAN_GRAVITY


@dataclass(frozen=True)
class ZonalField:
    """``coefficients`` holds one series of the anomaly in mGal for each pole, from degree 0."""

    poles: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def random(cls, low, high, *, rms=15.0, count=6, seed=0, around=None):
        """Degree variances that fall as 1/n; about ``rms`` at the place ``around``."""
        random = np.random.default_rng(seed)
        poles = np.column_stack(
            [np.degrees(np.arcsin(random.uniform(-1, 1, count))), random.uniform(0, 360, count)]
        )
        coefficients = random.normal(size=(count, high + 1))
        coefficients[:, :low] = 0
        distance = np.full(count, 90.0)
        if around is not None:
            distance = distance_and_azimuth(*around, *poles.T)[0]
        variance = np.sum(1 / np.arange(low, high + 1)) / np.pi / np.sin(np.radians(distance))
        return cls(poles, coefficients * rms / np.sqrt(count * variance)[:, None])

    @property
    def degrees(self):
        return np.arange(self.coefficients.shape[1])

    def filtered(self, shares):
        return replace(self, coefficients=self.coefficients * shares)

    def _profiles(self, latitude, longitude, factors):
        """For each pole, the points' distances from it and a spline of the series by distance."""
        points = unit_vectors(latitude, longitude)
        for pole, series in zip(self.poles, self.coefficients * factors):
            distance = np.arccos(np.clip(points @ unit_vectors(*pole), -1, 1))
            step = 0.1 / max(series.size, 50)
            knots = np.arange(distance.min() - 4 * step, distance.max() + 4 * step, step)
            yield pole, distance, CubicSpline(knots, legendre.legval(np.cos(knots), series))

    def anomaly(self, latitude, longitude):
        return sum(spline(at) for _, at, spline in self._profiles(latitude, longitude, 1.0))

    def means(self, layout, order=2):
        """Area means by Gauss's rule."""
        nodes, weights = legendre.leggauss(order)
        latitude = layout.latitudes[:, None] + nodes * layout.cell_height / 2
        longitude = layout.longitudes[:, None] + nodes * layout.cell_width / 2
        values = self.anomaly(latitude[:, :, None, None], longitude)
        area = weights * np.abs(np.cos(np.radians(latitude)))
        area /= area.sum(axis=1, keepdims=True)
        return Grid(layout, np.einsum("iajb,ia,b->ij", values, area, weights / 2))

    def truth(self, latitude, longitude, height=0.0):
        """N in metres, ξ and η in arcseconds, at one height above the sphere."""
        lift = EARTH_RADIUS / (EARTH_RADIUS + height)
        factors = lift ** (self.degrees + 1) / np.where(self.degrees == 1, np.inf, self.degrees - 1)
        potential = north = east = 0
        for pole, distance, spline in self._profiles(latitude, longitude, factors):
            azimuth = np.radians(distance_and_azimuth(latitude, longitude, *pole)[1])
            potential = potential + spline(distance)
            north = north + spline(distance, 1) * np.cos(azimuth)
            east = east + spline(distance, 1) * np.sin(azimuth)
        scale = lift * ARCSECONDS_PER_RADIAN / GRS80.normal_gravity(latitude, height)
        return potential * EARTH_RADIUS / MEAN_GRAVITY / lift**2, north * scale, east * scale


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
