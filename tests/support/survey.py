"""A synthetic gravity survey in hills, whose free-air anomaly is a smooth field plus the plate."""

import numpy as np

from geoid_plugin.layout import Bounds, Layout

from .fields import WaveField, scattered
from .layers import point_layer, raster_file

PLATE = 0.111969


class Survey:
    def __init__(self, count=500, area=None, seed=1, noise=0.5):
        self.area = area or Bounds(45, 46, 9, 10.5)
        self.bouguer = WaveField(seed, length=40e3, centre=self.area.centre)
        self.relief = WaveField(seed + 50, 150, 8e3, 4, centre=self.area.centre, waves=60)
        self.latitude, self.longitude = scattered(seed, count, self.area)
        self.height, self.free_air = self.truth(self.latitude, self.longitude)
        self.free_air += np.random.default_rng(seed + 9).normal(0, noise, count)

    def truth(self, latitude, longitude):
        """Height and free-air anomaly."""
        height = 800 + self.relief.at(latitude, longitude)
        return height, self.bouguer.at(latitude, longitude) - 80 + PLATE * height

    def cell_means(self, layout):
        return self.bouguer.cell_means(layout) - 80 + PLATE * (800 + self.relief.cell_means(layout))

    def layer(self, **fields):
        fields = {"height": self.height, "free_air": self.free_air, **fields}
        return point_layer(self.latitude, self.longitude, **fields)

    def dem(self, folder, area=None):
        layout = Layout.covering(area or self.area, 0.5)
        return raster_file(folder / "dem.tif", layout, height=800 + self.relief.cell_means(layout))
