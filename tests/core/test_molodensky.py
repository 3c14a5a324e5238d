import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoid_plugin.grid import Grid
from geoid_plugin.terrain.molodensky import g1
from support.terrain import Site, gaussian_hill


def anomaly(north, east):
    return 20 + 0.11 * gaussian_hill(north, east) + 15 * np.sin(east / 3000)


def direct_g1(north, east, radius):
    nodes, weights = np.polynomial.legendre.leggauss(200)
    r = (nodes[:, None] + 1) * radius / 2
    azimuth = np.arange(180) * np.pi / 90
    x, y = north + r * np.cos(azimuth), east + r * np.sin(azimuth)
    rise = gaussian_hill(x, y) - gaussian_hill(north, east)
    return weights @ np.mean(rise * anomaly(x, y) / r**2, axis=1) * radius / 2


@pytest.mark.parametrize("site", [Site(46, 10), Site(-66, 180)], ids=["46N", "66S, 180E"])
def test_g1_agrees_with_direct_integration(site):
    dem, anomalies = (site.dem(f, 400, 101, 250) for f in (gaussian_hill, anomaly))
    found = g1(anomalies, dem, radius=12_000).values
    north, east = site.metres(dem.layout)
    at = [50, 45, 56, 50, 40], [80, 80, 86, 70, 95]
    expected = [direct_g1(x, y, 12_000) for x, y in zip(north[at], east[at])]
    assert np.abs(expected).max() > 50
    assert_allclose(found[at], expected, atol=0.02)


def test_g1_is_zero_on_a_plateau_and_missing_in_a_void():
    anomalies = Site().dem(anomaly, 500, 40)
    heights = np.full((40, 40), 2000.0)
    heights[10:14, 10:14] = np.nan
    found = g1(anomalies, Grid(anomalies.layout, heights), radius=5000).values
    assert_allclose(found, heights * 0, atol=1e-6)
