"""Predicting, screening and converting stations, and the covariance table."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import pdist

from geoid_plugin.layout import Bounds
from geoid_plugin.reference.systems import DEFAULT_SYSTEM
from geoid_plugin.sphere import unit_vectors
from support.data import validation_file
from support.fields import rms, scattered
from support.layers import Log, QgsProcessingException, bands, columns, point_layer, run
from support.survey import PLATE, Survey

INNER = Bounds(45.1, 45.9, 9.1, 10.4)


def output(algorithm, layer, log=None, **options):
    return columns(run(algorithm, log, INPUT=layer, **options)["OUTPUT"])


def new_mexico():
    return np.loadtxt(validation_file("new-mexico/nmfa"))[:, 1:].T


@pytest.mark.parametrize(("heights", "most"), [("own", 1.2), ("dem", 1.4), ("none", 6)])
def test_prediction_with_heights_from_the_points_the_dem_or_nowhere(tmp_path, heights, most):
    survey, at = Survey(), scattered(5, 200, INNER)
    height, truth = survey.truth(*at)
    points = point_layer(*at, **({"height": height} if heights == "own" else {}))
    dem = survey.dem(tmp_path) if heights == "dem" else None
    found = output("predictgravity", points, STATIONS=survey.layer(), DEM=dem)
    error = found["free_air_pred"] - truth
    assert rms(error) < most
    assert 0.65 < rms(error / found["free_air_pred_sd"]) < 1.3
    if heights == "none":
        assert np.isnan(found["gravity_pred"]).all()
        assert "no height" in found["remark"][0]
    else:
        error = found["gravity_pred"] - truth - DEFAULT_SYSTEM.normal_gravity(at[0], height)
        assert 0.65 < rms(error / found["gravity_pred_sd"]) < 1.3


def test_the_bicubic_is_exact_for_a_bicubic_and_falls_back_with_a_remark():
    y, x = scattered(1, 100, Bounds(-0.5, 0.5, -0.5, 0.5))
    stations = point_layer(y, x, height=0.0, free_air=8 + 20 * y - 500 * (x * y) ** 3)
    points = point_layer([0.1, 0.7, 20, np.nan], [0.0, 0, 0, np.nan], height=0.0)
    found = output("predictgravity", points, STATIONS=stations, METHOD=1)
    assert found["free_air_pred"][0] == pytest.approx(10)
    assert_array_equal(np.isfinite(found["free_air_pred"]), [True, True, False, False])
    assert found["remark"][0] == ""
    assert "collocated" in found["remark"][1]
    assert "no station within 300 km" in found["remark"][2]


def test_one_station_gives_its_bouguer_anomaly_with_a_growing_sd():
    log, station = Log(), point_layer([45.0], [9.0], height=100.0, free_air=20.0)
    points = point_layer([45.0, 45.3], [9.0, 9.0], height=[100.0, 300.0])
    found = output("predictgravity", points, log, STATIONS=station)
    assert_allclose(found["free_air_pred"], [20, 20 + 200 * PLATE], atol=1e-3)
    assert found["free_air_pred_sd"][0] < 2 < 15 < found["free_air_pred_sd"][1]
    assert log.warned("too few to estimate a covariance")
    assert "too few stations" in found["remark"][0]


def test_new_mexico_is_predicted_to_three_milligal():
    y, x, height, free_air = new_mexico()
    fold, errors, ratios = np.random.default_rng(0).permutation(len(y)) % 10, [], []
    for tested in (fold == k for k in range(4)):
        stations = point_layer(
            y[~tested], x[~tested], height=height[~tested], free_air=free_air[~tested]
        )
        points = point_layer(y[tested], x[tested], height=height[tested])
        found = output("predictgravity", points, STATIONS=stations)
        errors.append(found["free_air_pred"] - free_air[tested])
        ratios.append(errors[-1] / found["free_air_pred_sd"])
    assert rms(errors) <= 3.0
    assert 0.7 < rms(ratios) < 1.4


def test_blunders_planted_in_new_mexico_are_found():
    y, x, height, free_air = new_mexico()
    planted = np.random.default_rng(5).permutation(len(y)) < 30
    found = output(
        "screengravity", point_layer(y, x, height=height, free_air=free_air + 40 * planted)
    )
    assert found["suspect"][planted].sum() >= 27
    assert found["suspect"][~planted].mean() < 0.02


def test_screening_flags_the_guilty_and_spares_their_neighbours(tmp_path):
    survey, report = Survey(), tmp_path / "report.html"
    survey.latitude[1], survey.longitude[1] = survey.latitude[0] + 0.003, survey.longitude[0]
    survey.latitude[3], survey.longitude[3] = survey.latitude[2], survey.longitude[2]
    for moved in (1, 3):
        survey.height[moved], survey.free_air[moved] = survey.truth(
            survey.latitude[moved], survey.longitude[moved]
        )
    survey.free_air[[0, 2, 10]] += [300, 2.5, -15]
    survey.height[20] += 400
    survey.free_air[20] += 400 * PLATE
    survey.free_air[30] = np.nan
    found = output("screengravity", survey.layer(), DEM=survey.dem(tmp_path), REPORT=str(report))
    assert np.flatnonzero(found["suspect"][4:]).tolist() == [6, 16, 26]
    assert found["suspect"][[0, 1]].tolist() == [1, 0]
    assert found["suspect"][[2, 3]].sum() == 1
    assert found["free_air_residual"][0] == pytest.approx(300, abs=2)
    assert abs(found["free_air_residual"][1]) < 3
    assert found["remark"][20] == "height disagrees with the DEM"
    assert "repeats another station" in report.read_text("utf-8")


def test_empirical_covariances_are_the_mean_products():
    survey = Survey(150)
    found = output("covariance", survey.layer(), ANOMALY=1, CLASS_WIDTH=10, CLASSES=5)
    centred = survey.free_air - survey.free_air.mean()
    distance = pdist(6371.0088 * unit_vectors(survey.latitude, survey.longitude))
    products = np.outer(centred, centred)[np.triu_indices(150, 1)]
    means = [products[distance // 10 == k].mean() for k in range(5)]
    assert_allclose(found["covariance"], [centred.var(), *means])
    assert found["pairs"][1] == np.sum(distance < 10)


@pytest.mark.parametrize("fit", [0, 1])
def test_both_fits_find_the_covariance_of_a_wide_survey(fit):
    survey = Survey(1500, Bounds(43, 48, 6, 13))
    found = run("covariance", INPUT=survey.layer(), COVARIANCE_MODEL=1, FIT=fit)
    assert found["VARIANCE"] == pytest.approx(225, rel=0.25)
    assert found["CORRELATION_LENGTH"] == pytest.approx(40 * 1.678 / 3**0.5, rel=0.25)


@pytest.mark.parametrize("ending", ["csv", "gpkg"])
def test_a_saved_table_gives_what_the_algorithm_would_estimate(tmp_path, ending):
    survey, table = Survey(150), str(tmp_path / f"covariance.{ending}")
    run("covariance", INPUT=survey.layer(), OUTPUT=table)
    options = {"INPUT": survey.layer(), "DEM": survey.dem(tmp_path), "CELL_SIZE": 15}
    own, given = (
        bands(run("blockmeans", COVARIANCE=t, **options)["OUTPUT"]) for t in (None, table)
    )
    assert_allclose(given["free_air"], own["free_air"], atol=1e-3)


def test_the_report_compares_every_model(tmp_path):
    report = tmp_path / "report.html"
    run("covariance", INPUT=Survey(60).layer(), VALUE_FIELD="height", REPORT=str(report))
    assert all(name in report.read_text("utf-8") for name in ("Hirvonen", "Fury", "Markov"))


def test_a_table_typed_by_hand_is_used_and_a_wrong_one_refused():
    station, point = (
        point_layer([0.0], [0.0], height=0.0, free_air=5.0),
        point_layer([0.0], [0.0], height=0.0),
    )
    row = {"format": 1, "model": "hirvonen", "variance": 337.0, "length": 40.0, "noise": 3.0}

    def predicted(**changes):
        table = point_layer([0], [0], **{**row, **changes})
        return output("predictgravity", point, STATIONS=station, COVARIANCE=table)

    assert predicted()["free_air_pred_sd"][0] == pytest.approx(3 * 2**0.5, rel=1e-3)
    for changes, words in (
        ({"format": 2}, "has format 2"),
        ({"model": "x"}, "hirvonen"),
        ({"length": -1.0}, "above zero"),
    ):
        with pytest.raises(QgsProcessingException, match=words):
            predicted(**changes)
    with pytest.raises(QgsProcessingException, match="not a covariance table"):
        output("predictgravity", point, STATIONS=station, COVARIANCE=station)


@pytest.mark.parametrize(("system", "constant", "factor"), [(0, -16.3, 13.7), (2, -17.2, 13.6)])
def test_from_the_1930_formula_and_potsdam(system, constant, factor):
    latitude, log = np.array([0.0, -30, 45, 90]), Log()
    layer = point_layer(latitude, 0 * latitude, height=0.0, free_air=25.0)
    found = output(
        "convertanomalies", layer, log, SOURCE_SYSTEM=3, REFERENCE_SYSTEM=system, GRAVITY_DATUM=1
    )
    change = constant + factor * np.sin(np.radians(latitude)) ** 2
    assert_allclose(found["free_air_2"], 25 - 14 - change, atol=0.08)
    assert_allclose(found["free_air"], 25)
    assert log.warned("keeps the old values")


def test_a_bouguer_map_is_undone_with_its_own_density_on_land_and_at_sea():
    layer = point_layer([10.0, 10], [0.0, 1], height=[1000.0, -2000], bouguer=[-50.0, 120])
    found = output("convertanomalies", layer, SOURCE_DENSITY=2200)
    assert_allclose(found["free_air"], [-50 + 41.936 * 2.2, 120 - 83.872 * 1.17], atol=0.002)
    assert found["bouguer_2"][0] == pytest.approx(-50 - 41.936 * 0.47, abs=0.002)


def test_a_surveys_offset_and_scale():
    layer = point_layer([-37.8, -36], [145.0, 145], height=0.0, gravity=[979_979.0, 979_779])
    found = output("convertanomalies", layer, OFFSET=1.5, SCALE=0.996, BASE_GRAVITY=979_979)
    assert_allclose(found["gravity_2"], [979_980.5, 979_781.3], rtol=0, atol=1e-6)
    with pytest.raises(QgsProcessingException, match="base station"):
        output("convertanomalies", layer, SCALE=0.996)
