"""The main job on synthetic regions, whose field is known by Parker's series."""

from pathlib import Path

import numpy as np
import pytest

from geoid_plugin.grid import Grid
from geoid_plugin.layout import Bounds, Layout
from geoid_plugin.quantities import FREE_AIR, GEOID, XI, ZETA
from geoid_plugin.units import plate_gradient
from geoid_plugin.workflows.sample_region import SampleRegion
from support.layers import (
    Log,
    QgsProcessingException,
    bands,
    columns,
    extent,
    metadata,
    point_layer,
    raster_file,
    run,
)
from support.sample import EXTENT, sample, sample_geoid, sources

SMALL = {"EXTENT": "2.75,3.25,45.75,46.25 [EPSG:4326]", "CAP": 0.8}
MIDDLE = np.s_[15:45, 30:60]


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def station_layer(region, keep=lambda points: slice(None), offset=0.0):
    layer = region.stations()
    rows = keep(layer.points)
    points, anomaly = layer.points.select(rows), layer.columns[FREE_AIR][rows] + offset
    east = (points.longitude + 180) % 360 - 180
    return point_layer(points.latitude, east, height=points.height, free_air=anomaly)


def test_the_sample_field_comes_back():
    found, truth = bands(sample_geoid()[0]["OUTPUT"]), bands(sample()["TRUTH"])
    for name, limit in {"geoid": 0.01, "zeta": 0.01, "xi": 0.15, "eta": 0.15}.items():
        assert rms(found[name] - truth[name]) < limit
        assert rms((found[name] - truth[name]) / found[f"{name}_sd"]) < 1.4
    assert rms(truth["geoid"] - truth["zeta"]) > 0.05
    assert rms(found["geoid"] - found["zeta"] - truth["geoid"] + truth["zeta"]) < 0.003


def test_the_result_says_how_it_was_made_and_how_it_fits():
    result, log = sample_geoid()
    record, report = metadata(result["OUTPUT"]), Path(result["REPORT"]).read_text()
    assert record["global_model"] == "EGM2008 to degree 360"
    assert record["deflections_at"] == "surface"
    assert record["kernel"].startswith("Wong-Gore")
    assert 0.003 < result["CONTROL_SD"] < 0.012
    assert abs(result["CONTROL_MEAN"]) < 0.01
    assert log.warned("reaches past the gravity data")
    for words in ("less the residual terrain", "Residual (m)", "Settings", "reaches past"):
        assert words in report
    assert report.count("data:image/png") >= 8
    assert "http" not in report.replace("data:image/png", "").split("<img")[0]


def test_a_southern_region_across_the_date_line_with_potsdam_gravity(tmp_path):
    region, log = SampleRegion(-44.0, 180.0), Log()
    dem, (layout, truth) = region.dem(), region.true_grids()
    result = run(
        "gravimetricgeoid",
        log,
        STATIONS=station_layer(region, offset=14.0),
        DEM=raster_file(tmp_path / "dem.tif", dem.layout, height=dem.values),
        EXTENT=extent(layout),
        CELL_SIZE=5,
    )
    found, coarse = bands(result["OUTPUT"]), Layout.covering(layout.bounds, 5)
    for quantity, limit in {GEOID: 0.015, ZETA: 0.015, XI: 0.15}.items():
        means = Grid(layout, truth[quantity]).area_means(coarse).values
        assert rms(found[quantity.name] - means) < limit
    assert log.warned("Potsdam")


def test_past_the_data_the_sd_grows_with_the_error():
    stations = station_layer(SampleRegion(), lambda points: points.longitude < 2.8)
    result = run("gravimetricgeoid", STATIONS=stations, DEM=sample()["DEM"], EXTENT=EXTENT)
    found, truth = bands(result["OUTPUT"]), bands(sample()["TRUTH"])
    for name in ("geoid", "xi"):
        error, sd = found[name] - truth[name], found[f"{name}_sd"]
        assert rms(sd[:, -30:]) > 2 * rms(sd[:, :15])
        assert 0.5 < rms(error[:, -30:] / sd[:, -30:]) < 1.5


def test_a_gross_blunder_is_named_and_sound_stations_are_not():
    table = columns(
        run("native:addxyfields", INPUT=sample()["STATIONS"], CRS="EPSG:4326")["OUTPUT"]
    )
    typo = np.argmin(np.hypot(table["y"] - 46, table["x"] - 3))
    table["free_air"][typo] += 200
    stations = point_layer(table["y"], table["x"], **{n: table[n] for n in ("height", "free_air")})
    log = Log()
    run("gravimetricgeoid", log, **SMALL, **sources() | {"STATIONS": stations})
    assert log.warned(f"The worst, at latitude {table['y'][typo]:.4f}°")
    assert not sample_geoid()[1].warned("blunder")


