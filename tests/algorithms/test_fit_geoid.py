import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist

from geoid_plugin.layout import Bounds, Layout
from support.fields import WaveField, rms, scattered
from support.layers import (
    Log,
    QgsProcessingException,
    bands,
    columns,
    point_layer,
    raster_file,
    run,
)

LAYOUT = Layout(-38.0, 178.0, 0.1, 0.1, 30, 40)
INSIDE = Bounds(-40.9, -38.1, 178.1, 181.9)
BIAS, PLANE, FOUR, SEVEN = range(1, 5)


def geoid(latitude, longitude):
    return 20 + 2 * (latitude + 39) - 3 * (np.mod(longitude, 360) - 180)


@pytest.fixture
def fit(tmp_path):
    def fitted(at, misfit, log=None, fields=None, raster=None, **options):
        raster = raster or {"geoid": geoid(*LAYOUT.centres())}
        fields = fields or {"geoid_obs": geoid(*at) + misfit}
        results = run(
            "fitgeoid",
            log,
            INPUT=raster_file(tmp_path / "n.tif", LAYOUT, **raster),
            CONTROL=point_layer(*at, **fields),
            RESIDUALS="TEMPORARY_OUTPUT",
            **options,
        )
        return bands(results["OUTPUT"]), columns(results["RESIDUALS"]), results

    return fitted


def terms(latitude, longitude, count):
    phi, lam = np.radians(latitude), np.radians(longitude)
    shift = [np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)]
    turn = [term * np.sin(phi) / np.sqrt(1 - 0.00669438 * np.sin(phi) ** 2) for term in shift]
    return np.stack([1 + 0 * phi, *shift, *turn][:count], axis=-1)


@pytest.mark.parametrize(("method", "count"), [(BIAS, 1), (FOUR, 4), (SEVEN, 7)])
def test_a_trend_and_its_left_out_residuals_are_those_of_plain_least_squares(fit, method, count):
    at, misfit = scattered(1, 25, INSIDE), np.random.default_rng(1).normal(0.5, 0.03, 25)
    found, marks, _ = fit(at, misfit, METHOD=method, KEEP_OUTLIERS=True)
    design = terms(*at, count)

    def solved(rows):
        return np.linalg.lstsq(design[rows], misfit[rows], rcond=None)[0]

    expected = terms(*LAYOUT.centres(), count) @ solved(slice(None))
    assert_allclose(found["geoid"], geoid(*LAYOUT.centres()) + expected, atol=1e-5)
    others = [design[k] @ solved(np.arange(25) != k) for k in range(25)]
    assert_allclose(marks["geoid_residual"], misfit - others, atol=1e-6)
    assert_allclose(marks["geoid_left_out"], geoid(*at) + others, atol=1e-6)


def test_a_typed_covariance_gives_plain_kriging(fit):
    at, misfit = scattered(1, 12, INSIDE), np.random.default_rng(1).normal(0.5, 0.02, 12)
    model = {"model": "markov2", "variance": 0.05**2, "length": 40.0, "noise": 0.01}
    table = point_layer([0.0], [0.0], format=1, **model)
    found, _, _ = fit(at, misfit, TREND=BIAS, KEEP_OUTLIERS=True, COVARIANCE=table)

    def covariances(*points):
        x = 6371 * cdist(terms(*points, 4), terms(*at, 4)) / 40
        return np.c_[0.05**2 * (1 + x) * np.exp(-x), np.ones(len(x))]

    matrix = np.r_[covariances(*at) + 0.01**2 * np.eye(12, 13), [[*np.ones(12), 0]]]
    cross = covariances(*(values.ravel() for values in LAYOUT.centres()))
    weights = np.linalg.solve(matrix, cross.T).T
    assert_allclose(found["correction"].ravel(), weights[:, :12] @ misfit, atol=1e-5)
    variance = 0.05**2 + 0.01**2 - np.sum(weights * cross, axis=1)
    assert_allclose(found["geoid_sd"].ravel(), np.sqrt(variance), rtol=1e-3)


@pytest.mark.parametrize("method", [0, PLANE])
def test_a_tilt_across_the_date_line_is_taken_out(fit, method):
    def tilt(latitude, longitude):
        return -0.7 + 0.1 * (latitude + 39.5) + 0.05 * (np.mod(longitude, 360) - 180)

    at = scattered(2, 15, INSIDE)
    fields = {"ellipsoidal_height": 300 + geoid(*at) + tilt(*at), "height": 300.0}
    found, marks, results = fit(at, None, fields=fields, METHOD=method)
    assert_allclose(found["correction"], tilt(*LAYOUT.centres()), atol=0.005)
    assert_allclose(marks["geoid_misfit"], tilt(*at), atol=1e-9)
    assert results["OUTLIERS"] == 0


def test_marks_are_weighted_by_their_sd(fit):
    at = scattered(3, 2, INSIDE)
    fields = {"geoid_obs": geoid(*at) + np.array([0.1, 0.11]), "geoid_obs_sd": [0.01, 0.02]}
    found, _, _ = fit(at, None, fields=fields, METHOD=BIAS)
    assert_allclose(found["correction"], 0.102, atol=1e-6)


