import boule
import numpy as np
import pytest
from numpy.testing import assert_allclose

from support.layers import Log, QgsProcessingException, columns, point_layer, run

PLATE = 0.111969  # mGal/m for 2670 kg/m³
WATER_PLATE = 0.043194  # for 1030 kg/m³


def normal(latitude, height):
    return boule.GRS80.normal_gravity((None, np.asarray(latitude), np.asarray(height, float)))


def anomalies(latitude, height, gravity, log=None, fields=None, **options):
    layer = point_layer(
        latitude, np.zeros(len(latitude)), height=height, gravity=gravity, **(fields or {})
    )
    return columns(run("gravityanomalies", log, INPUT=layer, **options)["OUTPUT"])


def test_land_anomalies_and_their_sd():
    latitude, height = [-30.0, 45.0], np.array([0.0, 2000.0])
    found = anomalies(latitude, height, normal(latitude, height) + 25, HEIGHT_SD=2)
    assert_allclose(found["free_air"], 25, atol=0.001)
    assert_allclose(found["bouguer"], 25 - PLATE * height, atol=0.002)
    assert_allclose(found["free_air_sd"], np.hypot(0.05, 2 * 0.3086))
    assert_allclose(found["bouguer_sd"], np.hypot(0.05, 2 * (0.3086 - PLATE)), atol=1e-5)


@pytest.mark.parametrize(
    ("system", "at_45"),
    [
        (0, 980619.920),
        (1, 980619.777),
        (2, 980619.050),
        (3, 980629.387),
        (4, 980624.0),
        (5, 980618.988),
    ],
)
def test_each_reference_system_has_its_normal_gravity(system, at_45):
    found = anomalies([45.0], [0.0], [at_45], REFERENCE_SYSTEM=system)
    assert_allclose(found["free_air"], 0, atol=0.002)


def test_atmospheric_correction_follows_the_table_of_grs80():
    height = [0.0, 1000.0, 4000.0]
    found = anomalies([10.0] * 3, height, normal([10.0] * 3, height), ATMOSPHERE=True)
    assert_allclose(found["free_air"], [0.87, 0.77, 0.53], atol=0.01)


@pytest.mark.parametrize("deepest", [300.0, 3000.0])
def test_negative_heights_with_surface_gravity_are_ship_stations(deepest):
    depth, log = np.linspace(20, deepest, 6), Log()
    found = anomalies([-34.0] * 6, -depth, normal([-34.0] * 6, [0] * 6) + 10, log)
    assert_allclose(found["free_air"], 10, atol=0.001)
    assert_allclose(found["bouguer"], 10 + (PLATE - WATER_PLATE) * depth, atol=0.01)
    assert_allclose(found["water_depth"], depth)
    assert log.warned("water depths under a ship")


def test_land_below_sea_level_keeps_its_height():
    height = np.linspace(-400, -50, 6)
    found = anomalies([31.5] * 6, height, normal([31.5] * 6, [0] * 6) - 0.3086 * height - 80)
    assert_allclose(found["free_air"], -80, atol=0.1)
    assert_allclose(found["bouguer"], -80 - PLATE * height, atol=0.1)


def test_a_lake_station_has_water_in_its_plate():
    found = anomalies([46.0], [372.0], normal([46.0], [372.0]), fields={"water_depth": [300.0]})
    assert_allclose(found["bouguer"], -(72 * PLATE + 300 * WATER_PLATE), atol=0.002)


def test_rows_that_cannot_be_computed_stay_with_a_remark():
    gravity = [980000.0, np.nan, 980000.0, 9999.0, *[980000.0] * 4]
    found = anomalies([40.0] * 8, [10.0, 10.0, np.nan, *[10.0] * 5], gravity)
    assert np.isnan(found["free_air"]).tolist() == [False, True, True, True] + [False] * 4
    assert found["remark"][:3] == ["", "no gravity", "no height"]
    assert "code for no data" in found["remark"][3]


@pytest.mark.parametrize(("factor", "unit"), [(1e-5, "m/s²"), (1e-3, "Gal"), (1e3, "µGal")])
def test_gravity_in_another_unit_is_refused_by_name(factor, unit):
    with pytest.raises(QgsProcessingException, match=f"look like {unit}"):
        anomalies([40.0], [0.0], [980170.0 * factor])
