import boule
import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoid_plugin.layout import Layout
from support.layers import Log, QgsProcessingException, columns, point_layer, raster_file, run

HELMERT, NORMAL, DYNAMIC, VIGNAL, HIRVONEN, NORMAL_ORTHOMETRIC, GEOPOTENTIAL, ELLIPSOIDAL = range(
    1, 9
)
LAYOUT = Layout(-30.0, 178.0, 0.25, 0.5, 8, 10)
LATITUDE, LONGITUDE = np.array([-30.4, -31.3, -31.8]), np.array([178.6, 179.99, -177.9])


def twisted(latitude, longitude):
    """Bilinear, so that bilinear sampling is exact."""
    east = np.mod(longitude, 360) - 180
    return 20 + 2 * (latitude + 31) - 3 * east + (latitude + 31) * east


def convert(log=None, fields=None, **options):
    layer = point_layer(LATITUDE, LONGITUDE, **fields)
    return columns(run("convertheights", log, INPUT=layer, **options)["OUTPUT"])


@pytest.fixture
def geoid(tmp_path):
    sd = np.full(LAYOUT.shape, 0.04)
    return raster_file(tmp_path / "n.tif", LAYOUT, geoid=twisted(*LAYOUT.centres()), geoid_sd=sd)


def test_gnss_heights_become_heights_across_the_date_line(geoid):
    fields = {"ellipsoidal_height": 500.0, "ellipsoidal_height_sd": 0.03}
    found = convert(fields=fields, GEOID=geoid)
    assert_allclose(found["height"], 500 - twisted(LATITUDE, LONGITUDE), atol=1e-9)
    assert_allclose(found["height_helmert"], found["height"])
    assert_allclose(found["height_sd"], 0.05)
    assert "height_normal" not in found


def test_heights_become_ellipsoidal(geoid):
    found = convert(fields={"height": 100.0}, GEOID=geoid)
    assert_allclose(found["ellipsoidal_height"], 100 + twisted(LATITUDE, LONGITUDE), atol=1e-9)
    assert_allclose(found["ellipsoidal_height_sd"], 0.04)


def test_each_band_gives_its_own_system(tmp_path):
    values = twisted(*LAYOUT.centres())
    both = raster_file(tmp_path / "b.tif", LAYOUT, geoid=values, zeta=values + 0.2)
    log = Log()
    found = convert(log, {"ellipsoidal_height": 2000.0}, GEOID=both)
    assert_allclose(found["height_helmert"] - found["height_normal"], 0.2, atol=1e-9)
    assert np.isfinite(found["geopotential"]).all()
    assert np.isnan(found["height_sd"]).all()
    assert log.warned("no band 'geoid_sd'")


def test_a_foreign_quasigeoid_can_be_named_as_such(tmp_path):
    foreign = raster_file(tmp_path / "q.tif", LAYOUT, **{"": twisted(*LAYOUT.centres())})
    fields = {"ellipsoidal_height": 50.0}
    found = convert(fields=fields, GEOID=foreign, GEOID_SYSTEM=NORMAL, GEOID_SD=0.02)
    assert_allclose(found["height_normal"], 50 - twisted(LATITUDE, LONGITUDE), atol=1e-9)
    assert_allclose(found["height_normal_sd"], 0.02)


def test_points_off_the_raster_or_on_its_rim_are_remarked(geoid):
    layer = point_layer([-31, -35, -30.05, -31], [179] * 4, ellipsoidal_height=[9, 9, 9, np.nan])
    found = columns(run("convertheights", INPUT=layer, GEOID=geoid)["OUTPUT"])
    assert np.isnan(found["height"]).tolist() == [False, True, False, True]
    words = ["", "outside the geoid", "outer cell centres", "no ellipsoidal_height"]
    assert all(word in remark for word, remark in zip(words, found["remark"]))
    assert found["remark"][0] == ""


def test_normal_heights_follow_the_normal_potential():
    height = np.array([10.0, 1500.0, 4000.0])
    potential = [boule.GRS80.normal_gravity_potential((None, LATITUDE, h)) for h in (0, height)]
    found = convert(fields={"geopotential": (potential[0] - potential[1]) / 10})
    assert_allclose(found["height_normal"], height, atol=5e-5)
    assert_allclose(found["height_dynamic"], found["geopotential"] / 0.98061992, atol=2e-6)
    assert_allclose(found["height_vignal"], height, atol=0.004)
    assert_allclose(found["height_hirvonen"], height, atol=0.005)


def test_helmert_heights_follow_their_definition_and_the_bouguer_anomaly():
    height, bouguer = np.array([300.0, 1500.0, 3000.0]), -150.0
    gravity = boule.GRS80.normal_gravity((None, LATITUDE, height)) + bouguer + 0.1119 * height
    found = convert(fields={"height": height, "gravity": gravity, "gravity_sd": 2.0})
    assert_allclose(found["geopotential"], height * (gravity + 0.0424 * height) / 1e6, atol=1e-9)
    assert_allclose(found["height_normal"] - height, bouguer * height / 979_000, atol=0.002)
    assert_allclose(found["height_normal_sd"], 2 * height / 979_000, rtol=0.002)
    anomaly = convert(fields={"height": height, "free_air": bouguer + 0.1119 * height})
    assert_allclose(anomaly["height_normal"], found["height_normal"], atol=1e-6)


@pytest.mark.parametrize("system", range(NORMAL, ELLIPSOIDAL + 1))
def test_one_run_feeds_the_run_back(system, geoid):
    layer = point_layer(LATITUDE, LONGITUDE, height=[-20.0, 900.0, 4500.0], free_air=60.0)
    there = run("convertheights", INPUT=layer, GEOID=geoid, TARGET_SYSTEM=system)["OUTPUT"]
    back = run(
        "convertheights", INPUT=there, GEOID=geoid, SOURCE_SYSTEM=system, TARGET_SYSTEM=HELMERT
    )
    found = columns(back["OUTPUT"])
    assert_allclose(found["height_helmert"], found["height"], atol=1e-5, rtol=0)


def test_normal_orthometric_heights_need_their_route():
    options, log = {"SOURCE_SYSTEM": NORMAL_ORTHOMETRIC, "TARGET_SYSTEM": VIGNAL}, Log()
    found = convert(log, {"height": 1000.0, "gc_vignal_sum": 25.0}, **options)
    assert_allclose(found["height_vignal"], 1000.025, atol=1e-8, rtol=0)
    assert not log.warnings
    found = convert(log, {"height": 1000.0}, **options)
    assert_allclose(found["height_vignal_sd"], 0.03, atol=0.002)
    assert log.warned("gc_vignal_sum")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "needs gravity"),
        ({"TARGET_SYSTEM": ELLIPSOIDAL}, "need a geoid"),
        ({"TARGET_SYSTEM": HELMERT}, "already"),
    ],
)
def test_a_conversion_that_lacks_something_says_what(options, words):
    with pytest.raises(QgsProcessingException, match=words):
        convert(fields={"height": 100.0}, **options)
