"""The standard deviation of a global model's value as an estimate of the Earth's."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..grid import Grid
from ..layout import Layout
from ..points import Points
from ..progress import SILENT, Progress, batches
from ..quantities import Quantity
from ..units import EARTH_RADIUS, Array
from .global_model import GlobalModel, bundled_array
from .spectra import LAST_DEGREE, omitted_degree_variances, variance_factors

ROUGHNESS_LAYOUT = Layout(90.0, -180.0, 1.0, 1.0, 180, 360)
ROUGHNESS_DEGREE = 800
"""The mean of those degrees, weighted by their variances."""
LEAST_ROUGHNESS = 0.05
UNSURVEYED_SOUTH = -65.0
"""EGM2008 has no surface gravity of Antarctica, so its calm there says nothing."""
LOCAL_DEGREES = (30, 200)
"""Between these degrees the omitted signal changes from the global mean to the local one."""
BIN_EDGES = np.unique(np.geomspace(2, LAST_DEGREE + 1, 300).round().astype(int))
STRIP_CELLS = 500_000


def roughness(latitude: ArrayLike, longitude: ArrayLike, height: ArrayLike) -> Array:
    """The anomaly's variance in degrees 361 to 2190 within about 100 km, over its global mean.

    It is stored for the ellipsoid, which lies inside the mountains, and fades with the height.
    """
    values = np.maximum(bundled_array("roughness"), LEAST_ROUGHNESS)
    south = ROUGHNESS_LAYOUT.latitudes < UNSURVEYED_SOUTH
    values[south] = np.maximum(values[south], 1.0)
    fading = np.exp(-2 * ROUGHNESS_DEGREE / EARTH_RADIUS * np.asarray(height))
    return Grid(ROUGHNESS_LAYOUT, values).sample(latitude, longitude) * fading


def sd_at_points(model: GlobalModel, points: Points, quantity: Quantity) -> Array:
    """Commission and omission together, for points on the Earth's surface.

    The commission is the global mean. A band is wanted for its own sake, so it omits nothing.
    """
    even, local = _variances(model, quantity).sum(axis=1)
    return np.sqrt(even + local * roughness(points.latitude, points.longitude, points.height))


def sd_on_grid(
    model: GlobalModel,
    layout: Layout,
    quantity: Quantity,
    *,
    height: Array | float = 0.0,
    cell_means: bool = False,
    progress: Progress = SILENT,
) -> Array:
    """Likewise on a grid. A cell's mean lacks less than its centre does."""
    variances, sd = _variances(model, quantity), np.empty(layout.shape)
    latitudes = np.linspace(layout.latitudes[-1], layout.latitudes[0], min(layout.rows, 61))
    kept = _kept_in_means(layout, latitudes) if cell_means else np.ones((1, variances.shape[1]))
    even, local = np.broadcast_to(variances @ kept.T, (2, len(latitudes)))
    for rows in progress.steps(batches(layout.rows, STRIP_CELLS // layout.columns)):
        phi = layout.latitudes[rows, None]
        rough = roughness(phi, layout.longitudes, np.broadcast_to(height, layout.shape)[rows])
        scaled = np.interp(phi, latitudes, local) * rough
        sd[rows] = np.sqrt(np.interp(phi, latitudes, even) + scaled)
    return sd


def _variances(model: GlobalModel, quantity: Quantity) -> Array:
    """In bins of degrees: the part that is the same everywhere, and that which roughness scales."""
    omitted = omitted_degree_variances(model) * (model.min_degree <= 2)
    local = omitted * np.interp(np.arange(LAST_DEGREE + 1), LOCAL_DEGREES, (0, 1))
    even = omitted - local
    even[: model.max_degree + 1] += model.error_degree_variances
    by_degree = np.stack([even, local]) * variance_factors(quantity, LAST_DEGREE)
    return np.add.reduceat(by_degree, BIN_EDGES[:-1], axis=1)


def _kept_in_means(layout: Layout, latitudes: Array) -> Array:
    """At ``[latitude, bin]``, the share of the variance that a mean over a rectangle keeps."""
    cycles = (BIN_EDGES[:-1] + BIN_EDGES[1:])[:, None] / 2 / 360
    azimuth = (np.arange(24) + 0.5) * np.pi / 48
    width = layout.cell_width * np.cos(np.radians(latitudes))[:, None, None]
    down = np.sinc(cycles * layout.cell_height * np.cos(azimuth))
    return np.mean((down * np.sinc(cycles * width * np.sin(azimuth))) ** 2, axis=-1)
