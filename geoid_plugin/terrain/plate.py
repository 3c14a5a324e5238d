"""A point's own Bouguer plate, cut off at the radius: a cylinder, or a spherical cap."""

from __future__ import annotations

import math

import numpy as np

from ..units import EARTH_RADIUS, Array
from .columns import Field


def plate_field(field: Field, top: Array, eye: Array, radius: float, *, curvature: bool) -> Array:
    """On the axis at height ``eye``, of a plate from sea level to ``top``, per unit of Gρ.

    A negative ``top`` is missing mass. The condensation term is that of an endless plate.
    """
    if field in (Field.NORTH, Field.EAST):
        return np.zeros(np.shape(top))
    if field is Field.CONDENSATION:
        return -math.pi * top * np.abs(top)
    if curvature:
        return _cap(field, top, eye, radius)
    return _cylinder(field, top - eye, radius) - _cylinder(field, -eye, radius)


def _cylinder(field: Field, z: Array, radius: float) -> Array:
    slant = np.hypot(radius, z)
    if field is Field.DOWN:
        return 2 * math.pi * (slant - np.abs(z))
    return math.pi * (z * (slant - np.abs(z)) + radius**2 * np.arcsinh(z / radius))


def _cap(field: Field, top: Array, eye: Array, radius: float) -> Array:
    """Gauss's rule over thin spherical caps, apart for those below and above the observer."""
    nodes, weights = np.polynomial.legendre.leggauss(4 if radius > 10_000 else 12)
    sag = 2 * math.sin(radius / EARTH_RADIUS / 2) ** 2
    own = EARTH_RADIUS + eye
    split = np.clip(eye, np.minimum(top, 0), np.maximum(top, 0))
    total = np.zeros(np.shape(top))
    for start, end in ((0.0, split), (split, top)):
        for node, weight in zip(nodes, weights):
            rise = start + (end - start) * (node + 1) / 2 - eye
            shell = own + rise
            slant = np.sqrt(rise**2 + 2 * own * shell * sag)
            if field is Field.DOWN:
                value = (shell / own) ** 2 * ((rise + own * sag) / slant - np.sign(rise))
            else:
                value = shell / own * (slant - np.abs(rise))
            total += math.pi * weight * (end - start) * value
    return total
