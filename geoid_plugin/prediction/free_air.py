"""Free-air anomalies by way of Bouguer anomalies, which are far smoother."""

from __future__ import annotations

import numpy as np

from ..grid import Grid
from ..points import Estimate, Points, Stations
from ..progress import SILENT, Progress
from ..units import CRUST_DENSITY, plate_gradient
from .collocation import Collocation
from .covariance import Covariance


def predict_free_air(
    stations: Stations,
    points: Points,
    dem: Grid | None = None,
    *,
    covariance: Covariance | None = None,
    density: float = CRUST_DENSITY,
    progress: Progress = SILENT,
) -> Estimate:
    """The free-air anomaly at points, in mGal, with the sd of what would be measured there.

    A point whose height is NaN takes the DEM's. ``covariance`` is that of Bouguer anomalies.
    """
    plate, height = plate_gradient(density), points.height
    if dem is not None:
        ground = np.maximum(dem.sample(points.latitude, points.longitude), 0.0)
        height = np.where(np.isnan(height), ground, height)
    bouguer = Collocation(
        stations.latitude,
        stations.longitude,
        stations.free_air - plate * stations.height,
        stations.sd,
        covariance=covariance,
        local_mean=True,
        progress=progress.part(0.0, 0.2),
    ).predict(points.latitude, points.longitude, with_noise=True, progress=progress.part(0.2, 1.0))
    return Estimate(bouguer.value + plate * height, np.where(np.isnan(height), np.nan, bouguer.sd))
