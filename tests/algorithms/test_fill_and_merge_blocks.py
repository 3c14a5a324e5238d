import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geoid_plugin.layout import Layout
from support.fields import rms
from support.layers import Log, QgsProcessingException, bands, extent, raster_file, run
from support.survey import PLATE, Survey

COLLOCATION, MERRY, MATHER, GLOBAL_MODEL = range(4)


def blocks(path, layout, values, sd=1.0, **more):
    values = np.broadcast_to(values, layout.shape).astype(float)
    return raster_file(path, layout, free_air=values, free_air_sd=0 * values + sd, **more)


def fill(source, log=None, **options):
    return bands(run("fillblocks", log, INPUT=source, **options)["OUTPUT"])


def merge(*sources, **options):
    return bands(run("mergeblocks", INPUT=list(sources), **options)["OUTPUT"])


@pytest.mark.parametrize(("method", "most"), [(COLLOCATION, 1.0), (MERRY, 15), (MATHER, 5)])
def test_holes_are_filled_and_far_cells_stay_empty(tmp_path, method, most):
    survey, log = Survey(10), Log()
    layout = Layout(46, 9, 1 / 30, 1 / 30, 60, 45)
    truth = survey.cell_means(layout)
    rows, columns = np.indices(layout.shape)
    hole = (rows % 7 > 4) & (columns % 7 > 4) & (rows < 25)
    source = blocks(tmp_path / "a.tif", layout, np.where(hole | (rows >= 30), np.nan, truth), 0.1)
    found = fill(source, log, METHOD=method, DEM=survey.dem(tmp_path, layout.bounds))
    error = found["free_air"] - truth
    assert rms(error[hole]) < most
    assert 0.5 < rms((error / found["free_air_sd"])[hole]) < 1.4
    assert_allclose(error[:30][~hole[:30]], 0, atol=1e-4)
    assert_array_equal(found["source"][:30], 1 + hole[:30])
    assert np.isnan(found["free_air"][45:]).all()
    assert log.warned("out of reach")


def test_merrys_weights_sd_and_widening_search(tmp_path):
    values, sd = np.full((2, 1, 12), np.nan)
    values[0, [0, 3]], sd[0, [0, 3]] = [10, 40], [2, 4]
    found = fill(blocks(tmp_path / "a.tif", Layout(0.5, 0, 1, 1, 1, 12), values, sd), METHOD=MERRY)
    weight = np.exp(-np.array([1, 2]) / 1.5) / [4, 16]
    mean = np.average([10, 40], weights=weight)
    variance = np.average((np.array([10, 40]) - mean) ** 2, weights=weight) + (4 + 16) / 2
    assert_allclose(
        [found["free_air"][0, 1], found["free_air_sd"][0, 1]], [mean, variance**0.5], rtol=1e-6
    )
    assert_array_equal(np.isfinite(found["free_air"][0]), np.arange(12) <= 4)


def test_mathers_plate_and_extension_errors(tmp_path):
    layout = Layout(1, 0, 0.5, 0.5, 3, 11)
    height = 100.0 * np.indices(layout.shape).sum(axis=0)
    values = np.where(np.arange(11) < 3, PLATE * height - 30, np.nan)
    values[1, 1] = np.nan
    dem = raster_file(tmp_path / "dem.tif", layout, height=height)
    found = fill(blocks(tmp_path / "a.tif", layout, values, 3.0), METHOD=MATHER, DEM=dem)
    assert_allclose(found["free_air"][:, :8], PLATE * height[:, :8] - 30, atol=1e-3)
    extension = [0, 2, 0, 10, 12, 14, 15, 15, np.nan, np.nan, np.nan]
    assert_allclose(found["free_air_sd"][1], np.hypot(3, extension), rtol=1e-6)


