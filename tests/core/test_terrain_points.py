from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from geoid_plugin.errors import Cancelled, InputError
from geoid_plugin.grid import Grid
from geoid_plugin.layout import Layout
from geoid_plugin.points import Points
from geoid_plugin.progress import Progress
from geoid_plugin.terrain.at_points import effects_at_points
from geoid_plugin.terrain.effects import Effect
from geoid_plugin.terrain.model import Terrain
from support.terrain import ARCSECONDS, DENSITY, G, Site, gaussian_hill, integrated, mountains

CORRECTION = Effect.TERRAIN_CORRECTION
NORTH = np.array([0.0, 1913.0, -1407.0, 777.0, -3011.0])
EAST = np.array([0.0, 333.0, 1520.0, -2490.0, -1999.0])


def tolerance(effect, scale=1):
    """0.02 mGal, 0.005″ and 0.3 mm."""
    if "GRAVITY" in effect.name or effect is CORRECTION:
        return 0.02 * scale
    return scale * (0.005 if effect.name[:2] in ("XI", "ET") else 0.0003)


def on(site, surface, north=NORTH, east=EAST):
    return Points(*site.degrees(north, east), surface(north, east) + 0.0 * north)


def assert_integrates(found, surface, site, radius, effects=Effect, scale=1, **options):
    truth = [integrated(surface, *at, radius, site.gravity, **options) for at in zip(NORTH, EAST)]
    for effect in effects:
        expected = [row[effect.name] for row in truth]
        assert_allclose(found[effect], expected, atol=tolerance(effect, scale), err_msg=effect.name)


@pytest.mark.parametrize(
    ("site", "cell", "width", "count", "radius"),
    [
        (Site(46, 10), 40, 40, 650, 9000),
        (Site(-66, 180), 300, 120, 200, 25_000),
        (Site(0, -70), 500, 500, 40, 2000),
    ],
    ids=["40 m", "66S across 180", "a radius of four cells"],
)
def test_every_effect_on_the_gaussian_hill(site, cell, width, count, radius):
    terrain = Terrain(site.dem(gaussian_hill, cell, count, width), radius)
    found = effects_at_points(terrain, on(site, gaussian_hill), Effect)
    assert_integrates(found, gaussian_hill, site, radius)
    assert np.ptp(found[Effect.XI_AT_GEOID] - found[Effect.XI]) > 2
    assert not found.uncovered.any()


def test_flat_tops_agree_with_harmonica_in_rough_mountains():
    harmonica = pytest.importorskip("harmonica")
    site = Site()
    dem = Grid(site.layout(50, 140), mountains(140, 50, sd=150))
    north, east = site.metres(dem.layout)
    x, y = np.array([[12.0, -180.0, 301.0], [-40.0, 222.0, 25.0]])
    height = dem.sample(*site.degrees(x, y)) + np.array([0, 15, -10])
    terrain = Terrain(dem, 3000, flat_tops=True)
    found = effects_at_points(terrain, Points(*site.degrees(x, y), height), Effect)
    angle = -ARCSECONDS * 1e-5 / site.gravity
    for at in range(3):
        # The cells that the circle cuts count by their share inside it.
        share = np.clip((3000 - np.hypot(north - x[at], east - y[at])) / 50 + 0.5, 0, 1)
        spans = (east - 25, east + 25), (north - 25, north + 25), (0 * north, dem.values)
        place = y[at], x[at], height[at]
        # Turning the axes gives each component from the one field, which is slow to compile.
        for effect, axes, factor, limit in (
            (Effect.GRAVITY, (0, 1, 2), 1, 0.03),
            (Effect.XI, (2, 0, 1), -angle, 0.01),
            (Effect.ETA, (1, 2, 0), -angle, 0.01),
        ):
            prisms = np.stack([side for axis in axes for side in spans[axis]], axis=-1)[share > 0]
            point, density = [place[axis] for axis in axes], DENSITY * share[share > 0]
            expected = harmonica.prism_gravity(point, prisms, density, "g_z", parallel=False)
            assert_allclose(found[effect][at], factor * expected, atol=limit, err_msg=effect.name)


def test_flat_tops_give_the_hill_s_potentials_and_its_field_on_the_geoid():
    site = Site(46, 10)
    terrain = Terrain(site.dem(gaussian_hill, 50, 320), 4000, flat_tops=True)
    effects = [e for e in Effect if e not in (CORRECTION, Effect.GRAVITY, Effect.XI, Effect.ETA)]
    found = effects_at_points(terrain, on(site, gaussian_hill), effects)
    assert_integrates(found, gaussian_hill, site, 4000, effects)


