import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoid_plugin.deflections.interpolation import search_control
from geoid_plugin.deflections.observed import root_mean_square
from geoid_plugin.layout import Bounds
from geoid_plugin.points import Points
from support.data import published
from support.layers import Log, QgsProcessingException, columns, point_layer, run


def interpolate(points, control, log=None, **options):
    options = {"INPUT": points, "CONTROL": control, "RESIDUALS": "TEMPORARY_OUTPUT", **options}
    result = run("interpolatedeflections", log, **options)
    return columns(result["OUTPUT"]), columns(result["RESIDUALS"]), result


def oregon(eta_sign=-1, *, printed_calibration=False):
    table = published("fury_oregon_stations")
    if printed_calibration:
        for name in ("xi", "eta_west"):
            table[f"{name}_gravimetric"] = table[f"{name}_astro"] - table[f"{name}_calibration"]
    return table, point_layer(
        table["lat_deg"],
        table["lon_east_deg"],
        "EPSG:4267",
        xi_astro=table["xi_astro"],
        eta_astro=eta_sign * table["eta_west_astro"],
        xi_grav=table["xi_gravimetric"],
        eta_grav=-table["eta_west_gravimetric"],
    )


@pytest.mark.parametrize("printed_calibration", [True, False])
def test_furys_table_4_comes_back_from_his_table_3(printed_calibration):
    """In the damaged rows the calibration column survived better than the gravimetric one."""
    table, layer = oregon(printed_calibration=printed_calibration)
    printed = np.array([table["xi_left_out"], -table["eta_west_left_out"]])

    def disagreement(**options):
        _, found, _ = interpolate(layer, layer, METHOD=2, **options)
        misfit = np.abs([found["xi_left_out"], found["eta_left_out"]] - printed)
        return np.median(misfit[:, table["scan_damaged"] == 0])

    squared, plain = disagreement(), disagreement(POWER=1)
    print(f"Median disagreement with table 4: {squared:.3f}″, and at power 1 {plain:.3f}″")
    assert squared < 0.07 < plain


def test_furys_error_formula_by_hand():
    # The outer stations are left out with residuals of ∓2, and the point weighs them 9 to 1.
    control = point_layer([0.0, 0.0], [0.0, 0.4], xi_astro=[1.0, 3.0], xi_astro_sd=0.3, xi_grav=0.0)
    found, _, _ = interpolate(point_layer([0.0], [0.1], xi_grav=5.0), control, METHOD=2)
    assert_allclose(found["xi_pred"], 6.2, atol=1e-4)
    assert_allclose(found["xi_formal_sd"], np.sqrt(0.09 + 4 * (0.81 + 0.01)), atol=1e-4)
    assert np.isnan(found["eta_pred"][0])
    assert "eta" in found["remark"][0]


def test_merrys_new_brunswick_table_gives_his_rms_and_shows_his_sd_too_small():
    table = published("merry_table5_1_new_brunswick")
    for name, printed in (("xi", 2.14), ("eta", 1.74)):
        errors = table[f"{name}_interpolated"] - table[f"{name}_astro"]
        assert_allclose(root_mean_square(errors), printed, atol=0.01)
        assert root_mean_square(errors / table[f"{name}_sd"]) > 2


def survey(count, seed, *, west=10.0, inset=0.0, rough=0.0, wave=0.0, noise=0.0):
    """Synthetic: gravimetric values are off by a biquadratic, a wave, and an error of their own."""
    random = np.random.default_rng(seed)
    y, x = random.uniform(inset, 2 - inset, (2, count))
    truth = random.normal(0, 4, (3, count))
    smooth = 1 + 0.5 * x * y - 0.2 * (x * y) ** 2 + wave * np.sin(4 * x) * np.cos(3 * y)
    computed = truth - smooth + random.normal(0, rough, truth.shape)
    observed = truth + random.normal(0, noise, truth.shape)
    fields = dict(zip(("xi_grav", "eta_grav", "geoid_grav"), computed))
    fields |= dict(zip(("xi_astro", "eta_astro", "geoid_obs"), observed))
    fields |= dict.fromkeys(("xi_astro_sd", "eta_astro_sd"), noise)
    return point_layer(y - 40, (x + west + 180) % 360 - 180, **fields), truth


@pytest.mark.parametrize("west", [10.0, 179.0])
def test_a_biquadratic_difference_is_recovered_exactly(west):
    log, (points, truth) = Log(), survey(20, 1, west=west, inset=0.5)
    found, residuals, _ = interpolate(points, survey(60, 2, west=west)[0], log, METHOD=1)
    assert_allclose([found[f"{n}_pred"] for n in ("xi", "eta", "geoid")], truth, atol=1e-8)
    assert np.nanmax(np.abs(residuals["xi_residual"])) < 1e-8
    assert not log.warned("extrapolate")