def test_a_ready_grid_with_a_dem_of_its_own_cells(tmp_path):
    region = SampleRegion()
    cells = Layout.covering(Bounds(45.0, 47.0, 1.6, 4.4), 1.2)
    fine = cells.refined(2)
    points = region.on_ground(*(centres.ravel() for centres in fine.centres()))
    anomaly, height = (
        Grid(fine, values.reshape(fine.shape)).area_means(cells).values
        for values in (region.gravity(points)[FREE_AIR], points.height)
    )
    result = run(
        "gravimetricgeoid",
        ANOMALIES=raster_file(tmp_path / "anomalies.tif", cells, free_air=anomaly),
        DEM=raster_file(tmp_path / "dem.tif", cells, height=height),
        **SMALL,
    )
    found, truth = bands(result["OUTPUT"]), bands(sample()["TRUTH"])
    for name, limit in {"geoid": 0.007, "zeta": 0.007, "eta": 0.25}.items():
        assert rms(found[name] - truth[name][MIDDLE]) < limit


def test_deflections_at_the_geoid_are_its_slope():
    settings = SMALL | {"CELL_SIZE": 0.25, "AT_GEOID": True, "KERNEL": 4}
    found = bands(run("gravimetricgeoid", **settings, **sources())["OUTPUT"])
    slope = np.gradient(found["geoid"], axis=0) / 463.1 * 206_265
    assert rms(slope) > 3
    assert rms((found["xi"] - slope)[1:-1]) < 0.15


def test_helmerts_separation_is_the_simple_bouguer_anomaly_times_height():
    region = SampleRegion()
    found = bands(run("gravimetricgeoid", SEPARATION=1, KERNEL=5, **SMALL, **sources())["OUTPUT"])
    layout = Layout.covering(Bounds(45.75, 46.25, 2.75, 3.25), 1)
    fine = layout.refined(3)
    points = region.on_ground(*(centres.ravel() for centres in fine.centres()))
    bouguer = region.gravity(points)[FREE_AIR] - plate_gradient() * points.height
    formula = Grid(fine, (bouguer * points.height / 980_700).reshape(fine.shape)).area_means(layout)
    truth = bands(sample()["TRUTH"])
    full = (truth["geoid"] - truth["zeta"])[MIDDLE]
    assert rms(found["geoid"] - found["zeta"] - formula.values) < rms(full - formula.values) / 2


def test_a_void_in_the_dem_is_reported_and_not_taken_as_sea(tmp_path):
    dem, log = SampleRegion().dem(), Log()
    dem.values[170:190, 260:280] = np.nan
    holed = raster_file(tmp_path / "dem.tif", dem.layout, height=dem.values)
    found = bands(run("gravimetricgeoid", log, **SMALL, **sources() | {"DEM": holed})["OUTPUT"])
    assert log.warned("The DEM has no heights in 11.1% of the area")
    assert np.abs(found["zeta"] - bands(sample()["TRUTH"])["zeta"][MIDDLE]).max() < 0.08
    assert found["xi_sd"][15, 15] > 1.5 * np.median(found["xi_sd"])


def _stations(**changes):
    settings = {"height": 900.0, "free_air": [10.0, 12.0, 15.0]} | changes
    return point_layer([45.9, 46.0, 46.1], [3.0, 3.1, 2.9], name="survey", **settings)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (lambda: {"STATIONS": _stations(crs="")}, "'survey' has no CRS"),
        (lambda: {"STATIONS": point_layer([], [], name="survey")}, "'survey' is empty"),
        (
            lambda: {"STATIONS": _stations(free_air=["low", "high", "low"])},
            "'free_air' of 'survey'",
        ),
        (lambda: {"STATIONS": point_layer([10.0], [3.0], height=5.0, free_air=1.0)}, "No gravity"),
        (lambda: {"STATIONS": None}, "either stations or"),
        (lambda: {"EXTENT": "20,21,45,46 [EPSG:4326]"}, "'dem' .* has no data in the area"),
        (lambda: {"EXTENT": "6,7,45,46 [EPSG:4326]"}, "DEM has no heights in the area"),
        (lambda: {"EXTENT": "0,90,86,90 [EPSG:4326]"}, "too near a pole"),
        (lambda: {"EXTENT": "-180,180,0,10 [EPSG:4326]"}, "round the globe"),
        (lambda: {"EXTENT": "0,170,-60,60 [EPSG:4326]"}, "the limit is"),
    ],
)
def test_bad_input_gets_a_plain_message_and_no_output(tmp_path, changes, words):
    settings = {"EXTENT": EXTENT, **sources(), **changes()}
    with pytest.raises(QgsProcessingException, match=words):
        run("gravimetricgeoid", OUTPUT=tmp_path / "n.tif", REPORT=tmp_path / "n.html", **settings)
    assert list(tmp_path.iterdir()) == []


def test_one_station_gives_the_model_and_the_terrain_with_a_large_sd():
    points = columns(sample()["MARKS"])
    lone = point_layer([46.0], [3.0], height=float(points["height"].mean()), free_air=20.0)
    found = bands(run("gravimetricgeoid", STATIONS=lone, DEM=sample()["DEM"], **SMALL)["OUTPUT"])
    error = found["geoid"] - bands(sample()["TRUTH"])["geoid"][MIDDLE]
    assert rms(error) < 0.3
    assert rms(error / found["geoid_sd"]) < 2
