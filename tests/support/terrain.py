"""Synthetic terrain, and its field by direct integration that shares nothing with the plugin."""

import numpy as np
from scipy import fft

from geoid_plugin.grid import Grid
from geoid_plugin.layout import Layout

G, DENSITY, ARCSECONDS = 6.6743e-11, 2670.0, 206264.806


class Site:
    """Metres north and east of a place, on the parallels and meridians of GRS80."""

    def __init__(self, latitude=0.0, longitude=10.0):
        self.latitude, self.longitude = latitude, longitude
        phi = np.radians(latitude)
        w = np.sqrt(1 - 0.00669438002290 * np.sin(phi) ** 2)
        self.north = np.radians(6335439.327 / w**3)
        self.east = np.radians(6378137.0 / w * np.cos(phi))
        self.gravity = 9.7803267715 * (1 + 0.001931851353 * np.sin(phi) ** 2) / w

    def degrees(self, north, east):
        return (
            self.latitude + np.asarray(north) / self.north,
            self.longitude + np.asarray(east) / self.east,
        )

    def layout(self, cell, count, width=None):
        """``count`` × ``count`` cells round the place, ``cell`` metres long and ``width`` wide."""
        width = width or cell
        columns = round(count * cell / width)
        north, west = self.degrees(count * cell / 2, -columns * width / 2)
        return Layout(
            float(north), float(west), cell / self.north, width / self.east, count, columns
        )

    def metres(self, layout):
        latitude, longitude = layout.centres()
        return (latitude - self.latitude) * self.north, (longitude - self.longitude) * self.east

    def dem(self, surface, cell, count, width=None):
        layout = self.layout(cell, count, width)
        return Grid(layout, surface(*self.metres(layout)) + np.zeros(layout.shape))


def gaussian_hill(north, east, height=1500.0, sigma=2000.0):
    return height * np.exp(-(north**2 + east**2) / (2 * sigma**2))


def mountains(count, cell, sd=400.0, seed=1):
    """Fractal heights with ridges some 8 km apart, from zero upwards."""
    wave = np.hypot(fft.fftfreq(count, cell)[:, None], fft.rfftfreq(count, cell))
    noise = fft.rfft2(np.random.default_rng(seed).normal(size=(count, count)))
    heights = fft.irfft2(noise / (wave**2 + 8000.0**-2), (count, count))
    return (heights - heights.min()) * sd / heights.std()


def integrated(surface, north, east, radius, gravity, density=lambda north, east: DENSITY):
    """The effects at a point of a surface on a plane, by the names of ``Effect``."""
    edges = np.r_[0, np.geomspace(0.5, radius, 60)]
    nodes, weights = np.polynomial.legendre.leggauss(5)
    r = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).reshape(-1, 1)
    azimuth = (np.arange(180) + 0.5) * np.pi / 90
    x, y = north + r * np.cos(azimuth), east + r * np.sin(azimuth)
    mass = (
        G * density(x, y) * r * (np.diff(edges)[:, None] * weights / 2).reshape(-1, 1) * np.pi / 90
    )
    h, own = surface(x, y), float(surface(north, east))
    found = {}
    for suffix, eye in (("", own), ("_AT_GEOID", 0.0)):
        top, foot = np.hypot(r, h - eye), np.hypot(r, eye)
        sideways = -ARCSECONDS / gravity * mass * ((h - eye) / top + eye / foot) / r
        potential = mass / gravity * (np.arcsinh((h - eye) / r) + np.arcsinh(eye / r))
        plate = mass / gravity * (np.arcsinh((own - eye) / r) + np.arcsinh(eye / r))
        found["GRAVITY" + suffix] = 1e5 * np.sum(mass * (1 / top - 1 / foot))
        found["POTENTIAL" + suffix] = potential.sum()
        found["DEPARTURE" + (suffix or "_AT_SURFACE")] = (potential - plate).sum()
        found["XI" + suffix] = np.sum(sideways * np.cos(azimuth))
        found["ETA" + suffix] = np.sum(sideways * np.sin(azimuth))
    found["TERRAIN_CORRECTION"] = 1e5 * np.sum(mass * (1 / r - 1 / np.hypot(r, h - own)))
    rim = np.hypot(radius, own)
    beyond = np.pi * (own * rim + radius**2 * np.arcsinh(own / radius) - 2 * radius * own)
    condensed = np.sum(mass * h / r) + G * density(north, east) * beyond
    found["INDIRECT_EFFECT"] = found["POTENTIAL_AT_GEOID"] - condensed / gravity
    return found
