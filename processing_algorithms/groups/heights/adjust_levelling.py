from __future__ import annotations

from typing import Any

import numpy as np

from ....geoid_plugin.heights import quantities as q
from ....geoid_plugin.heights.adjustment import Adjustment, Levelling, Scaling, adjust
from ....geoid_plugin.heights.corrections import MM
from ....geoid_plugin.heights.network import Network
from ....geoid_plugin.heights.systems import PHYSICAL_SYSTEMS, Plumblines
from ....geoid_plugin.points import Estimate
from ....geoid_plugin.quantities import GRAVITY, HEIGHT, REMARK, SUSPECT, Quantity
from ....geoid_plugin.units import Array
from ...framework import parameters as p
from ...framework.algorithm import GeoidAlgorithm
from ...framework.job import Job
from ...inputs import levelling, mark_gravity
from ...inputs.gravity import gravity_layers
from ...inputs.heights import system_choice
from ...inputs.network import Marks, read_marks
from ...inputs.network_values import read_known, read_network_gravity
from ...inputs.tables import PointTable, Table
from ...outputs.layers import new_points, write_layer, write_points
from ...outputs.levelling_styles import residual_style
from .adjust_levelling_report import warn_of_misfits, write_report

SHORTEST = 0.01
"""In km: a shorter section is weighted as this long, since it still takes one set-up."""
FIXED = Quantity("fixed", "Fixed or weighted")
RESIDUAL = Quantity("residual", "Observed minus adjusted", "mm")
REDUNDANCY = Quantity("redundancy", "Redundancy number")
BLUNDER = Quantity("blunder", "Estimated blunder", "mm")
DIFFERENCE = Quantity("geopotential_difference", "Observed geopotential difference", "g.p.u.")


class AdjustLevelling(GeoidAlgorithm):
    """Adjusts a levelling network by least squares in geopotential numbers, and gives every bench
    mark's height in every system with its sd.

    Use it on raw levelled differences, with no orthometric or other gravity correction applied.
    Sections name their ends in from_mark and to_mark; with no such fields, lines that meet share a
    mark, and each is levelled in the direction in which it is drawn. A known mark is held fixed,
    or weighted if it has an sd.

    Gravity comes from the marks' fields, or else from stations or an anomaly raster. Blunders are
    flagged and sized but stay in the adjustment: mend or remove them and run again. Sections in a
    row between two junctions cannot be told apart, so they are flagged together.

    Source: Nassar (1977), eq. 2-3, who recommends this adjustment; Baarda's data snooping.
    """

    ID = "adjustlevelling"
    TITLE = "Adjust a levelling network"
    TAGS = (
        *("levelling", "leveling", "least squares", "network", "geopotential number"),
        *("bench mark", "blunder", "data snooping", "vertical datum", "orthometric"),
    )

    def declare(self) -> list[p.Parameter]:
        return [
            p.layer(
                "INPUT",
                "Sections",
                "Lines or a table, with height_difference in metres from start to end.",
                geometry="table",
            ),
            p.field(q.HEIGHT_DIFFERENCE),
            p.layer(
                "CONTROL",
                "Fixed bench marks",
                "Points with a height in metres or a geopotential number. They are matched to the "
                "sections by bench_mark, or else by place.",
            ),
            system_choice(
                "CONTROL_SYSTEM",
                "Height system of the fixed marks",
                "By the fields: geopotential if there is one, else height as a Helmert height.",
                "By the fields",
                PHYSICAL_SYSTEMS,
            ),
            p.layer(
                "BENCH_MARKS",
                "Bench marks",
                "Points with gravity or a free-air anomaly in mGal. They also place the marks of "
                "sections that have no lines.",
                optional=True,
            ),
            *gravity_layers(),
            levelling.levelling_sd("For sections with no sd of their own."),
            *p.advanced(*_advanced()),
            p.layer_output(
                "OUTPUT",
                "Adjusted bench marks",
                "With geopotential, height_helmert, height_normal and the rest, each with its sd.",
            ),
            p.layer_output(
                "RESIDUALS",
                "Residuals",
                "The sections, with residual in mm, standardized_residual and suspect.",
                geometry="table",
                optional=True,
            ),
            p.report(),
            p.number_output("SIGMA0", "σ0, the sd of unit weight"),
            p.number_output("BLUNDERS", "Number of blunders found"),
        ]

    def compute(self, job: Job) -> None:
        table = Table(job)
        climb = table.numbers(q.HEIGHT_DIFFERENCE)
        marks, control = read_marks(table), PointTable(job, "CONTROL")
        table.report_skipped()
        tables = [PointTable(job, "BENCH_MARKS")] if job.is_set("BENCH_MARKS") else []
        layers = [(layer, marks.rows_of(layer)) for layer in (*tables, control)]
        known, heights, system = read_known(*layers[-1], marks)
        used = table.usable
        network = Network(marks.names, marks.start[used], marks.end[used], known)
        network.require_datum()
        marks.require_places()
        observed = Levelling(network, Estimate(climb[used], _sd(table, marks)), heights, system)
        gravity, remarks = read_network_gravity(
            job, marks, layers, observed.rough_heights(), job.progress.part(0.05, 0.5)
        )
        result = adjust(
            observed,
            Plumblines(gravity, mark_gravity.read_reference_gravity(job, gravity.system)),
            scaling=list(Scaling)[job.choice("SCALING")],
            critical=job.optional_number("CRITICAL_VALUE"),
            progress=job.progress.part(0.5, 1.0),
        )
        warn_of_misfits(job, network, result)
        columns = _mark_columns(observed, result)
        columns.update({GRAVITY: result.gravity, GRAVITY.sd: gravity.sd, REMARK: remarks})
        write_layer(job, new_points(marks.longitude, marks.latitude), columns)
        count = len(network.start)
        sections = {k: table.spread(v[:count]) for k, v in _residual_columns(result).items()}
        sections[SUSPECT] = np.ma.masked_array(sections[SUSPECT] == 1, ~used)
        sections[DIFFERENCE] = table.spread(result.geopotential_differences)
        write_points(job, table, sections, name="RESIDUALS", style=residual_style)
        job.results["SIGMA0"] = result.sigma0 if result.freedom else None
        job.results["BLUNDERS"] = result.blunders.count
        if job.is_set("REPORT"):
            write_report(job, network, marks, result)