@pytest.mark.parametrize(("method", "greatest"), [(0, 0.4), (1, 0.7), (2, 0.5)])
def test_the_sd_and_the_left_out_rms_match_the_true_error(method, greatest, tmp_path):
    errors = {"rough": 0.3, "wave": 1.0, "noise": 0.3}
    points, truth = survey(600, 3, **errors)
    control, report = survey(200, 4, **errors)[0], tmp_path / "report.html"
    found, residuals, result = interpolate(points, control, METHOD=method, REPORT=report)
    error = found["xi_pred"] - truth[0]
    assert root_mean_square(error) < greatest
    assert 0.8 < root_mean_square(error / found["xi_pred_sd"]) < 1.25
    assert_allclose(result["XI_RMS"], np.hypot(root_mean_square(error), 0.3), rtol=0.15)
    assert_allclose(residuals["xi_astro"] - residuals["xi_left_out"], residuals["xi_residual"])
    assert "left-out residual" in report.read_text()


def test_merrys_search_grows_until_each_corner_has_a_station():
    latitude = np.array([0.5] * 9 + [-0.2, -0.2, 1.2, 1.8, 2.3])
    longitude = np.array([0.5] * 9 + [-0.2, 1.2, -0.2, 1.2, 0.5])
    control, region = Points(latitude, longitude, 0 * latitude), Bounds(0, 1, 0, 1)
    chosen, surrounds = search_control(control, region)
    assert surrounds
    assert chosen.tolist() == [True] * 13 + [False]
    assert not search_control(control.select(longitude > 0), region)[1]


def test_eta_of_the_wrong_sign_is_warned_of():
    for sign in (1, -1):
        log, (_, layer) = Log(), oregon(sign)
        interpolate(layer, layer, log)
        assert log.warned("wrong sign") == (sign == 1)


def test_a_biquadratic_gives_no_value_far_outside_its_control():
    points = point_layer([-39.0, -39.0], [11.0, 60.0], xi_grav=0.0, eta_grav=0.0)
    found, _, _ = interpolate(points, survey(30, 2, noise=0.5)[0], METHOD=1)
    assert np.isnan(found["xi_pred"]).tolist() == [False, True]
    assert "too far" in found["remark"][1]


def line(count):
    along = np.linspace(0, 1, count)
    values = {"xi_astro": 2.0, "eta_astro": 3.0, "xi_grav": 1.0, "eta_grav": 1.0}
    return point_layer(45 + along, 10 + along, **values)


@pytest.mark.parametrize(("count", "words"), [(1, "Too few"), (3, "Too few"), (12, "collinear")])
@pytest.mark.parametrize("method", [0, 2])
def test_thin_control_gives_its_offset_and_a_warning(count, words, method):
    points = point_layer([45.5, 30.0, 45.5], [10.4, 10.0, 10.4], xi_grav=[0, 0, None], eta_grav=0.0)
    log = Log()
    found, _, _ = interpolate(points, line(count), log, METHOD=method)
    assert_allclose([found["xi_pred"], found["eta_pred"]], [[1, 1, np.nan], [2, 2, 2]], atol=1e-6)
    assert log.warned(words)
    assert "extrapolated" in found["remark"][1]
    assert "no xi_grav" in found["remark"][2]


@pytest.mark.parametrize(("count", "words"), [(5, "needs 9 control"), (12, "collinear")])
def test_thin_control_cannot_fix_a_biquadratic(count, words):
    with pytest.raises(QgsProcessingException, match=words):
        interpolate(line(2), line(count), METHOD=1)


def test_a_covariance_table_is_used_unless_it_is_of_gravity():
    """From one station, Hirvonen's function at its half-value gives a variance of 2 (4 − 2)."""
    row = {"format": 1, "model": "hirvonen", "variance": 4.0, "length": 111.195, "noise": 0.0}
    control = point_layer([0.0], [0.0], xi_astro=1.0, xi_astro_sd=0.01, xi_grav=0.0)
    points = point_layer([1.0], [0.0], xi_grav=0.0)
    found, _, _ = interpolate(points, control, COVARIANCE=point_layer([0], [0], **row))
    assert_allclose(found["xi_pred_sd"], 2, rtol=0.01)
    with pytest.raises(QgsProcessingException, match="gravity anomalies"):
        interpolate(points, control, COVARIANCE=point_layer([0], [0], quantity="bouguer", **row))
