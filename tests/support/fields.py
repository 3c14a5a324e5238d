"""Synthetic random fields whose covariance, point values and cell means are known exactly."""

import numpy as np

METRES_PER_DEGREE = 111_195.08


class WaveField:
    """Plane waves with the spectrum of a Matérn covariance, round a centre given in degrees."""

    def __init__(self, seed, sd=15.0, length=20e3, smoothness=1.5, centre=(46, 10), waves=400):
        random = np.random.default_rng(seed)
        # Stratified, so that every band of the spectrum has its share of the waves.
        tail = ((np.arange(waves) + random.random(waves)) / waves) ** 3
        share = 3 * tail ** (2 / 3) / waves
        number = np.sqrt(2 * smoothness * (tail ** (-1 / smoothness) - 1)) / length
        azimuth = random.uniform(0, 2 * np.pi, waves)
        self.centre = centre
        self.north = number * np.cos(azimuth) * METRES_PER_DEGREE
        self.east = number * np.sin(azimuth) * METRES_PER_DEGREE * np.cos(np.radians(centre[0]))
        self.amplitude = sd * np.sqrt(2 * share) * np.exp(2j * np.pi * random.random(waves))

    def _factors(self, latitude, longitude):
        turn = (np.asarray(longitude) - self.centre[1] + 180) % 360 - 180
        north = np.exp(1j * np.multiply.outer(np.asarray(latitude) - self.centre[0], self.north))
        return north, np.exp(1j * np.multiply.outer(turn, self.east))

    def at(self, latitude, longitude):
        north, east = self._factors(latitude, longitude)
        return ((north * east) @ self.amplitude).real

    def on(self, layout):
        """At the centres of the cells."""
        north, east = self._factors(layout.latitudes, layout.longitudes)
        return ((north * self.amplitude) @ east.T).real

    def cell_means(self, layout):
        north, east = self._factors(layout.latitudes, layout.longitudes)
        down = np.sinc(self.north * layout.cell_height / 2 / np.pi)
        across = np.sinc(self.east * layout.cell_width / 2 / np.pi)
        return ((north * self.amplitude * down * across) @ east.T).real


def scattered(seed, count, bounds):
    random = np.random.default_rng(seed)
    latitude = random.uniform(bounds.south, bounds.north, count)
    return latitude, (random.uniform(bounds.west, bounds.east, count) + 180) % 360 - 180


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
