import numpy as np
import pytest

from geoid_plugin.quantities import ETA, GEOID, XI, ZETA
from geoid_plugin.workflows.sample_region import SampleRegion
from support.layers import QgsProcessingException, columns, point_layer, raster_file, run
from support.sample import sources

REGION = SampleRegion()
POINTS = REGION.on_ground(*np.random.default_rng(3).uniform([45.8, 2.7], [46.2, 3.3], (60, 2)).T)


def assert_true_field(found, rows=slice(None)):
    truth = REGION.truth(POINTS)
    for quantity, limit in {XI: 0.2, ETA: 0.2, GEOID: 0.012, ZETA: 0.012}.items():
        error = found[f"{quantity.name}_grav"][rows] - truth[quantity]
        assert np.sqrt(np.mean(error**2)) < limit
        assert np.sqrt(np.mean((error / found[f"{quantity.name}_grav_sd"][rows]) ** 2)) < 1.4


def test_stations_get_the_true_field_or_a_remark():
    odd = np.array([[10.0, 3.0, 0], [47.45, 3.0, 900], [47.55, 3.0, 900], [46.0, 3.0, np.nan]])
    given = np.vstack([np.column_stack([POINTS.latitude, POINTS.longitude, POINTS.height]), odd])
    layer = point_layer(*given.T[:2], height=given[:, 2])
    found = columns(run("gravimetricdeflections", INPUT=layer, CAP=0.8, **sources())["OUTPUT"])
    assert_true_field(found, slice(len(POINTS)))
    far, edge, outside, no_height = found["remark"][-4:]
    assert "under 3 gravity stations" in far
    assert "the DEM ends within" in edge
    assert "the DEM has no height" in outside
    assert "no height, so the DEM's" in no_height
    assert np.isnan(found["xi_grav"][-4:]).tolist() == [True, False, True, False]
    assert found["xi_grav_sd"][-3] > 3 * found["xi_grav_sd"][-1]


def test_a_dem_too_large_to_read_whole_is_read_finely_round_the_points(tmp_path, monkeypatch):
    dem = REGION.dem()
    path = raster_file(tmp_path / "dem.tif", dem.layout, height=dem.values)
    for module in ("inputs.rasters", "groups.deflections.gravimetric_deflections"):
        monkeypatch.setattr(f"geoid_toolbox.processing_algorithms.{module}.MOST_DEM_CELLS", 60_000)
    layer = point_layer(POINTS.latitude, POINTS.longitude, height=POINTS.height)
    settings = sources() | {"DEM": path, "CAP": 0.8}
    assert_true_field(columns(run("gravimetricdeflections", INPUT=layer, **settings)["OUTPUT"]))


def test_points_that_all_lack_gravity_are_refused():
    layer = point_layer([44.0, 44.01], [0.2, 0.21], name="network")
    with pytest.raises(QgsProcessingException, match=r"Every point of 'network'.*under 3 gravity"):
        run("gravimetricdeflections", INPUT=layer, **sources())
