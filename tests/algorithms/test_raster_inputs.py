"""One smooth terrain, stored in every way that DEMs are stored, must always read the same."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal, osr
from qgis.core import QgsRasterLayer, QgsRasterRange

from geoid_plugin.layout import Bounds, Layout
from geoid_plugin.sphere import unit_vectors
from support.layers import Log, QgsProcessingException, extent, raster_file
from support.probe import probe

from geoid_toolbox.processing_algorithms.inputs.coordinates import read_extent  # isort: skip
from geoid_toolbox.processing_algorithms.inputs.rasters import read_dem  # isort: skip

CELLS = Layout(34.0, -107.0, 0.02, 0.02, 100, 100)
AREA = Bounds(32.6, 33.4, -106.5, -105.5)


def terrain(latitude, longitude):
    """Waves of 100 km and slopes of 3 %, with no seam and no pole."""
    x, y, z = np.moveaxis(unit_vectors(latitude, longitude), -1, 0)
    return 1500 + 300 * np.sin(400 * x) + 200 * np.cos(300 * y) + 250 * np.sin(350 * z)


HEIGHTS = terrain(*CELLS.centres())


def dem(source, area=AREA, log=None):
    options = {"EXTENT": extent(area)} if area else {}
    return probe(lambda job: read_dem(job, read_extent(job)), log, DEM=source, **options)


def assert_terrain(grid, area=AREA, tolerance=1e-6):
    latitude, longitude = grid.layout.centres()
    inside = area.contains(latitude, longitude)
    assert_allclose(grid.values[inside], terrain(latitude, longitude)[inside], 0, tolerance)
    corners = grid.sample([area.south, area.north], [area.west, area.east])
    assert np.isfinite(corners).all()


def projected(path, crs, centre, size, turn=0.0):
    """The terrain on 160 × 160 cells of some CRS, round a longitude and latitude."""
    source, target = osr.SpatialReference(), osr.SpatialReference()
    source.SetFromUserInput("OGC:CRS84")
    target.SetFromUserInput(crs)
    target.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    x, y, _ = osr.CoordinateTransformation(source, target).TransformPoint(*centre)
    a, b = size * np.cos(turn), size * np.sin(turn)
    row, column = np.mgrid[:160, :160].reshape(2, -1) - 79.5
    cells = np.column_stack([x + a * column + b * row, y + b * column - a * row])
    longitude, latitude, _ = np.transpose(
        osr.CoordinateTransformation(target, source).TransformPoints(cells.tolist())
    )
    transform = x - 80 * (a + b), a, b, y - 80 * (b - a), b, -a
    heights = terrain(latitude, longitude).reshape(160, 160)
    return raster_file(path, crs=crs, transform=transform, height=heights)


@pytest.mark.parametrize(
    ("crs", "size", "turn", "area"),
    [
        ("EPSG:32613", 1000, 0, AREA),
        ("EPSG:32613", 1000, 0.5, AREA),
        ("EPSG:2258", 3000, 0, AREA),
        ("EPSG:3857", 1200, 0, AREA),
        ("EPSG:4301", 0.01, 0, Bounds(35.6, 36.4, 138.0, 139.0)),
        ("EPSG:4807", 0.01, 0, Bounds(45.6, 46.4, 3.0, 4.0)),
        ("EPSG:3460", 1000, 0, Bounds(-17.4, -16.6, 179.6, 180.4)),
        ("EPSG:32636", 1000, 0, Bounds(-0.4, 0.4, 32.0, 32.8)),
    ],
    ids=["UTM", "turned", "feet", "Mercator", "Tokyo", "Paris grads", "180°", "equator"],
)
def test_other_coordinate_systems(tmp_path, crs, size, turn, area):
    path = projected(tmp_path / "a.tif", crs, area.centre[::-1], size, turn)
    assert_terrain(dem(path, area), area, 0.1)


def test_a_polar_dem_reaches_the_pole(tmp_path):
    grid = dem(projected(tmp_path / "a.tif", "EPSG:3031", (0, -90), 2000), None)
    assert grid.layout.is_periodic
    assert grid.layout.south == pytest.approx(-90)
    latitude, longitude = np.meshgrid([-89.9, -89.5, -89.0], [-179.9, -90, 0, 45, 180])
    assert_allclose(grid.sample(latitude, longitude), terrain(latitude, longitude), atol=3)


@pytest.mark.parametrize(
    ("transform", "order"),
    [
        ((-107, 0.02, 0, 32, 0, 0.02), np.s_[::-1]),
        ((253, 0.02, 0, 34, 0, -0.02), np.s_[:]),
        ((-107.01, 0.04, 0, 34, 0, -0.02), np.s_[:, ::2]),
        ((-105, -0.02, 0, 34, 0, -0.02), np.s_[:, ::-1]),
    ],
    ids=["south up", "0 to 360", "oblong cells", "east to west"],
)
def test_other_lattices(tmp_path, transform, order):
    grid = dem(raster_file(tmp_path / "a.tif", transform=transform, height=HEIGHTS[order]))
    assert_terrain(grid, tolerance=0.2 if transform[1] < 0 else 1e-6)


@pytest.mark.parametrize("west", [-180, 0, -180.5])
@pytest.mark.parametrize("area", [Bounds(-3, 3, 175, 186), Bounds(-3, 3, -5, 6), AREA], ids=str)
def test_a_window_of_a_global_grid_has_no_seam(tmp_path, west, area):
    layout = Layout(90, west, 1, 1, 180, 360 + (west == -180.5))
    grid = dem(raster_file(tmp_path / "a.tif", layout, height=terrain(*layout.centres())), area)
    assert grid.layout.columns < 16
    assert grid.layout.west < area.west < area.east < grid.layout.east
    assert_allclose(grid.values, terrain(*grid.layout.centres()), atol=1e-6)


def stored_as(tmp_path, values, kind, scale=1.0, offset=0.0, unit="", nodata=None):
    path = str(tmp_path / "stored.tif")
    source = raster_file(tmp_path / "a.tif", CELLS, nodata=nodata, height=values)
    dataset = gdal.Translate(path, source, outputType=kind)
    band = dataset.GetRasterBand(1)
    band.SetScale(scale), band.SetOffset(offset), band.SetUnitType(unit)
    return path


def test_integers_with_scale_and_offset_keep_a_real_9999(tmp_path):
    offset = HEIGHTS[50, 50] - 999.9
    path = stored_as(tmp_path, (HEIGHTS - offset) * 10, gdal.GDT_Int16, 0.1, offset)
    assert_terrain(dem(path), tolerance=0.0501)


def test_a_declared_unit_is_converted_and_a_wrong_one_refused(tmp_path):
    assert_terrain(dem(stored_as(tmp_path, HEIGHTS / 0.3048, gdal.GDT_Float64, unit="ft")))
    with pytest.raises(QgsProcessingException, match="is in mGal"):
        dem(stored_as(tmp_path, HEIGHTS, gdal.GDT_Float64, unit="mGal"))


@pytest.mark.parametrize(
    ("code", "declared", "scale"),
    [(0, True, 1), (-3.4028234e38, True, 1), (-88.8888, True, 1), (np.nan, False, 1)]
    + [(code, False, 1) for code in (9999, -9999, -999, -32768, 32767, 99999, 1.70141e38)]
    + [(-9999, False, 0.1), (9999, False, 0.1), (-32768, False, 0.1)],
)
def test_holes_are_no_data_whether_declared_or_not(tmp_path, code, declared, scale):
    values, log = HEIGHTS / scale, Log()
    values[45:55, 45:55] = code
    path = stored_as(tmp_path, values, gdal.GDT_Float32, scale, nodata=code if declared else None)
    found = dem(path, None, log).values
    assert np.isnan(found[45:55, 45:55]).all()
    assert np.isnan(found).sum() == 100
    assert log.warned("not declared") == (not declared and not np.isnan(code))


def test_a_trench_may_be_9999_metres_deep(tmp_path):
    depths = np.round(HEIGHTS - HEIGHTS[50, 50] - 9999)
    assert_allclose(dem(stored_as(tmp_path, depths, gdal.GDT_Int16), None).values, depths)


def test_no_data_that_is_set_in_qgis_counts(tmp_path):
    layer = QgsRasterLayer(raster_file(tmp_path / "a.tif", CELLS, height=HEIGHTS))
    layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(0, 1500)])
    assert (np.isnan(dem(layer, None).values) == (HEIGHTS <= 1500)).all()


def test_a_hole_does_not_leak_into_a_reprojected_dem(tmp_path):
    path = projected(tmp_path / "a.tif", "EPSG:32613", (-106, 33), 1000)
    dataset = gdal.Open(path, gdal.GA_Update)
    dataset.GetRasterBand(1).WriteArray(np.full((10, 10), -32768.0), 75, 75)
    dataset.FlushCache()
    grid = dem(path)
    assert 80 < np.isnan(grid.over(AREA).values).sum() < 130
    assert np.nanmax(np.abs(grid.values - terrain(*grid.layout.centres()))) < 20


def mosaic(tmp_path, corners):
    tiles = []
    for row, column in corners:
        window = slice(row, row + 50), slice(column, column + 50)
        path = tmp_path / f"{row}_{column}.tif"
        tiles.append(raster_file(path, CELLS.window(*window), nodata=None, height=HEIGHTS[window]))
    gdal.BuildVRT(str(tmp_path / "all.vrt"), tiles).FlushCache()
    return str(tmp_path / "all.vrt")


def test_a_mosaic_and_its_gaps(tmp_path):
    assert_terrain(dem(mosaic(tmp_path, [(0, 0), (0, 50), (50, 0), (50, 50)])))
    expected = HEIGHTS.copy()
    expected[50:, :50] = np.nan
    assert_allclose(dem(mosaic(tmp_path, [(0, 0), (0, 50), (50, 50)]), None).values, expected)


def test_a_lost_tile_is_an_error_and_not_a_plain(tmp_path):
    path = mosaic(tmp_path, [(0, 0), (0, 50), (50, 0), (50, 50)])
    (tmp_path / "50_50.tif").unlink()
    with pytest.raises(QgsProcessingException, match="mosaic is missing"):
        dem(path)


def test_only_the_window_of_a_vast_dem_is_read(tmp_path):
    layout = Layout(33.1, -106.1, 1 / 3600, 1 / 3600, 200, 200)
    tile = raster_file(tmp_path / "a.tif", layout, height=terrain(*layout.centres()))
    path, area = str(tmp_path / "world.vrt"), Bounds(33.06, 33.08, -106.08, -106.06)
    gdal.BuildVRT(path, [tile], outputBounds=(-180, -90, 180, 90)).FlushCache()
    grid = dem(path, area)
    assert grid.layout.shape == (74, 74)
    assert_terrain(grid, area)


def test_too_fine_a_dem_is_averaged_aloud(tmp_path, monkeypatch):
    monkeypatch.setattr(f"{read_dem.__module__}.MOST_DEM_CELLS", 2500)
    path, log = raster_file(tmp_path / "a.tif", CELLS, height=HEIGHTS), Log()
    grid = dem(path, None, log)
    assert_allclose(grid.values, HEIGHTS.reshape(50, 2, 50, 2).mean(axis=(1, 3)))
    assert (grid.layout.south, grid.layout.east) == pytest.approx((32, -105))
    assert log.warned("averaged 2 × 2")


@pytest.mark.parametrize(
    ("options", "area", "message"),
    [
        ({"crs": None}, AREA, "no CRS"),
        ({}, Bounds(10, 11, 10, 11), "no data in the area"),
        ({}, Bounds(32.6, 33.4, 105.5, 106.5), "positive west"),
        ({"transform": (32, 0.02, 0, -105, 0, -0.02)}, AREA, "swapped"),
        ({"transform": (5e5, 30, 0, 4e6, 0, -30)}, AREA, "real CRS"),
    ],
)
def test_a_dem_that_cannot_be_placed_is_refused(tmp_path, options, area, message):
    with pytest.raises(QgsProcessingException, match=message):
        dem(raster_file(tmp_path / "a.tif", CELLS, height=HEIGHTS, **options), area)


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    path = str(tmp_path / "b.tif")
    gdal.Translate(path, raster_file(tmp_path / "a.tif", CELLS, height=HEIGHTS)).FlushCache()
    with open(path, "r+b") as file:
        file.truncate(40_000)
    with pytest.raises(QgsProcessingException, match="cut short"):
        dem(path)


@pytest.mark.parametrize(
    ("typed", "sides"),
    [
        ("179,-179,-1,1 [EPSG:4326]", (-1, 1, 179, 181)),
        ("179,181,-1,1", (-1, 1, 179, 181)),
        ("253,255,32,34 [EPSG:4326]", (32, 34, -107, -105)),
        ("-180.5,180.5,-90.5,90.5 [EPSG:4326]", (-90, 90, -180.5, 179.5)),
        ("-100000,100000,-100000,100000 [EPSG:3031]", (-90, -88.6985, -180, 180)),
        ("0,111319.49,0,111325.14 [EPSG:3857]", (0, 1, 0, 1)),
    ],
)
def test_extents(typed, sides):
    area = probe(read_extent, EXTENT=typed)
    assert (area.south, area.north, area.west, area.east) == pytest.approx(sides, abs=1e-4)