@pytest.mark.parametrize("count", [80, 400])
def test_collocation_finds_the_signal_and_the_outliers_with_an_honest_sd(fit, count, tmp_path):
    field = WaveField(4, sd=0.08, length=90e3, centre=(-39.5, 180))
    at, log = scattered(4, count, INSIDE), Log()
    misfit = 0.4 + field.at(*at) + np.random.default_rng(4).normal(0, 0.015, count)
    misfit[[7, 30]] += [0.5, -3]
    fields = {"geoid_obs": geoid(*at) + misfit, "geoid_obs_sd": 0.015}
    report = tmp_path / "r.html"
    found, marks, _ = fit(at, None, log, fields, REPORT=report)
    assert np.flatnonzero(marks["suspect"]).tolist() == [7, 30]
    assert log.warned("left out of the fit: 8, 31") and "outlier" in marks["remark"][7]
    error = found["correction"] - 0.4 - field.at(*LAYOUT.centres())
    assert rms(error) < 0.03
    assert 0.7 < rms(error / found["geoid_sd"]) < 1.3
    assert 0.8 < rms(marks["standardized_residual"][marks["suspect"] == 0]) < 1.2
    assert "Relative accuracy" in report.read_text("utf-8")


def test_an_outlier_can_be_kept(fit):
    at, misfit = scattered(5, 10, INSIDE), np.append(np.linspace(-0.01, 0.01, 9), 1.0)
    found, marks, _ = fit(at, misfit, METHOD=BIAS, KEEP_OUTLIERS=True)
    assert_allclose(found["correction"], 0.1, atol=1e-6)
    assert marks["suspect"].tolist() == [0] * 9 + [1]


def test_a_tilt_of_one_ppm_is_one_ppm_on_every_baseline(fit):
    at = np.linspace(-40.8, -38.2, 12), np.full(12, 179.0)
    _, _, results = fit(at, 0.111195 * (at[0] + 39), BASELINES="TEMPORARY_OUTPUT", METHOD=BIAS)
    table = columns(results["BASELINES"])
    assert table["count"].sum() == 66
    assert_allclose(table["misfit_ppm"], 1, rtol=0.04)


def test_marks_along_a_road_give_no_wild_slope_beside_it(fit):
    along, random = np.linspace(0, 2, 30), np.random.default_rng(6)
    at = -40.5 + along + random.normal(0, 1e-4, 30), np.full(30, 179.0) + random.normal(0, 1e-4, 30)
    misfit = random.normal(0.3, 0.02, 30)
    assert_allclose(fit(at, misfit)[0]["correction"], 0.3, atol=0.05)
    with pytest.raises(QgsProcessingException, match="along a line"):
        fit(at, misfit, METHOD=PLANE)


def test_one_mark_gives_a_bias_and_no_false_sd(fit, tmp_path):
    at, log = (np.array([-39.0, -10.0]), np.array([179.0, 179.0])), Log()
    found, marks, results = fit(at, 0.25, log, REPORT=tmp_path / "r.html")
    assert_allclose(found["correction"], 0.25, atol=1e-6)
    assert np.isnan(found["geoid_sd"]).all() and results["LEFT_OUT_RMS"] is None
    assert "outside" in marks["remark"][1] and log.warned("cannot give an sd")


def test_the_geoids_own_sd_shows_where_the_marks_cannot_see_it(fit):
    own = np.where(LAYOUT.centres()[1] > 181, 0.5, 0.03)
    at = scattered(7, 20, Bounds(-40.9, -38.1, 178.1, 180.5))
    raster = {"geoid": geoid(*LAYOUT.centres()), "geoid_sd": own}
    found, _, _ = fit(at, np.random.default_rng(7).normal(0, 0.03, 20), raster=raster, METHOD=BIAS)
    assert_allclose(found["geoid_sd"], own, atol=0.01)


def test_a_fitted_quasigeoid_still_gives_normal_heights(fit):
    at = scattered(8, 3, INSIDE)
    _, _, results = fit(at, 0.2, raster={"zeta": geoid(*LAYOUT.centres())})
    points = point_layer(*at, ellipsoidal_height=100.0)
    found = columns(run("convertheights", INPUT=points, GEOID=results["OUTPUT"])["OUTPUT"])
    assert_allclose(found["height_normal"], 99.8 - geoid(*at), atol=1e-5)


@pytest.mark.parametrize(
    ("of_geoid", "of_control", "words"),
    [
        (1000, 1, "millimetres"),
        (1, 1000, "millimetres"),
        (-1, 1, "wrong sign"),
        (1, -1, "wrong sign"),
        (1 / 0.3048, 1, "geoid seems to be in feet"),
    ],
)
def test_a_wrong_unit_or_sign_is_named(fit, of_geoid, of_control, words):
    at, raster = scattered(9, 8, INSIDE), {"geoid": of_geoid * geoid(*LAYOUT.centres())}
    with pytest.raises(QgsProcessingException, match=words):
        fit(at, None, fields={"geoid_obs": of_control * (geoid(*at) + 0.3)}, raster=raster)
