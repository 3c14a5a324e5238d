"""Terrain effects: against Harmonica's full prism sum, on the Gaussian hill, and by size."""

from __future__ import annotations

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from geoid_plugin.grid import Grid
from geoid_plugin.points import Points
from geoid_plugin.terrain.at_points import effects_at_points
from geoid_plugin.terrain.effects import Effect
from geoid_plugin.terrain.model import Terrain
from geoid_plugin.terrain.on_grid import effects_on_grid
from geoid_plugin.units import Array
from support.terrain import DENSITY, Site, gaussian_hill, integrated, mountains

from .harness import Row, isolated, timed

CORRECTION = Effect.TERRAIN_CORRECTION
CELL, COUNT, STATIONS = 50.0, 600, 1000
NEAR, PARTS = 6, 15
"""The cells round a station that are cut up, and the parts to a side of each."""
WHOLE_DEM = 43_000.0
"""A radius that holds the whole DEM from any station."""


def rows() -> Iterator[Row]:
    yield from _hill()
    yield from _against_harmonica()
    yield from _scaling()


def _hill() -> Iterator[Row]:
    site = Site(46, 10)
    north, east = np.random.default_rng(0).uniform(-4000, 4000, (2, 60))
    points = Points(*site.degrees(north, east), gaussian_hill(north, east))
    truth = [integrated(gaussian_hill, x, y, 10_000, site.gravity) for x, y in zip(north, east)]
    for flat_tops in (False, True):
        terrain = Terrain(site.dem(gaussian_hill, 40, 750), 10_000, flat_tops=flat_tops)
        found = effects_at_points(terrain, points, Effect)
        error = {e: found[e] - [row[e.name] for row in truth] for e in Effect}
        bend = max(
            np.abs(error[Effect.XI_AT_GEOID] - error[Effect.XI]).max(),
            np.abs(error[Effect.ETA_AT_GEOID] - error[Effect.ETA]).max(),
        )
        yield Row(
            f"Gaussian hill, 40 m DEM, {'flat tops' if flat_tops else 'sloping'}: largest errors",
            f"plumb-line bend {bend:.4f}″, terrain correction "
            f"{np.abs(error[CORRECTION]).max():.4f} mGal, "
            f"height anomaly {1000 * np.abs(error[Effect.POTENTIAL]).max():.2f} mm",
            *(() if flat_tops else ("0.05″", bool(bend < 0.05))),
        )


def harmonica_corrections(site: Site, dem: Grid, at: tuple[Array, Array]) -> Array:
    """One prism a cell, from sea level, less one block up to each station's height."""
    import harmonica

    north, east = (values.ravel() for values in site.metres(dem.layout))
    half, height = CELL / 2, dem.values.ravel()
    prisms = np.c_[east - half, east + half, north - half, north + half, 0 * height, height]
    index = np.ravel_multi_index(at, dem.layout.shape)
    place = east[index], north[index], height[index]
    options = {"field": "g_z", "parallel": False, "disable_checks": True}
    terrain = harmonica.prism_gravity(place, prisms, np.full(height.size, DENSITY), **options)
    side = COUNT * half
    plates = [
        harmonica.prism_gravity(point, [-side, side, -side, side, 0, point[2]], DENSITY, **options)
        for point in zip(*place)
    ]
    return np.ravel(plates) - terrain


def slope_terms(dem: Grid, at: tuple[Array, Array]) -> Array:
    """What Harmonica adds when the cells near a station are cut up to follow a cubic spline."""
    import harmonica

    spline = ndimage.spline_filter(dem.values, mode="mirror")

    def correction(station: tuple[int, int], parts: int) -> float:
        steps = (np.arange((2 * NEAR + 1) * parts) + 0.5) / parts - NEAR - 0.5
        down, across = (v.ravel() for v in np.meshgrid(steps, steps, indexing="ij"))
        places = np.array([station[0] + down, station[1] + across])
        tops = ndimage.map_coordinates(spline, places, prefilter=False, mode="mirror")
        inside = np.all((places > -0.5) & (places < COUNT - 0.5), axis=0)
        rise = (tops - dem.values[station]) * inside
        sides = [CELL * (v + side / parts) for v in (across, down) for side in (-0.5, 0.5)]
        prisms = np.column_stack([*sides, -np.abs(rise), 0 * rise])
        density = np.full(len(rise), DENSITY)
        return harmonica.prism_gravity((0, 0, 0), prisms, density, "g_z", parallel=False).item()

    return np.array([correction(station, PARTS) - correction(station, 1) for station in zip(*at)])


