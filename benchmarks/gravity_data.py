"""The real gravity data of the benchmarks, read without the plugin's own readers."""

from __future__ import annotations

import numpy as np
from osgeo import gdal

from geoid_plugin.grid import Grid
from geoid_plugin.layout import Layout
from geoid_plugin.points import Points, Stations
from geoid_plugin.reference.anomalies import free_air_anomaly

from .harness import VALIDATION_DATA


def new_mexico() -> tuple[Stations, Grid]:
    folder = VALIDATION_DATA / "new-mexico"
    _, latitude, longitude, height, free_air = np.loadtxt(folder / "nmfa").T
    _, north, west, _, _, _, *heights = map(
        float, (folder / "nmdtm").read_text().split()[: 6 + 420 * 360]
    )
    layout = Layout(north + 1 / 240, west - 1 / 240, 1 / 120, 1 / 120, 420, 360)
    stations = Stations(latitude, longitude, height, free_air, np.zeros(len(height)))
    return stations, Grid(layout, np.reshape(heights, layout.shape))


def south_africa() -> tuple[Stations, Grid]:
    """The land stations, and ETOPO1 at 0.1°."""
    folder = VALIDATION_DATA / "south-africa"
    rows = np.loadtxt(folder / "south-africa-gravity.ast")
    latitude, longitude, height, gravity = rows[rows[:, 2] >= 0].T
    free_air = free_air_anomaly(Points(latitude, longitude, height), gravity)
    dataset = gdal.Open(str(folder / "south-africa-topography.nc"))
    west, width, _, north, _, step = dataset.GetGeoTransform()
    heights = dataset.ReadAsArray().astype(float)
    stations = Stations(latitude, longitude, height, free_air, np.zeros(len(height)))
    return stations, Grid(Layout(north, west, -step, width, *heights.shape), heights)
