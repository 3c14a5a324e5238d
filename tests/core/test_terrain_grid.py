import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoid_plugin.errors import InputError
from geoid_plugin.grid import Grid
from geoid_plugin.layout import Bounds, Layout
from geoid_plugin.points import Points
from geoid_plugin.terrain.at_points import effects_at_points
from geoid_plugin.terrain.effects import Effect
from geoid_plugin.terrain.model import Terrain
from geoid_plugin.terrain.on_grid import effects_on_grid
from geoid_plugin.terrain.residual import reference_at_points, reference_on_grid, reference_terrain
from geoid_plugin.terrain.voids import filled
from support.terrain import ARCSECONDS, DENSITY, G, Site, gaussian_hill, integrated, mountains

CORRECTION = Effect.TERRAIN_CORRECTION


def tolerance(effect):
    """0.1 mGal, 0.05″ and 1 cm: a thousandth or so of the effects in these mountains."""
    if "GRAVITY" in effect.name or effect is CORRECTION:
        return 0.1
    return 0.05 if effect.name[:2] in ("XI", "ET") else 0.01


def on_dem(layout):
    latitude, longitude = (values.ravel() for values in layout.centres())
    return Points(latitude, longitude, np.full(latitude.size, np.nan))


def test_nodes_on_the_gaussian_hill_agree_with_direct_integration():
    site = Site(46, 10)
    dem = site.dem(gaussian_hill, 60, 400)
    window = dem.layout.window(slice(160, 200), slice(190, 230))
    found = effects_on_grid(Terrain(dem, 9000), window, Effect)
    north, east = site.metres(window)
    for at in ((0, 0), (39, 10), (17, 39)):
        truth = integrated(gaussian_hill, north[at], east[at], 9000, site.gravity)
        for effect in Effect:
            limit = tolerance(effect) / 5
            assert_allclose(found[effect].values[at], truth[effect.name], atol=limit)


@pytest.mark.parametrize(
    ("site", "cell", "sd", "lowered", "options"),
    [
        (Site(46, 10), 50, 290, 0, {"radius": 4000}),
        (Site(-60, 180), 900, 500, 0, {"radius": 60_000, "curvature": True}),
        (Site(5, -80), 300, 400, 1300, {"radius": 15_000, "sea": True}),
    ],
    ids=["slopes over 45 degrees", "curved, across 180", "a coast"],
)
def test_the_series_agree_with_the_sums_at_points(site, cell, sd, lowered, options):
    dem = Grid(site.layout(cell, 180), mountains(180, cell, sd) - lowered)
    terrain, window = Terrain(dem, **options), dem.layout.window(slice(60, 130), slice(70, 110))
    grids = effects_on_grid(terrain, window, Effect)
    direct = effects_at_points(terrain, on_dem(window).select(slice(0, None, 23)), Effect)
    assert direct[CORRECTION].max() > 15
    for effect in Effect:
        found = grids[effect].values.ravel()[::23]
        assert_allclose(found, direct[effect], atol=tolerance(effect), err_msg=effect.name)


@pytest.mark.parametrize("has_densities", [False, True], ids=["convolved", "point by point"])
def test_a_level_above_the_hill_has_the_field_of_its_masses(has_densities):
    site = Site(46, 10)
    dem = site.dem(gaussian_hill, 200, 120)
    window = dem.layout.window(slice(55, 56), slice(60, 70))
    densities = site.dem(lambda *_: DENSITY, 200, 120) if has_densities else None
    terrain = Terrain(dem, 9000, density_grid=densities)
    found = effects_on_grid(terrain, window, [Effect.GRAVITY], height=2500)[Effect.GRAVITY]
    north, east = site.metres(dem.layout)
    for column in (0, 9):
        r = np.hypot(north - north[55, 0], east - east[0, 60 + column])
        pull = 1 / np.hypot(r, 2500 - dem.values) - 1 / np.hypot(r, 2500)
        expected = 1e5 * G * DENSITY * 200**2 * pull[r < 9000].sum()
        assert_allclose(found.values[0, column], expected, atol=0.05)


@pytest.mark.parametrize("flat_tops", [False, True])
def test_cells_hold_area_means(flat_tops):
    site = Site(-20, 179.99)
    terrain = Terrain(site.dem(gaussian_hill, 50, 300), 4000, flat_tops=flat_tops)
    layout = Layout.covering(Bounds(-20.012, -19.992, -180.011, -179.991), 0.6)
    effects = [CORRECTION, Effect.INDIRECT_EFFECT]
    means = effects_on_grid(terrain, layout, effects)
    samples = effects_at_points(Terrain(terrain.dem, 4000), on_dem(layout.refined(12)), effects)
    for effect in effects:
        expected = samples[effect].reshape(2, 12, 2, 12).mean(axis=(1, 3))
        assert_allclose(means[effect].values, expected, rtol=0.005)


