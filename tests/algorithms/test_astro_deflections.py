import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.layers import Log, QgsProcessingException, columns, point_layer, run


def deflections(latitude, longitude, north, east, fields=None, crs="EPSG:4267", **options):
    """Stations whose astronomic coordinates exceed the geodetic ones by so many arcseconds."""
    layer = point_layer(
        latitude,
        longitude,
        crs,
        astronomic_latitude=np.add(latitude, np.divide(north, 3600)),
        astronomic_longitude=np.add(longitude, np.divide(east, 3600)),
        **(fields or {}),
    )
    return columns(run("astrodeflections", Log(), INPUT=layer, **options)["OUTPUT"])


def test_deflections_stay_on_the_layers_datum_and_cross_the_date_line():
    found = deflections([60.0, -60.0], [-100.0, 179.9999], [3, -4], [10, 8 - 360 * 3600])
    assert_allclose(found["xi_astro"], [3, -4], atol=1e-6)
    assert_allclose(found["eta_astro"], [5, 4], atol=1e-6)
    assert_allclose(found["laplace_correction"], np.sqrt(0.75) * np.array([-10, 8]), atol=1e-6)
    assert_allclose([found["xi_astro_sd"][0], found["eta_astro_sd"][0]], [0.5, 0.6])


def test_one_component_or_one_blunder_leaves_the_rest():
    found = deflections([45.0] * 4, [0.0] * 4, [1, np.nan, 900, np.nan], [np.nan, 2, 2, np.nan])
    assert_allclose(found["xi_astro"], [1, np.nan, np.nan, np.nan], atol=1e-6)
    assert_allclose(found["laplace_correction"], [np.nan, -(2**0.5), -(2**0.5), np.nan], atol=1e-6)
    assert all(found["remark"])


def test_merrys_error_model_term_by_term():
    fields = {"year": [1970, 1950, 1910, 1970], "order": [1, 1, 1, 2]}
    found = deflections([45.0] * 4, [0.0] * 4, 1, 1, fields, ORIGIN="0,27.0136")
    network, old = 0.30**2, 0.4**2 + 0.2**2
    xi = np.array([0.25, 0.25 + old, 0.25 + old, 2.25]) + network
    eta = np.array([0.36, 0.36 + old, 0.36 + old + 2.25, 2.25]) + network
    assert_allclose([found["xi_astro_sd"], found["eta_astro_sd"]], np.sqrt([xi, eta]), atol=0.001)


def test_laplaces_equation_is_the_turn_of_a_steep_sight_between_the_two_horizons():
    def axes(latitude, longitude):
        phi, lam = np.radians([latitude, longitude])
        up = np.array([np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)])
        east = np.array([-np.sin(lam), np.cos(lam), 0])
        return np.array([np.cross(up, east), east, up])

    azimuth, zenith = np.radians([130, 65])
    sight = [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
    north, east, _ = axes(-35, 20) @ axes(-35 + 12 / 3600, 20 - 9 / 3600).T @ sight
    fields = {"astronomic_azimuth": 130.0, "zenith_distance": 65.0}
    found = deflections([-35.0], [20.0], 12, -9, fields)
    assert_allclose(
        found["geodetic_azimuth"], np.degrees(np.arctan2(east, north)), atol=0.002 / 3600
    )


def test_longitude_positive_west_is_refused_unless_it_is_declared():
    station = [40.0], [-100.0], 1, 200 * 3600 + 2
    with pytest.raises(QgsProcessingException, match="positive west"):
        deflections(*station)
    found = deflections(*station, LONGITUDE_WEST=True)
    assert_allclose(found["eta_astro"], -2 * np.cos(np.radians(40)), atol=1e-6)
