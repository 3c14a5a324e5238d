"""Scattered observations, merged where they coincide and ranked from coarse to fine."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..layout import Bounds
from ..sphere import longitude_near, unit_vectors
from ..units import EARTH_RADIUS, METRES_PER_DEGREE, Array, Indices

REACH_POWER = 0.7
"""A site counts as near within a distance that grows with this power of its ``spacing``.

At 0 a neighbourhood is the nearest sites, and may all lie on one profile or one shore of a gap.
At 1 every scale gets as many sites as the finest, which wastes them where the cover is even.
"""


@dataclass(frozen=True)
class Sites:
    """One value a place, in an order that does not depend on the order of the input."""

    latitude: Array
    longitude: Array
    position: Array
    """Cartesian, in metres on the sphere."""
    height: Array
    """Zero if none was given."""
    values: Array
    variance: Array
    """Of each value's stated error."""
    spacing: Array
    """In metres: the side of the largest quadtree square of which this site is the first.

    So the sites with a spacing of s or more are the data thinned to one in each square of side s.
    """
    of_observation: Indices
    """The site of each observation."""

    def __len__(self) -> int:
        return len(self.values)


def gather(
    latitude: Array,
    longitude: Array,
    values: Array,
    sd: ArrayLike = 0.0,
    height: Array | None = None,
) -> Sites:
    """Observations in the same square metre become their weighted mean."""
    latitude, longitude, values = (np.asarray(a, float) for a in (latitude, longitude, values))
    variance = np.broadcast_to(np.nan_to_num(np.asarray(sd, dtype=float)) ** 2, values.shape)
    height = np.zeros(values.shape) if height is None else height
    if not values.size or not np.isfinite(latitude + longitude + height + values).all():
        raise InputError("Collocation needs at least one point, each with a position and a value.")
    bounds = Bounds.around(latitude, longitude)
    east = (longitude_near(longitude, bounds.centre[1]) - bounds.centre[1]) * np.cos(
        np.radians(latitude)
    )
    x, y = (_spread_bits((a - a.min()) * METRES_PER_DEGREE + 0.5) for a in (east, latitude))
    codes, first, site = np.unique(x | (y << 1), return_index=True, return_inverse=True)
    highest_differing_bit = np.frexp((codes[1:] ^ codes[:-1]).astype(float))[1] - 1
    spacing = np.append(2.0**26, 2.0 ** (highest_differing_bit // 2))
    # An error that is not stated counts as the typical stated one, not as none.
    typical = float(np.median(variance[variance > 0])) if variance.any() else 1.0
    weight = 1 / np.where(variance > 0, np.maximum(variance, 1e-12 * typical), typical)
    weight /= np.bincount(site, weight)[site]
    return Sites(
        latitude[first],
        longitude[first],
        EARTH_RADIUS * unit_vectors(latitude[first], longitude[first]),
        np.bincount(site, weight * height).astype(float),
        np.bincount(site, weight * values).astype(float),
        np.bincount(site, weight**2 * variance).astype(float),
        spacing,
        site,
    )


def _spread_bits(metres: Array) -> Indices:
    """Whole numbers with a zero put before each bit, as half of a Morton code."""
    bits = metres.astype(np.int64)
    for shift, mask in (
        (16, 0x0000FFFF0000FFFF),
        (8, 0x00FF00FF00FF00FF),
        (4, 0x0F0F0F0F0F0F0F0F),
        (2, 0x3333333333333333),
        (1, 0x5555555555555555),
    ):
        bits = (bits | (bits << shift)) & mask
    return bits


def smallest(scores: Array, count: int) -> Indices:
    """The places of the ``count`` lowest scores, in no particular order."""
    if len(scores) <= count:
        return np.arange(len(scores))
    return scores.argpartition(count)[:count]
