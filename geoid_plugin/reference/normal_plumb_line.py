"""The bend of the normal field's plumb line."""

from __future__ import annotations

import numpy as np

from ..units import Array

NORMAL_BEND_PER_METRE = 0.17e-3


def normal_curvature(latitude: Array, height: Array) -> Array:
    """The normal field's share of ξ at the geoid minus ξ at a height, in arcseconds.

    It lies in the meridian, so η has none. Hung (1986), eq. 3.12.
    """
    return -NORMAL_BEND_PER_METRE * height * np.sin(np.radians(2 * latitude))