def test_cells_smaller_than_the_dem_s_are_interpolated():
    site = Site(46, 10)
    terrain, layout = Terrain(site.dem(gaussian_hill, 300, 80), 8000), site.layout(170, 12)
    found = effects_on_grid(terrain, layout, [Effect.XI])[Effect.XI].values.ravel()
    assert_allclose(
        found, effects_at_points(terrain, on_dem(layout), [Effect.XI])[Effect.XI], atol=0.01
    )


def test_a_fine_dem_inside_a_coarse_one():
    site = Site(46, 10)
    whole = Grid(site.layout(100, 300), mountains(300, 100, 250))
    fine = Grid(
        whole.layout.window(slice(100, 200), slice(100, 200)), whole.values[100:200, 100:200]
    )
    terrain = Terrain(fine, 12_000, coarse_dem=whole.area_means(site.layout(500, 60)))
    layout = whole.layout.window(slice(140, 160), slice(140, 220))
    found = effects_on_grid(terrain, layout, [CORRECTION])[CORRECTION].values
    truth = effects_on_grid(Terrain(whole, 12_000), layout, [CORRECTION])[CORRECTION].values
    assert_allclose(found[:, :20], truth[:, :20], atol=0.05)
    assert np.isfinite(found).all()


def test_voids_and_the_outside_have_no_value_and_are_not_sea_level():
    site = Site()
    dem = site.dem(lambda *_: 1500, 200, 40)
    dem.values[10:14, 20:24] = np.nan
    wider = dem.over(dem.layout.bounds.widened(0.01))
    found = effects_on_grid(Terrain(dem, 5000), wider.layout, [CORRECTION, Effect.INDIRECT_EFFECT])
    assert_allclose(found[CORRECTION].values, 0 * wider.values, atol=1e-3)
    plate = -np.pi * G * DENSITY * wider.values**2 / site.gravity
    assert_allclose(found[Effect.INDIRECT_EFFECT].values, plate, atol=1e-5)
    with pytest.raises(InputError, match="no heights in the area"):
        effects_on_grid(Terrain(dem), Site(20, 20).layout(900, 5), [CORRECTION])


def test_a_hole_in_a_slope_is_filled_with_the_slope():
    plane = np.add.outer(3.0 * np.arange(60), 2.0 * np.arange(71))
    holed = plane.copy()
    holed[20:37, 31:45] = np.nan
    assert_allclose(filled(holed), plane, atol=2)


def test_the_reference_terrain_s_field_is_continued_into_its_valleys():
    """A wave of height a and wavenumber k has the outer potential 2πGρ a exp(−kz) / k."""
    site, k, radius = Site(), 2 * np.pi / 60_000, 300_000
    reference = Terrain(site.dem(lambda _, east: 2000 + 100 * np.cos(k * east), 3000, 240), radius)
    east = np.array([0.0, 15_000, 30_000, 45_000])
    points = Points(*site.degrees(0 * east, east), np.full(4, 1400.0))
    found = reference_at_points(reference, points)
    pull = 2 * np.pi * G * DENSITY * 100 * np.exp(k * 600)
    gravity, eta = found[Effect.GRAVITY], found[Effect.ETA]
    assert_allclose((gravity[0] - gravity[2]) / 2, 1e5 * pull, rtol=0.01)
    assert_allclose(eta[[1, 3]], ARCSECONDS * pull / site.gravity * np.array([1, -1]), rtol=0.02)


@pytest.mark.parametrize("lowered", [0, 1700], ids=["inland", "a coast"])
def test_the_reference_on_a_grid_is_that_at_points(lowered):
    site = Site(46, 180)
    dem = Grid(site.layout(1000, 160), mountains(160, 1000) - lowered)
    reference = reference_terrain(Terrain(dem, 30_000, sea=True), 30_000)
    window = slice(70, 90), slice(70, 90)
    heights = Grid(dem.layout.window(*window), np.maximum(dem.values[window], 0))
    assert reference.has_sea == (heights.values.min() == 0) == bool(lowered)
    centres = on_dem(heights.layout)
    direct = reference_at_points(
        reference, Points(centres.latitude, centres.longitude, heights.values.ravel())
    )
    shore = np.abs(reference.dem.sample(centres.latitude, centres.longitude)) < 15
    for effect, values in reference_on_grid(reference, heights).items():
        error = np.abs(values.ravel() - direct[effect])
        assert error[~shore].max() < tolerance(effect), effect.name
        assert error.max() < 4 * tolerance(effect), effect.name
