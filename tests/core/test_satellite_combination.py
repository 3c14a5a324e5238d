from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoid_plugin.errors import InputError
from geoid_plugin.layout import Layout
from geoid_plugin.points import Estimate
from geoid_plugin.prediction.satellite_combination import combine_with_satellite
from geoid_plugin.quantities import FREE_AIR
from geoid_plugin.reference.global_model import bundled_model
from geoid_plugin.reference.synthesis import field_on_grid

GLOBE = Layout(90, -180, 5, 5, 36, 72)
EARTH = bundled_model().truncated(90)
TRUTH = field_on_grid(EARTH, GLOBE, cell_means=True, quantities=[FREE_AIR])[FREE_AIR]
LATITUDE, LONGITUDE = np.radians(GLOBE.centres())
P22 = 15**0.5 / 2 * np.cos(LATITUDE) ** 2 * np.cos(2 * LONGITUDE)


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_blocks_that_agree_with_the_satellite_stay_as_they_are():
    found = combine_with_satellite(GLOBE, Estimate(TRUTH, np.full(GLOBE.shape, 5.0)), EARTH)
    assert_allclose(found.value, TRUTH, atol=1e-6)


@pytest.mark.parametrize(("ratio", "left"), [(0, 0), (1, 0.5), (9, 0.9)])
def test_a_misclosure_is_shared_by_the_two_variances(ratio, left):
    """With variances of k/area, the surface data know each coefficient to a variance of k."""
    area = np.cos(LATITUDE) / np.cos(LATITUDE).sum()
    model = EARTH.truncated(4)
    to_anomaly = model.gm / model.radius**2 * 1e5
    model = replace(model, coefficient_variances=np.full(5, 5 * ratio * 0.01 / to_anomaly**2))
    truth = field_on_grid(model, GLOBE, cell_means=True)[FREE_AIR]
    found = combine_with_satellite(GLOBE, Estimate(truth + 3 * P22, np.sqrt(0.01 / area)), model)
    assert_allclose(found.value - truth, 3 * left * P22, atol=0.005)


def test_noisy_blocks_improve_voids_are_filled_and_the_sd_is_honest():
    generator = np.random.default_rng(3)
    sd = generator.uniform(2, 8, GLOBE.shape)
    void = (LATITUDE < 0) & (LATITUDE > -1) & (LONGITUDE < -1.2)
    surface = np.where(void, np.nan, TRUTH + generator.normal(0, sd))
    found = combine_with_satellite(GLOBE, Estimate(surface, sd), EARTH)
    error = found.value - TRUTH
    assert rms(error[~void]) < 0.8 * rms((surface - TRUTH)[~void])
    unresolved = field_on_grid(EARTH.band(36, 90), GLOBE, cell_means=True)[FREE_AIR]
    assert rms(error[void]) < rms(unresolved[void]) < rms(TRUTH[void]) / 2
    assert_allclose(rms((error / found.sd)[~void]), 1, atol=0.1)
    assert rms((error / found.sd)[void]) < 1.2


def test_a_region_across_the_date_line_is_the_globe_with_the_rest_void():
    region, model = Layout(10, 170, 5, 5, 3, 4), EARTH.truncated(12)
    values, whole = np.arange(12.0).reshape(3, 4), np.full(GLOBE.shape, np.nan)
    cells = np.ix_([16, 17, 18], [70, 71, 0, 1])
    whole[cells] = values
    part = combine_with_satellite(region, Estimate(values, values * 0 + 9), model)
    full = combine_with_satellite(GLOBE, Estimate(whole, whole * 0 + 9), model)
    assert_allclose([part.value, part.sd], [full.value[cells], full.sd[cells]], atol=1e-6)


@pytest.mark.parametrize(("north", "side"), [(10, 0.5), (12, 5), (6, 7)])
def test_blocks_that_are_small_or_do_not_tile_the_globe_are_refused(north, side):
    ones = np.ones((1, 1))
    with pytest.raises(InputError, match="tile the globe"):
        combine_with_satellite(Layout(north, 0, side, side, 1, 1), Estimate(ones, ones), EARTH)