def _against_harmonica() -> Iterator[Row]:
    from support.layers import columns, point_layer, raster_file, run

    site = Site(0, 10)
    dem = Grid(site.layout(CELL, COUNT), mountains(COUNT, CELL, sd=250))
    row, column = np.random.default_rng(2).integers(0, COUNT, (2, STATIONS))
    layout = dem.layout
    points = Points(layout.latitudes[row], layout.longitudes[column], dem.values[row, column])
    harmonica_corrections(site, dem, (row[:1], column[:1]))
    peer = timed(lambda: harmonica_corrections(site, dem, (row, column)), repeats=1)

    slopes = slope_terms(dem, (row, column))

    def compared(job: str, seconds: float, values: Array, *, flat_tops: bool = False) -> Row:
        """Judged by the prisms that model the same surface. The time is that of the flat ones."""
        flat, sloping = (
            float(np.sqrt(np.mean((values - truth) ** 2)))
            for truth in (peer.result, peer.result + slopes)
        )
        ratio = peer.seconds / seconds
        return Row(
            f"Terrain correction, 1,000 stations, 600 × 600 DEM, {job}",
            f"{seconds:.3f} s against Harmonica's {peer.seconds:.0f} s: {ratio:.0f} times as fast; "
            f"{flat:.3f} mGal RMS from its flat prisms, {sloping:.3f} from those cut to the slope",
            "200 times, 0.05 mGal",
            ratio >= 200 and (flat if flat_tops else sloping) <= 0.05,
        )

    for name, flat_tops in (("sloping", False), ("flat tops", True)):
        terrain = Terrain(dem, WHOLE_DEM, flat_tops=flat_tops)
        ours = timed(partial(effects_at_points, terrain, points, [CORRECTION]))
        yield compared(name, ours.seconds, ours.result[CORRECTION], flat_tops=flat_tops)
    with tempfile.TemporaryDirectory() as folder:
        settings = {
            "INPUT": point_layer(points.latitude, points.longitude, height=points.height),
            "DEM": raster_file(Path(folder) / "dem.tif", layout, height=dem.values),
            "RADIUS": WHOLE_DEM / 1000,
            "OUTPUT": "memory:",
        }
        whole = timed(lambda: run("terraineffectspoints", **settings))
        values = columns(whole.result["OUTPUT"])["terrain_correction"]
        yield compared("Processing, with five more effects", whole.seconds, values)


def _country(count: int) -> Terrain:
    return Terrain(Grid(Site(40, 10).layout(900, count), mountains(count, 900, sd=350)))


def at_stations(count: int) -> None:
    terrain = _country(round(count**0.5) * 3)
    area = terrain.dem.layout.bounds
    random = np.random.default_rng(3)
    place = (
        random.uniform(area.south, area.north, count),
        random.uniform(area.west, area.east, count),
    )
    effects_at_points(terrain, Points(*place, np.full(count, np.nan)), [CORRECTION])


def on_cells(count: int) -> None:
    terrain = _country(round(count**0.5))
    effects_on_grid(terrain, terrain.dem.layout, [CORRECTION, Effect.INDIRECT_EFFECT])


def _scaling() -> Iterator[Row]:
    for work, count, what in ((at_stations, 10_000, "stations"), (on_cells, 200_000, "cells")):
        small, large = isolated(work, count), isolated(work, 10 * count)
        time, memory = large.seconds / small.seconds, large.gigabytes / small.gigabytes
        yield Row(
            f"Terrain effects, {count:,} and {10 * count:,} {what}",
            f"{small.seconds:.1f} s and {large.seconds:.1f} s: {time:.1f} times; "
            f"{small.gigabytes:.2f} GB and {large.gigabytes:.2f} GB: {memory:.1f} times",
            "13 times the time, 11 times the memory",
            time <= 13 and memory <= 11,
        )
