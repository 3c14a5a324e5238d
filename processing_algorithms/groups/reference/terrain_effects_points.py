from __future__ import annotations

import numpy as np

from ....geoid_plugin.points import Estimate, Points
from ....geoid_plugin.quantities import FREE_AIR, HEIGHT
from ....geoid_plugin.terrain.at_points import PointEffects
from ....geoid_plugin.terrain.model import Terrain, cell_of
from ....geoid_plugin.units import Array, Indices
from ....geoid_plugin.workflows.terrain_effects import at_points
from ...framework import parameters as p
from ...framework.algorithm import GeoidAlgorithm
from ...framework.job import Job
from ...inputs.gravity import check_heights
from ...inputs.tables import PointTable
from ...inputs.terrain import (
    advanced_terrain_parameters,
    radius_parameter,
    read_request,
    read_terrain,
)
from ...outputs.layers import write_points

LARGE_MISFIT = 50.0
"""In metres, or a quarter of a DEM cell if that is more."""


class TerrainEffectsPoints(GeoidAlgorithm):
    """Computes the terrain correction, Helmert's indirect effect and the topography's effects on
    gravity, height anomaly and deflections at points.

    Use it for refined Bouguer and Faye anomalies, or to take the terrain out of observed
    deflections. Points with a free-air anomaly also get geoid minus quasigeoid. Under Advanced are
    residual terrain, Mather's terms and, given gravity round the points, Molodensky's G₁.

    The near terrain follows the slope and is bent to meet each point; 'height_difference' says by
    how much. Terrain counts out to a fixed radius. A point with a void or the DEM's edge within it
    gets a remark, and 'uncovered' is the share of the circle that is missing.

    Source: Heiskanen & Moritz (1967), chapters 3 and 8; Forsberg (1984); Mather (1968), chapter 6.
    """

    ID = "terraineffectspoints"
    TITLE = "Terrain effects at points"
    TAGS = ("terrain correction", "refined Bouguer", "Faye", "RTM", "prisms", "topography", "DEM")

    def declare(self) -> list[p.Parameter]:
        return [
            p.layer("INPUT", "Points", "Stations with their height above sea level in metres."),
            p.field(HEIGHT, note="Without it the points stand on the DEM."),
            p.dem(),
            radius_parameter(),
            *p.advanced(
                p.field(FREE_AIR, note="Optional, for geoid minus quasigeoid."),
                p.field(FREE_AIR.sd, note="Optional. Without it geoid_minus_zeta_sd is NULL."),
                *advanced_terrain_parameters(),
            ),
            p.layer_output(
                "OUTPUT", "Terrain effects", "Adds terrain_correction, and the others chosen."
            ),
        ]

    def compute(self, job: Job) -> None:
        table = PointTable(job)
        points = table.points(_heights(job, table))
        terrain = read_terrain(job, points.bounds)
        check_heights(job, points, terrain.dem, table.name)
        free_air = None
        if table.has(FREE_AIR):
            own = (table.optional_numbers(q)[table.usable] for q in (FREE_AIR, FREE_AIR.sd))
            free_air = Estimate(*own)
        request = read_request(job, terrain)
        values, site = at_points(terrain, points, request, free_air=free_air, progress=job.progress)
        columns = {quantity: table.spread(column) for quantity, column in values.items()}
        _remark(table, np.flatnonzero(table.usable), terrain, points, site)
        table.require_usable()
        write_points(job, table, columns)


def _heights(job: Job, table: PointTable) -> Array:
    """NaN where a point is to stand on the DEM."""
    if table.has(HEIGHT):
        height = table.optional_numbers(HEIGHT)
        table.remark(table.usable & np.isnan(height), "no height: placed on the DEM")
        return height
    if np.nan_to_num(table.z).any():
        return table.heights()
    job.warn(f"'{table.name}' has no field '{HEIGHT.name}', so its points are placed on the DEM.")
    return np.full(len(table), np.nan)


def _remark(
    table: PointTable, rows: Indices, terrain: Terrain, points: Points, site: PointEffects
) -> None:
    polar = np.abs(points.latitude) > terrain.highest_latitude
    table.reject(rows[polar], "too near the pole for this radius and DEM")
    table.reject(rows[np.isnan(site.ground)], "outside the DEM, or in a void of it")
    gap = np.where(site.gap_distance < terrain.radius, site.gap_distance, np.nan)
    kilometres = np.maximum(np.ceil(gap / 1000), 1)
    for within in np.unique(kilometres[np.isfinite(gap)]):
        table.remark(rows[kilometres == within], f"a void or the DEM's edge within {within:.0f} km")
    submerged = terrain.sea & (np.abs(site.ground) < 1) & (points.height < -1)
    table.remark(rows[submerged], "below sea level, so taken as under water")
    limit = max(LARGE_MISFIT, cell_of(terrain.dem) / 4)
    misfit = (np.abs(site.height_difference) > limit) & ~submerged
    table.remark(rows[misfit], f"the height differs from the DEM's by over {limit:.0f} m")
