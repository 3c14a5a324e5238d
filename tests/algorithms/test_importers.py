import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal
from scipy.io import netcdf_file

from support.data import validation_file
from support.grid_texts import GRAVSOFT, ISG, VALUES
from support.layers import QgsProcessingException, bands, columns, metadata, run

CELLS = (-70.25, 0.5, 0, -33.5, 0, -1 / 3)


def saved(tmp_path, text, name="file"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


def places(layer):
    points = [f.geometry().asPoint() for f in layer.getFeatures() if f.hasGeometry()]
    return [(point.x(), point.y()) for point in points]


def test_an_imported_table_feeds_the_next_algorithm(tmp_path):
    table = "Nr;Breite;Länge;Height (ft);Gravity (Gal)\n007;45°N;350;0;980,64492\n8;;;0;980\n"
    layer = run("importstations", INPUT=saved(tmp_path, table))["OUTPUT"]
    assert places(layer) == [(-10, 45)]
    assert columns(layer)["nr"] == ["007", "8"]
    assert columns(layer)["remark"] == ["", "no position on line 3"]
    found = columns(run("gravityanomalies", INPUT=layer)["OUTPUT"])
    assert_allclose(found["free_air"], [25, np.nan], atol=0.001)


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson"])
def test_named_columns_and_a_projected_crs(tmp_path, ending):
    path = saved(tmp_path, "9999 4000000.5 500000.25 12.5\n")
    options = {"COLUMNS": "id, northing, easting, height", "CRS": "EPSG:32613"}
    output = run("importstations", INPUT=path, OUTPUT=tmp_path / f"a.{ending}", **options)["OUTPUT"]
    layer = run("native:savefeatures", INPUT=output)["OUTPUT"]
    assert (columns(layer)["id"], columns(layer)["height"]) == (9999, 12.5)
    dataset = gdal.OpenEx(output)
    assert dataset.GetLayer(0).GetSpatialRef().GetAuthorityCode(None) == "32613"
    assert dataset.GetLayer(0).GetExtent() == (500000.25, 500000.25, 4000000.5, 4000000.5)


def test_the_options_for_what_a_file_does_not_say(tmp_path):
    path = saved(tmp_path, "lat;lon;height\n32;106;1,234\n33;107;0\n")
    layer = run("importstations", INPUT=path, DECIMAL_MARK=1, POSITIVE_WEST=True, NO_DATA=0)
    assert places(layer["OUTPUT"]) == [(-106, 32), (-107, 33)]
    assert_allclose(columns(layer["OUTPUT"])["height"], [1234, np.nan])


@pytest.mark.parametrize(
    ("name", "names", "count", "last"),
    [
        ("new-mexico/nmfa", "id,lat,lon,height,free_air", 2920, 11.8),
        ("new-mexico/nmgpslev.dat", "id,lat,lon,height,geoid_obs", 20, -25.13),
        ("new-mexico/nmdfv", "id,lat,lon,height,xi_astro,eta_astro", 256, -2.86),
        ("south-africa/south-africa-gravity.ast", "lat,lon,height,gravity", 14559, 978211.38),
    ],
)
def test_real_station_files(name, names, count, last):
    layer = run("importstations", INPUT=validation_file(name), COLUMNS=names)["OUTPUT"]
    found = np.column_stack(list(columns(layer).values()))
    assert (len(found), found[-1, -1]) == (count, last)
    assert_allclose(found, np.loadtxt(validation_file(name)), rtol=1e-15)


@pytest.mark.parametrize(
    ("text", "choice", "band"), [(GRAVSOFT, 0, "value"), (GRAVSOFT, 1, "height"), (ISG, 0, "geoid")]
)
def test_a_grid_s_nodes_become_the_centres_of_a_named_band(tmp_path, text, choice, band):
    output = run("importgrid", INPUT=saved(tmp_path, text), QUANTITY=choice)["OUTPUT"]
    assert_allclose(bands(output)[band], VALUES)
    assert_allclose(gdal.Open(output).GetGeoTransform(), CELLS, atol=1e-12)
    assert json.loads(metadata(output)["parameters"])["INPUT"] == "file"
    assert metadata(output).get("tide_system") == ("zero-tide" if text == ISG else None)


def test_a_geoid_in_millimetres_is_refused_by_name(tmp_path):
    with pytest.raises(QgsProcessingException, match="millimetres"):
        run("importgrid", INPUT=saved(tmp_path, "0 1 0 1 1 1\n48123 48200 48150 48300"), QUANTITY=4)


def test_a_grid_of_observed_gravity_keeps_its_decimals(tmp_path):
    path = saved(tmp_path, "0 0 0 1 1 1\n978031.851 978031.862")
    found = bands(run("importgrid", INPUT=path)["OUTPUT"])["value"]
    assert found.tolist() == [[978031.851, 978031.862]]


def test_gtx_agrees_with_gdal():
    path = validation_file("formats/gtx/g2018p0.gtx")
    output, theirs = run("importgrid", INPUT=path)["OUTPUT"], gdal.Open(str(path))
    assert_allclose(bands(output)["value"], theirs.ReadAsArray())
    assert_allclose(gdal.Open(output).GetGeoTransform()[1:], theirs.GetGeoTransform()[1:])
    assert gdal.Open(output).GetGeoTransform()[0] % 360 == pytest.approx(
        theirs.GetGeoTransform()[0] % 360
    )


@pytest.mark.parametrize("ascending", [True, False])
@pytest.mark.parametrize("stale_range", [True, False])
def test_netcdf_is_placed_by_its_coordinates(tmp_path, ascending, stale_range):
    order = slice(None, None, -1 if ascending else 1)
    axes = {
        "latitude": (np.array([-33 - 2 / 3, -34])[order], "degrees_north", 90.0),
        "longitude": ([-70, -69.5, -69], "degrees_east", 180.0),
    }
    with netcdf_file(tmp_path / "a.nc", "w") as file:
        file.node_offset = 0
        for name, (values, unit, reach) in axes.items():
            file.createDimension(name, len(values))
            variable = file.createVariable(name, "d", [name])
            variable[:], variable.units = values, unit
            if stale_range:
                variable.actual_range = np.array([-reach, reach])
        file.createVariable("z", "d", list(axes))[:] = VALUES[order]
    output = run("importgrid", INPUT=tmp_path / "a.nc")["OUTPUT"]
    assert_allclose(gdal.Open(output).GetGeoTransform(), CELLS, atol=1e-12)
    assert_allclose(bands(output)["value"], VALUES)
    assert [file.name for file in tmp_path.iterdir()] == ["a.nc"]


def test_the_bushveld_dem_lies_under_the_south_african_stations():
    output = run("importgrid", INPUT=validation_file("south-africa/bushveld_topography.nc"))
    west, width, _, north, _, height = gdal.Open(output["OUTPUT"]).GetGeoTransform()
    stations = np.loadtxt(validation_file("south-africa/south-africa-gravity.ast"))
    row, column = (stations[:, 0] - north) // height, (stations[:, 1] - west) // width
    inside = (row >= 0) & (row < 240) & (column >= 0) & (column < 419)
    ground = bands(output["OUTPUT"])["value"][row[inside].astype(int), column[inside].astype(int)]
    assert inside.sum() > 3000
    assert np.median(np.abs(ground - stations[inside, 2])) < 15
