"""A synthetic geoid of plane waves in space, whose slopes and cell means are known."""

import numpy as np

from geoid_plugin.reference.ellipsoids import GRS80

ARCSECONDS = 180 * 3600 / np.pi


class WavyGeoid:
    """Deflections of about 4″ RMS, with equal power in each octave of wavelength, as on Earth."""

    def __init__(self, seed, shortest=18e3, longest=600e3, count=200):
        random = np.random.default_rng(seed)
        directions = random.normal(size=(count, 3))
        numbers = 2 * np.pi / np.geomspace(shortest, longest, count)
        self.waves = directions * (numbers / np.linalg.norm(directions, axis=1))[:, None]
        self.amplitudes = 4 / ARCSECONDS * np.sqrt(6 / count) / numbers
        self.phases = random.uniform(0, 2 * np.pi, count)

    def height(self, latitude, longitude):
        axial, polar = GRS80.meridian_plane(latitude, 0.0)
        turn = np.radians(longitude)
        position = np.stack([axial * np.cos(turn), axial * np.sin(turn), polar], axis=-1)
        return 25 + np.cos(position @ self.waves.T + self.phases) @ self.amplitudes

    def deflections(self, latitude, longitude, step=1e-4):
        north = self.height(latitude + step, longitude) - self.height(latitude - step, longitude)
        east = self.height(latitude, longitude + step) - self.height(latitude, longitude - step)
        radii = [GRS80.meridian_radius(latitude), GRS80.meridian_plane(latitude, 0.0)[0]]
        return -ARCSECONDS * np.array([north, east]) / radii / np.radians(2 * step)

    def cell_means(self, layout):
        """By Gauss's rule of 2 × 2 points."""
        latitude, longitude = layout.centres()
        nodes = np.array([-0.5, 0.5]) / np.sqrt(3)
        return np.mean(
            [
                self.height(latitude + a * layout.cell_height, longitude + b * layout.cell_width)
                for a in nodes
                for b in nodes
            ],
            axis=0,
        )
