"""A synthetic Gaussian hill at 45°N with its own gravity, and plumb-line curvature on it."""

import numpy as np
from scipy.interpolate import CubicSpline

from support.layers import columns, point_layer, raster_file, run
from support.terrain import Site, gaussian_hill, integrated

SITE = Site(45.0)


def normal_part(height):
    return -0.17e-3 * height


def stations(north, east, surface=gaussian_hill, site=SITE, **fields):
    north, east = np.broadcast_arrays(np.asarray(north, float), np.asarray(east, float))
    fields = {"height": surface(north, east), **fields}
    latitude, longitude = site.degrees(north, east)
    return point_layer(latitude, (longitude + 180) % 360 - 180, **fields)


def dem_file(folder, surface=gaussian_hill, cell=40, count=500, site=SITE):
    dem = site.dem(surface, cell, count)
    return raster_file(folder / "dem.tif", dem.layout, height=dem.values)


def true_bend(north, east, surface=gaussian_hill, **options):
    """ξ and η at the geoid minus at the surface, by direct integration, without the normal part."""
    found = [integrated(surface, n, e, 30e3, SITE.gravity, **options) for n, e in zip(north, east)]
    return np.array([[f[f"{name}_AT_GEOID"] - f[name] for f in found] for name in ("XI", "ETA")])


def hill_gravity(spacing=500.0, half=9000.0):
    """A square net of stations whose free-air anomaly is the hill's attraction."""
    radii = np.arange(0, 1.5 * half + 400, 400)
    pull = [integrated(gaussian_hill, r, 0.0, 30e3, SITE.gravity)["GRAVITY"] for r in radii]
    north, east = np.mgrid[-half : half + 1 : spacing, -half : half + 1 : spacing].reshape(2, -1)
    return stations(north, east, free_air=CubicSpline(radii, pull)(np.hypot(north, east)))


def curvature(points, dem, log=None, **options):
    return columns(run("plumblinecurvature", log, INPUT=points, DEM=dem, **options)["OUTPUT"])
