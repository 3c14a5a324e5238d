import shutil

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal, osr

from support.data import validation_file
from support.layers import Log, QgsProcessingException, columns, point_layer, run

FURY = {"SHIFT_X": -22, "SHIFT_Y": 157, "SHIFT_Z": 176}
GRS67 = {"TARGET_SEMIMAJOR_AXIS": 6378160, "TARGET_INVERSE_FLATTENING": 298.247167427}
HELMERT = (
    "+proj=pipeline {0} +step +proj=unitconvert +xy_in=deg +xy_out=rad +step +proj=push +v_3 "
    "+step +proj=cart +ellps=clrk66 +step +proj=helmert +x=-22 +y=157 +z=176 "
    "+step +inv +proj=cart +ellps=GRS67 +step +proj=pop +v_3 "
    "+step +proj=unitconvert +xy_in=rad +xy_out=deg {0}"
)


def station(y=(45.0,), x=(-120.0,), crs="EPSG:4267"):
    return point_layer(y, x, crs, xi_astro=1.0, eta_astro=2.0, geoid_obs=3.0)


def transform(layer, log=None, **options):
    return columns(run("transformdeflections", log, INPUT=layer, **options)["OUTPUT"])


@pytest.mark.parametrize(
    "route",
    [
        {**FURY, **GRS67},
        {"OPERATION": HELMERT.format(""), "TARGET_CRS": "EPSG:4036"},
        {"OPERATION": HELMERT.format("+step +proj=axisswap +order=2,1"), "TARGET_CRS": "EPSG:4036"},
    ],
)
def test_furys_datum_change_in_oregon(route):
    found = transform(station(), **route)
    assert_allclose(found["xi_astro"], 1 + 0.787, atol=0.001)
    assert_allclose(found["eta_astro"], 2 + 3.149, atol=0.001)
    # Molodensky's formula: 36.09 m of translation, 46.32 m of δa and −118.27 m of δf.
    assert_allclose(found["geoid_obs"], 3 - 35.86, atol=0.02)
    assert [found[f"{name}_source"][0] for name in ("xi_astro", "eta_astro")] == [1, 2]


def test_eta_positive_west_comes_out_positive_east():
    found = transform(station(), ETA_WEST=True, **FURY, **GRS67)
    assert_allclose(found["eta_astro"], -2 + 3.149, atol=0.001)


def test_a_projected_layer_is_unprojected_on_its_own_datum():
    found = transform(station([4987000.0], [263500.0], "EPSG:26711"), **FURY, **GRS67)
    assert_allclose(found["eta_shift"], 3.149, atol=0.002)


def test_a_target_crs_alone_takes_projs_best_operation_and_states_its_accuracy():
    log = Log()
    layer = station([-26.0], [133.0], "EPSG:4203")
    found = transform(layer, log, TARGET_CRS="EPSG:28353")
    published = dict(
        zip(
            ("SHIFT_X", "SHIFT_Y", "SHIFT_Z", "ROTATION_X", "ROTATION_Y", "ROTATION_Z", "SCALE"),
            (-117.763, -51.51, 139.061, 0.292, 0.443, 0.277, -0.191),
        )
    )
    typed = transform(layer, TARGET_CRS="EPSG:4283", **published)
    for name in ("xi_astro", "eta_astro", "geoid_obs"):
        assert_allclose(found[name], typed[name], atol=1e-3)
    assert_allclose(found["xi_shift"], -5.2, atol=0.3)
    assert_allclose(found["xi_shift_sd"], 1 / 30.9, atol=0.001)
    assert log.warned("lacks its grid")


def test_a_ballpark_transformation_is_refused():
    with pytest.raises(QgsProcessingException, match="ballpark"):
        transform(station([-26.0], [133.0]), TARGET_CRS="EPSG:4283")


@pytest.fixture
def synthetic_grid(tmp_path):
    """NAD27 to NAD83 by +0.5″ in latitude and −2″ in longitude, over 44–46°N, 121–119°W."""
    path = tmp_path / "a grid.tif"
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), 3, 3, 2, gdal.GDT_Float32)
    dataset.SetGeoTransform((-121.5, 1, 0, 46.5, 0, -1))
    reference = osr.SpatialReference()
    reference.ImportFromEPSG(4267)
    dataset.SetSpatialRef(reference)
    dataset.SetMetadata({"TYPE": "HORIZONTAL_OFFSET", "target_crs_epsg_code": "4269"})
    for number, (name, value) in enumerate([("latitude", 0.5), ("longitude", -2.0)], start=1):
        dataset.GetRasterBand(number).SetDescription(f"{name}_offset")
        dataset.GetRasterBand(number).Fill(value)
    return path


def test_a_grid_moves_deflections_but_no_heights_and_nothing_outside_it(synthetic_grid):
    layer = station([45.0, 10.0, np.nan], [-120.0, -120.0, np.nan])
    output = run("transformdeflections", INPUT=layer, SHIFT_GRID=synthetic_grid)["OUTPUT"]
    found = columns(output)
    assert output.crs().authid() == "EPSG:4269"
    assert_allclose(found["xi_astro"], [0.5, np.nan, np.nan], atol=1e-4)
    assert_allclose(found["eta_astro"], [2 + np.sqrt(2), np.nan, np.nan], atol=1e-4)
    assert np.isnan(found["geoid_obs"]).all()
    assert "horizontal only" in found["remark"][0]
    assert "outside" in found["remark"][1]
    back = transform(output, SHIFT_GRID=synthetic_grid, TARGET_CRS="EPSG:4267")
    assert_allclose([back["xi_astro"][0], back["eta_astro"][0]], [1, 2], atol=1e-5)
    with pytest.raises(QgsProcessingException, match="already"):
        transform(output, SHIFT_GRID=synthetic_grid)


def test_typed_shifts_beside_a_grid_move_the_geoid_heights(synthetic_grid):
    found = transform(station(), SHIFT_GRID=synthetic_grid, **FURY, **GRS67)
    assert_allclose(found["xi_astro"], 0.5, atol=1e-4)
    assert_allclose(found["geoid_shift"], -35.86, atol=0.02)


def test_nadcon_shifts_are_those_in_its_grid(tmp_path):
    path = shutil.copy(validation_file("new-mexico/us_noaa_conus.tif"), tmp_path)
    north, east = gdal.Open(path).ReadAsArray()[:, (50 - 33) * 4, (131 - 106) * 4]
    found = transform(station([33.0], [-106.0]), SHIFT_GRID=path)
    assert_allclose(found["xi_shift"], -north, atol=1e-4)
    assert_allclose(found["eta_shift"], -east * np.cos(np.radians(33)), atol=1e-4)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "Choose the target CRS"),
        (FURY, "needs both a and 1/f"),
        ({"TARGET_CRS": "EPSG:4269", **GRS67}, "needs typed shifts"),
        ({"TARGET_CRS": "EPSG:4269", "OPERATION": "+proj=nonsense"}, "PROJ cannot use"),
        ({"TARGET_CRS": "EPSG:4269", "SHIFT_GRID": __file__}, "PROJ cannot use|outside"),
        ({"TARGET_CRS": "EPSG:4269", "SHIFT_X": 22000}, "no change of datum"),
    ],
)
def test_an_unusable_change_says_what_is_wrong(options, words):
    with pytest.raises(QgsProcessingException, match=words):
        transform(station(), **options)