def test_a_density_raster():
    def density(north, east):
        return 2670 + 300 * np.tanh((east + north / 2 - 500) / 1000)

    site = Site(30, 0)
    dem, densities = site.dem(gaussian_hill, 100, 260), site.dem(density, 100, 260)
    terrain = Terrain(dem, 9000, density_grid=densities)
    effects = [effect for effect in Effect if "DEPARTURE" not in effect.name]
    found = effects_at_points(terrain, on(site, gaussian_hill), effects)
    assert_integrates(found, gaussian_hill, site, 9000, effects, density=density)


def test_a_fine_dem_inside_a_coarse_one():
    def peak(north, east):
        return gaussian_hill(north, east, 900, 6000) + gaussian_hill(north - 1800, east, 200, 250)

    site = Site(-33, 20)
    fine, coarse = site.dem(peak, 40, 200), site.dem(peak, 600, 120)
    points = on(site, peak)
    found = effects_at_points(Terrain(fine, 30_000, coarse_dem=coarse), points, Effect)
    assert_integrates(found, peak, site, 30_000, scale=4)
    assert not found.uncovered.any()
    alone = effects_at_points(Terrain(coarse, 30_000), points, [CORRECTION])
    assert abs(alone[CORRECTION] - found[CORRECTION]).max() > 0.5
    with pytest.raises(InputError, match="Swap"):
        Terrain(coarse, coarse_dem=fine)


def test_a_curved_plateau_gives_bullard_s_b_correction():
    """By the series of LaFehr (1991), for 2670 kg/m³ and 166.735 km."""
    site, h = Site(20, 0), 2000.0
    terrain = Terrain(site.dem(lambda *_: h, 4000, 100), 166_735, curvature=True)
    found = effects_at_points(terrain, on(site, lambda *_: h), [Effect.GRAVITY, CORRECTION])
    bullard = 1.464139e-3 * h - 3.533047e-7 * h**2 + 1.002709e-13 * h**3
    assert_allclose(found[Effect.GRAVITY], 2e5 * np.pi * G * DENSITY * h + bullard, atol=0.005)
    assert_allclose(found[CORRECTION], 0, atol=1e-3)


def test_a_distant_mountain_sinks_below_the_horizon():
    def mountain(north, east):
        return gaussian_hill(north - 120_000, east, 800, 8000)

    site = Site()
    dem = site.dem(mountain, 2000, 180)
    north, east = site.metres(dem.layout)
    angle, radius = np.hypot(north, east) / 6.371e6, 6.371e6 + dem.values / 2
    rise = radius * np.cos(angle) - 6.371e6
    pull = rise / np.hypot(rise, radius * np.sin(angle)) ** 3
    expected = 1e5 * G * DENSITY * np.sum(pull * dem.values) * 2000**2
    point = on(site, mountain, np.zeros(1), np.zeros(1))
    found = effects_at_points(Terrain(dem, 166_700, curvature=True), point, [CORRECTION])
    assert expected < 0
    assert_allclose(found[CORRECTION], expected, rtol=0.01)


def test_a_ship_over_a_trough_and_a_boat_on_a_lake():
    def bed(north, east):
        return -500 - gaussian_hill(north, east)

    site = Site(10, 100)
    dem = site.dem(bed, 200, 140)
    north, east = site.metres(dem.layout)
    r = np.hypot(north - 1000, east - 400)
    r, depth, share = r[r < 9100], -dem.values[r < 9100], np.clip(45.5 - r[r < 9100] / 200, 0, 1)
    water = 1e5 * G * (2 * np.pi * 9000 - 200**2 * np.sum(share / np.hypot(r, depth)))
    ship = Points(*site.degrees([1000.0], [400.0]), np.zeros(1))
    found = effects_at_points(Terrain(dem, 9000, sea=True), ship, [Effect.GRAVITY])
    assert_allclose(found[Effect.GRAVITY], (1030 - DENSITY) * water, atol=0.03)
    assert_allclose(found.height_difference, 0, atol=1e-6)

    lake = Terrain(
        dem.with_values(dem.values + 3000), 9000, lakes=site.dem(lambda *_: 3000, 900, 40)
    )
    found = effects_at_points(lake, replace(ship, height=np.full(1, 3000.0)), [Effect.GRAVITY])
    rock = 2e5 * np.pi * G * DENSITY * (3000 + 9000 - np.hypot(3000, 9000))
    assert_allclose(found[Effect.GRAVITY], rock + (1000 - DENSITY) * water, atol=0.03)


