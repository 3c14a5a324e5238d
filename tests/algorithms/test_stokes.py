import numpy as np
import pytest
from numpy.testing import assert_allclose
from osgeo import gdal

from geoid_plugin.integrals.coverage import cap_within
from geoid_plugin.layout import Layout
from support.layers import Log, QgsProcessingException, bands, metadata, raster_file, run
from support.zonal_field import ZonalField, rms

SMALL = Layout(47, 8, 1 / 30, 1 / 30, 70, 100)


def known_field(folder, layout):
    field = ZonalField.random(300, 2000, around=layout.bounds.centre)
    return field, raster_file(folder / "field.tif", layout, free_air=field.means(layout).values)


@pytest.mark.parametrize(
    ("latitude", "longitude", "columns"), [(46, 3, 260), (-66, 100, 400), (-17, 180, 200)]
)
def test_degrees_300_to_2000_come_back_by_default(tmp_path, latitude, longitude, columns):
    layout = Layout(latitude + 1.5, longitude - columns / 120, 1 / 60, 1 / 60, 180, columns)
    field, path = known_field(tmp_path, layout)
    found = {
        **bands(run("stokes", INPUT=path)["OUTPUT"]),
        **bands(run("veningmeinesz", INPUT=path)["OUTPUT"]),
    }
    inside = cap_within(layout, 1.0)
    geoid, xi, eta = field.truth(*(values[inside] for values in layout.centres()))
    assert list(found) == ["geoid", "xi", "eta"]
    assert rms(geoid) > 0.1
    assert rms(found["geoid"][inside] - geoid) < 0.0005
    assert rms(found["xi"][inside] - xi) < 0.02
    assert rms(found["eta"][inside] - eta) < 0.02


@pytest.mark.parametrize(
    ("kernel", "name", "error"),
    [
        (1, "unmodified", 0.4),
        (2, "Meissl", 0.04),
        (3, "Vaníček-Kleusberg to degree 299", 0.01),
        (4, "Featherstone-Evans-Olliver to degree 299", 0.01),
        (5, "least squares to degree 299", 0.04),
    ],
)
def test_each_kernel_keeps_its_place_and_its_truncation_error(tmp_path, kernel, name, error):
    layout = Layout(1.5, 8, 1 / 40, 1 / 40, 120, 120)
    field, path = known_field(tmp_path, layout)
    output = run("stokes", INPUT=path, KERNEL=kernel, CAP=1)["OUTPUT"]
    truth = field.truth(*layout.centres())[0][40:80, 40:80]
    assert metadata(output)["kernel"] == name
    assert rms(bands(output)["geoid"][40:80, 40:80] - truth) < error * rms(truth)


def test_a_taper_set_by_hand_passes_half_at_its_middle(tmp_path):
    layout, field = Layout(90, 0, 4, 4, 45, 90), ZonalField.random(6, 6)
    path = raster_file(tmp_path / "globe.tif", layout, free_air=field.means(layout).values)
    log = Log()
    output = run("stokes", log, INPUT=path, CAP=180, TAPER_START=4, TAPER_END=8)["OUTPUT"]
    truth = field.truth(*layout.centres())[0]
    assert rms(bands(output)["geoid"] - truth / 2) < 0.002 * rms(truth)
    assert log.warnings == []


@pytest.mark.parametrize(("algorithm", "band"), [("stokes", "geoid"), ("veningmeinesz", "eta")])
def test_sd_is_the_scatter_that_the_noise_causes(tmp_path, algorithm, band):
    layout = Layout(47, 8, 1 / 30, 1 / 30, 200, 300)
    sd = np.broadcast_to(np.linspace(1, 4, 300), layout.shape)
    noise = np.random.default_rng(2).normal(0, sd)
    path = raster_file(tmp_path / "noise.tif", layout, free_air=noise, free_air_sd=sd)
    found = bands(run(algorithm, INPUT=path, CAP=0.2, KERNEL=2)["OUTPUT"])
    assert rms(found[band] / found[f"{band}_sd"]) == pytest.approx(1, abs=0.04)


def test_edges_and_voids_are_warned_of_and_voids_stay_void(tmp_path):
    values = np.ones(SMALL.shape)
    values[30:33, 40:44] = np.nan
    log, path = Log(), raster_file(tmp_path / "holed.tif", SMALL, free_air=values)
    found = bands(run("stokes", log, INPUT=path, CAP=0.3)["OUTPUT"])["geoid"]
    assert_allclose(np.isnan(found), np.isnan(values))
    assert log.warned("12 voids")
    assert log.warned("past the edge")
    assert log.warned("A larger cap does better")


def test_the_margin_that_gridresiduals_planned_is_only_noted(tmp_path):
    log, path = Log(), raster_file(tmp_path / "in.tif", SMALL, free_air=np.ones(SMALL.shape))
    gdal.Open(path, gdal.GA_Update).SetMetadataItem("algorithm", "geoid:gridresiduals")
    run("stokes", log, INPUT=path, CAP=0.3)
    assert log.warnings == []
    assert any("past the edge" in note for note in log.notes)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"TAPER_START": 200, "TAPER_END": 100}, "Swap"),
        ({"TAPER_END": 6000}, "resolve"),
        ({"CAP": 0.01}, "within one cell"),
    ],
)
def test_impossible_settings_get_a_message_and_no_output(tmp_path, options, words):
    path = raster_file(tmp_path / "in.tif", SMALL, free_air=np.ones(SMALL.shape))
    with pytest.raises(QgsProcessingException, match=words):
        run("stokes", INPUT=path, OUTPUT=tmp_path / "out.tif", **options)
    assert not (tmp_path / "out.tif").exists()


def test_a_cancelled_run_writes_nothing(tmp_path):
    path = raster_file(tmp_path / "in.tif", SMALL, free_air=np.ones(SMALL.shape))
    with pytest.raises(QgsProcessingException, match="Cancelled"):
        run("veningmeinesz", Log(cancel_at=30), INPUT=path, OUTPUT=tmp_path / "out.tif")
    assert not (tmp_path / "out.tif").exists()