def test_the_global_model_fills_a_wider_extent(tmp_path):
    wide = Layout(35, -108, 0.5, 0.5, 4, 6)
    model = bands(run("globalmodel", EXTENT=extent(wide), CELL_SIZE=30)["OUTPUT"])["free_air"]
    source = blocks(tmp_path / "a.tif", Layout(35, -108, 0.5, 0.5, 4, 2), 5.0)
    found = fill(source, METHOD=GLOBAL_MODEL, EXTENT=extent(wide))
    assert_allclose(found["free_air"][:, 2:], model[:, 2:], atol=0.3)
    assert_array_equal(found["source"], np.tile([1, 1, 3, 3, 3, 3], (4, 1)))
    assert np.all(found["free_air_sd"][:, 2:] > 3)


def test_overlaps_take_the_inverse_variance_mean_across_the_date_line(tmp_path):
    west = blocks(tmp_path / "w.tif", Layout(1, 179, 1, 1, 1, 2), 10, 1.0, count=np.full((1, 2), 3))
    east = blocks(
        tmp_path / "e.tif", Layout(1, -180, 1, 1, 1, 2), 20, 2.0, count=np.full((1, 2), 4)
    )
    found = merge(west, east)
    assert_allclose(found["free_air"][0], [10, 12, 20])
    assert_allclose(found["free_air_sd"][0], [1, 1.25**-0.5, 2], rtol=1e-6)
    assert_allclose(found["count"][0], [3, 7, 4])


def test_coarsening_is_true_to_area(tmp_path):
    layout = Layout(80, 0, 1, 1, 5, 10)
    values = 10.0 * np.arange(5)[:, None] + np.zeros(10)
    values[:, 7:] = np.nan
    source = blocks(tmp_path / "a.tif", layout, values, 2.0, count=np.ones(layout.shape))
    found = merge(source, CELL_SIZE=300)
    share = -np.diff(np.sin(np.radians(80 - np.arange(6))))
    share /= share.sum()
    assert_allclose(found["free_air"][0], share @ values[:, 0], rtol=1e-6)
    assert found["free_air_sd"][0, 0] == pytest.approx(2 * np.sqrt(share @ share / 5), rel=1e-5)
    assert found["free_air_sd"][0, 1] > 10
    assert_allclose(found["count"][0], [25, 10])
    assert np.isnan(merge(source, CELL_SIZE=300, MIN_COVERAGE=50)["free_air"][0, 1])
    with pytest.raises(QgsProcessingException, match="cannot be divided"):
        merge(source, CELL_SIZE=30)


def test_larger_blocks_lie_on_whole_multiples_and_equal_ones_stay_put(tmp_path):
    layout = Layout(1.25, 0.25, 0.5, 0.5, 2, 2)
    source = blocks(tmp_path / "a.tif", layout, [[1, 2], [3, 4]])
    assert_allclose(merge(source, CELL_SIZE=30)["free_air"], [[1, 2], [3, 4]])
    assert_allclose(
        merge(source, CELL_SIZE=60)["free_air"], [[4 / 3, 2], [8 / 3, 10 / 3]], atol=1e-3
    )


def test_filling_the_globe_stops_short_of_the_poles_and_of_a_second_lap(tmp_path):
    log, source = Log(), blocks(tmp_path / "a.tif", Layout(44, 4, 10, 10, 2, 2), 5.0)
    found = fill(source, log, METHOD=MERRY, EXTENT="-180,180,-90,90")
    assert found["free_air"].shape == (17, 36)
    assert log.warned("latitude -86.000° to 84.000°")


def test_the_errors_of_predicted_cells_do_not_average_away(tmp_path):
    survey = Survey(300)
    options = {"INPUT": survey.layer(), "DEM": survey.dem(tmp_path), "EXTENT": extent(survey.area)}
    fine = run("blockmeans", CELL_SIZE=1, **options)["OUTPUT"]
    found = merge(fine, CELL_SIZE=10)
    error = found["free_air"] - survey.cell_means(Layout.covering(survey.area, 10))
    assert 0.5 < rms(error / found["free_air_sd"]) < 1.3