def test_the_ground_is_bent_to_a_station_off_the_dem():
    site = Site()
    terrain = Terrain(site.dem(lambda *_: 500, 30, 200), 2000)
    points = on(site, lambda *_: np.array([520.0, 480.0]), np.zeros(2), np.zeros(2))
    found = effects_at_points(terrain, points, [CORRECTION])
    assert_allclose(found.height_difference, [20, -20], atol=1e-6)

    def mound(north, east):
        t = np.minimum(np.hypot(north, east) / 160, 1)
        return 520 - 20 * t**3 * (6 * t**2 - 15 * t + 10)

    expected = integrated(mound, 0, 0, 2000, site.gravity)[CORRECTION.name]
    assert_allclose(found[CORRECTION], expected, atol=0.002)
    floating = effects_at_points(replace(terrain, flat_tops=True), points, [CORRECTION])
    assert_allclose(floating[CORRECTION], 2e5 * np.pi * G * DENSITY * 19.9, atol=0.01)


def test_voids_and_edges_are_reported_and_never_sea_level():
    site = Site(46, 10)
    dem = site.dem(lambda *_: 2000, 100, 200)
    north, east = site.metres(dem.layout)
    dem.values[np.hypot(north, east) < 1000] = np.nan
    x, y = np.array([[0, 1500, 0, 0, 6000], [0, 0, 9999, 11_000, 0.0]])
    found = effects_at_points(Terrain(dem, 3000), on(site, lambda *_: 2000, x, y), Effect)
    assert_allclose(found.uncovered, [np.nan, 1 / 9, 0.5, np.nan, 0], atol=0.005)
    assert_allclose(found.gap_distance, [np.nan, 500, 1, np.nan, np.inf], atol=50)
    for effect in (CORRECTION, Effect.XI, Effect.ETA_AT_GEOID):
        assert_allclose(found[effect], [np.nan, 0, 0, np.nan, 0], atol=1e-3)


def test_a_larger_dem_does_not_change_the_answer():
    site = Site(46, 10)
    large = Grid(site.layout(50, 400), mountains(400, 50))
    small = Grid(large.layout.window(slice(67, 334), slice(70, 331)), large.values[67:334, 70:331])
    points = on(site, lambda *_: np.nan, NORTH / 4, EAST / 4)
    first, second = (effects_at_points(Terrain(d, 5500), points, Effect) for d in (large, small))
    for effect in Effect:
        assert_allclose(first[effect], second[effect], atol=tolerance(effect, 0.2))


def test_a_global_dem_has_no_seam_and_poles_are_left_out():
    heights = mountains(720, 50_000)[:360]
    layout = Layout(90.0, -180.0, 0.5, 0.5, 360, 720)
    points = Points(np.array([30.0, -50, 90]), np.array([179.9, -180, 0]), np.full(3, np.nan))
    turned = Grid(replace(layout, west=0.0), np.roll(heights, 360, axis=1))
    first, second = (
        effects_at_points(Terrain(dem, 400_000), points, [Effect.ETA])
        for dem in (Grid(layout, heights), turned)
    )
    assert np.isfinite(first[Effect.ETA]).tolist() == [True, True, False]
    assert_allclose(first[Effect.ETA], second[Effect.ETA], atol=1e-4)
    assert not first.uncovered[:2].any()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.floats(-88, 88),
    st.floats(-180, 180),
    st.integers(1, 40),
    st.floats(20, 30_000),
    st.booleans(),
)
def test_any_dem_gives_a_bounded_correction_that_is_not_negative(lat, lon, count, radius, flat):
    site = Site(lat, lon)
    heights = np.random.default_rng(count).uniform(0, 200, (count, count))
    terrain = Terrain(Grid(site.layout(200, count), heights), radius, flat_tops=flat)
    points = on(site, lambda *_: np.nan, *np.array([[0, 99.9, -30], [0, -99.9, 70]]) * count)
    correction = effects_at_points(terrain, points, [CORRECTION])[CORRECTION]
    assert np.all((correction > -1e-3) & (correction < 2e5 * np.pi * G * DENSITY * 200))


def test_it_can_be_cancelled():
    terrain, stop = Terrain(Site().dem(gaussian_hill, 200, 50)), Progress(is_cancelled=lambda: True)
    with pytest.raises(Cancelled):
        effects_at_points(terrain, on(Site(), gaussian_hill), Effect, progress=stop)
