from __future__ import annotations

import numpy as np

from ....geoid_plugin.quantities import BOUGUER, FREE_AIR, GRAVITY, HEIGHT, WATER_DEPTH
from ....geoid_plugin.reference.anomalies import Observations, anomalies
from ...framework import parameters as p
from ...framework.algorithm import GeoidAlgorithm
from ...framework.job import Job
from ...inputs.gravity import heights_and_depths, read_system, reject_misfits
from ...inputs.tables import PointTable
from ...outputs.layers import write_points

NEGATIVE_HEIGHTS = {
    "Decide from the data": None,
    "Land below sea level": False,
    "Water depths under a ship": True,
}


class GravityAnomalies(GeoidAlgorithm):
    """Computes free-air and simple Bouguer anomalies from observed gravity, with their sd.

    Use it first on a survey that gives gravity and height. It handles ship stations, given a water
    depth or a negative height, and land below sea level.

    On GRS80, WGS84 and GRS67 normal gravity is exact at the station's height. The three printed
    formulas use 0.3086 mGal/m, as their users did.

    Source: Heiskanen & Moritz (1967), chapters 2 and 3; errors as in Merry & Vaníček (1974),
    table 2.1.
    """

    ID = "gravityanomalies"
    TITLE = "Gravity anomalies"
    TAGS = ("free-air", "Bouguer", "normal gravity", "reduction", "ship", "marine")

    def declare(self) -> list[p.Parameter]:
        return [
            p.layer("INPUT", "Gravity stations", "Points with gravity in mGal, heights in metres."),
            p.field(GRAVITY),
            p.field(HEIGHT),
            p.reference_system(),
            *p.advanced(
                p.density(),
                p.flag(
                    "ATMOSPHERE",
                    "Add the atmospheric correction",
                    "Up to 0.87 mGal, for the air's mass that normal gravity includes.",
                ),
                p.choice(
                    "NEGATIVE_HEIGHTS",
                    "Heights below zero are",
                    "The data decide by the lowest height and by how gravity changes with it.",
                    list(NEGATIVE_HEIGHTS),
                ),
                p.field(WATER_DEPTH, note="Optional; the height is then the water surface's."),
                p.field(GRAVITY.sd, note="Optional."),
                p.field(HEIGHT.sd, note="Optional."),
                p.number(
                    "GRAVITY_SD",
                    "Default sd of gravity (mGal)",
                    "Where no field gives it.",
                    0.05,
                    lowest=0,
                ),
                p.number(
                    "HEIGHT_SD",
                    "Default sd of height (m)",
                    "Where no field gives it.",
                    1.0,
                    lowest=0,
                ),
            ),
            p.layer_output("OUTPUT", "Anomalies", "Adds free_air and bouguer, each with its sd."),
        ]

    def compute(self, job: Job) -> None:
        table = PointTable(job)
        gravity = table.numbers(GRAVITY)
        negative_is_depth = list(NEGATIVE_HEIGHTS.values())[job.choice("NEGATIVE_HEIGHTS")]
        height, depth = heights_and_depths(table, gravity, negative_is_depth)
        table.require_usable()
        observations = Observations(
            table.latitude,
            table.longitude,
            height,
            depth,
            gravity,
            table.optional_numbers(GRAVITY.sd, job.number("GRAVITY_SD")),
            table.optional_numbers(HEIGHT.sd, job.number("HEIGHT_SD")),
        )
        free_air, bouguer = anomalies(
            observations,
            system=read_system(job),
            density=job.number("DENSITY"),
            atmosphere=job.flag("ATMOSPHERE"),
        )
        reject_misfits(table, free_air.value)
        columns = {
            FREE_AIR: free_air.value,
            FREE_AIR.sd: free_air.sd,
            BOUGUER: bouguer.value,
            BOUGUER.sd: bouguer.sd,
        }
        if not table.has(WATER_DEPTH) and (depth.any() or np.any(height < 0)):
            columns[WATER_DEPTH] = depth
        write_points(job, table, {q: np.where(table.usable, v, np.nan) for q, v in columns.items()})