def _advanced() -> list[p.Parameter]:
    return [
        p.field(q.FROM_MARK),
        p.field(q.TO_MARK),
        p.field(q.LENGTH, note="Optional; else the length of the line, or the straight distance."),
        p.field(q.HEIGHT_DIFFERENCE.sd, note="Optional."),
        *(p.field(known, "CONTROL") for known in (q.BENCH_MARK, HEIGHT, q.GEOPOTENTIAL)),
        *(
            p.field(known.sd, "CONTROL", "Optional; with none or zero the mark is held fixed.")
            for known in (HEIGHT, q.GEOPOTENTIAL)
        ),
        p.field(q.BENCH_MARK, "BENCH_MARKS"),
        *mark_gravity.mark_gravity_fields("BENCH_MARKS"),
        mark_gravity.gravity_sd(),
        p.number(
            "TOLERANCE",
            "Snapping distance (m)",
            "Where there are no names, ends and points within this many metres are one mark.",
            0.5,
            lowest=0.001,
            highest=1000,
        ),
        p.choice(
            "SCALING",
            "The sd of the heights follow",
            "σ0 is the factor by which the residuals exceed what the stated sd lead one to expect.",
            [scaling.value for scaling in Scaling],
        ),
        p.number(
            "CRITICAL_VALUE",
            "Limit of a standardized residual",
            "In sd. Empty: 3.29, raised in a large network to keep false alarms at 5 % a run.",
            None,
            lowest=1,
        ),
        p.dem(optional=True, note="It improves interpolated gravity."),
        *mark_gravity.station_parameters(),
        p.reference_system(),
        mark_gravity.reference_gravity(),
        p.density(),
    ]


def _sd(table: Table, marks: Marks) -> Array:
    """Of the usable sections, in metres."""
    length = table.optional_numbers(q.LENGTH)
    drawn = np.where(np.isnan(marks.drawn_length), marks.straight_length(), marks.drawn_length)
    both = table.usable & (length > 0) & (drawn > 0)
    if both.any() and np.median(length[both] / drawn[both]) > 100:
        table.job.warn(f"The lengths of '{table.name}' look like metres, not km, and are ignored.")
        length[:] = np.nan
    length = np.maximum(np.where(length > 0, length, drawn), SHORTEST)
    sd = table.optional_numbers(q.HEIGHT_DIFFERENCE.sd, 0.0)
    stated = table.usable & (sd > 0)
    if stated.any() and np.median(sd[stated] / np.sqrt(length[stated])) > 0.1:
        table.job.warn(f"The sd of '{table.name}' look like millimetres, but are read as metres.")
    by_length = table.job.number("LEVELLING_SD") / MM * np.sqrt(length)
    return np.where(sd > 0, sd, by_length)[table.usable]


def _residual_columns(result: Adjustment) -> dict[Quantity, Any]:
    return {
        RESIDUAL: MM * result.residuals.value,
        RESIDUAL.sd: MM * result.residuals.sd,
        q.STANDARDIZED_RESIDUAL: result.standardized,
        REDUNDANCY: result.redundancy,
        SUSPECT: result.blunders.suspect,
        BLUNDER: MM * result.blunder_size,
    }


def _mark_columns(observed: Levelling, result: Adjustment) -> dict[Quantity, Any]:
    network = observed.network
    count, sections = len(network.names), len(network.start)
    is_known = np.isin(np.arange(count), network.known)
    columns: dict[Quantity, Any] = {q.BENCH_MARK: network.names, FIXED: is_known}
    main = result.heights[observed.system if observed.is_in_metres else PHYSICAL_SYSTEMS[0]]
    columns.update({HEIGHT: main.value, HEIGHT.sd: main.sd})
    for system, height in result.heights.items():
        columns.update({system.quantity: height.value, system.quantity.sd: height.sd})
    columns[q.VIGNAL_SUM] = MM * result.route_correction
    if observed.known.sd.any():
        for quantity in (RESIDUAL, q.STANDARDIZED_RESIDUAL, BLUNDER):
            columns[quantity] = np.full(count, np.nan)
            columns[quantity][network.known] = _residual_columns(result)[quantity][sections:]
    return columns
