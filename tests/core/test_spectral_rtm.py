"""The residual terrain against closed forms for a plateau and for gentle waves."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoid_plugin.grid import Grid
from geoid_plugin.layout import Bounds, Layout
from geoid_plugin.points import Stations
from geoid_plugin.progress import SILENT
from geoid_plugin.quantities import GEOID, XI, ZETA
from geoid_plugin.reference.global_model import bundled_model
from geoid_plugin.workflows.area import Area
from geoid_plugin.workflows.removal import Options, RemovedField
from geoid_plugin.workflows.topography import topography

PLATE, GRAVITY, METRES_PER_DEGREE = 0.111969, 978_033.0, 110_574.0
AREA = Area.for_output(Layout.covering(Bounds(-0.43, 0.43, 0, 0.1), 1), 1.0)


def effects(heights_by_latitude):
    """The terrain's anomaly, geoid, height anomaly and ξ along a meridian, and the heights."""
    layout = AREA.layout
    dem = Grid(layout, heights_by_latitude(layout.centres()[0]))
    latitude = AREA.inner.latitudes
    height = heights_by_latitude(latitude)
    stations = Stations(latitude, np.full(latitude.shape, 0.05), height, 0 * height, 0 * height)
    no_model = bundled_model().weighted(np.zeros(361))
    removed = RemovedField.of(no_model, topography(dem, stations, AREA, 2670.0, SILENT), SILENT)
    field = removed.at(stations, Options(), SILENT)
    anomaly = removed.reduce(stations, None, SILENT).terrain
    return anomaly, field[GEOID].value, field[ZETA].value, field[XI].value, stations


def test_a_plateau_leaves_only_the_topographic_bias():
    anomaly, geoid, zeta, xi, _ = effects(lambda latitude: np.full(latitude.shape, 3000.0))
    assert_allclose(anomaly, 0, atol=0.005)
    assert_allclose(zeta, 0, atol=1e-4)
    assert_allclose(xi, 0, atol=1e-3)
    assert_allclose(geoid, -PLATE * 3000**2 / GRAVITY, atol=2e-4)


@pytest.mark.parametrize(("waves", "share"), [(3, 0), (6, 1), (20, 1)])
def test_only_waves_shorter_than_the_models_count(waves, share):
    span = AREA.layout.north - AREA.layout.south
    k = 2 * np.pi * waves / span / METRES_PER_DEGREE
    assert (k * 6.371e6 > 360) == share

    def phase(latitude):
        return 2 * np.pi * waves * (AREA.layout.north - latitude) / span

    anomaly, _, zeta, xi, stations = effects(lambda latitude: 30 + 30 * np.cos(phase(latitude)))
    wave, size = phase(stations.latitude), share * PLATE * 30
    assert_allclose(anomaly, size * np.cos(wave), atol=0.08)
    assert_allclose(zeta, size * np.cos(wave) / k / GRAVITY, atol=7e-4)
    assert_allclose(xi, -size * np.sin(wave) / GRAVITY * 206_265, atol=0.025)
