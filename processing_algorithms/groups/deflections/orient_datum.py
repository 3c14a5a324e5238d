from __future__ import annotations

import numpy as np

from ....geoid_plugin.deflections.orientation import (
    Comparison,
    Orientation,
    fit_origin_deflection,
    fit_translation,
)
from ....geoid_plugin.deflections.quantities import ASTRO, GRAVIMETRIC, triple
from ....geoid_plugin.quantities import GEOID_GRAV, GEOID_OBS, HEIGHT, Quantity
from ....geoid_plugin.reference.datums import Positions
from ...framework import parameters as p
from ...framework.algorithm import GeoidAlgorithm
from ...framework.job import Job
from ...inputs import deflections as fields
from ...inputs.datum_changes import ellipsoid_parameters, read_ellipsoid
from ...inputs.gravity import read_system
from ...inputs.tables import PointTable
from ...outputs.deflection_plots import arrow_map
from ...outputs.layers import new_features, write_layer, write_points
from ...outputs.report import Report

LOCAL, GEOCENTRIC = (*ASTRO, GEOID_OBS), (*GRAVIMETRIC, GEOID_GRAV)
RESIDUALS = triple("residual", "reoriented astro-geodetic minus gravimetric")
UNKNOWNS = (
    *(Quantity(f"shift_{axis}", f"Shift in {axis.upper()}", "m") for axis in "xyz"),
    Quantity("origin_xi", "Correction to ξ at the origin", "arcsec"),
    Quantity("origin_eta", "Correction to η at the origin", "arcsec"),
    Quantity("origin_geoid", "Correction to the geoid height at the origin", "m"),
)
WEAK_SD = 20.0
"""In metres, of the translation along the origin's vertical."""


class OrientDatum(GeoidAlgorithm):
    """Finds where a local datum lies: its translation to the geocentre, and the corrections at its
    origin, from astro-geodetic against gravimetric deflections and geoid heights.

    The points, and their astro-geodetic values, are on the datum of the layer's CRS. The shifts
    that come out can be typed into 'Transform deflections to another datum'. Deflections alone fix
    the translation along the vertical only over a wide area; one geoid height, or a typed geoid
    shift at the origin, fixes it anywhere.

    Mather's form of 1968 shifts every latitude and longitude alike and gives the origin's two
    deflections only. It is wrong by up to 0.6″ across a state, and ignores a change of ellipsoid.

    Source: Mather (1968), equations 10.14 and 10.15; the translation by exact geometry.
    """

    ID = "orientdatum"
    TITLE = "Orient a datum"
    TAGS = ("datum", "translation", "origin", "geocentric", "orientation", "deflection", "Mather")

    def declare(self) -> list[p.Parameter]:
        return [
            p.layer("INPUT", "Stations", "Points with astro-geodetic and gravimetric values."),
            *(p.field(quantity) for quantity in (*ASTRO, *GRAVIMETRIC)),
            fields.origin_parameter("Origin of the datum", "Empty: the middle of the stations."),
            *p.advanced(
                p.choice(
                    "METHOD",
                    "Method",
                    "Mather's form is for reproducing his results.",
                    ["Translation, by exact geometry", "Origin's deflections (Mather 1968)"],
                ),
                p.field(GEOID_OBS, note="Optional; above the local ellipsoid."),
                p.field(GEOID_GRAV, note="Optional."),
                p.field(HEIGHT, note="Optional."),
                *fields.sd_fields((*LOCAL, *GEOCENTRIC)),
                p.number(
                    "ORIGIN_GEOID_SHIFT",
                    "Hold the geoid shift at the origin (m)",
                    "Geocentric minus local geoid height there, in metres. Empty: it is fitted.",
                    None,
                    lowest=-2000,
                    highest=2000,
                ),
                p.reference_system(help_text="The ellipsoid of the gravimetric values."),
                *ellipsoid_parameters("SOURCE", "that of the layer's CRS"),
            ),
            p.layer_output("OUTPUT", "Residuals", "Adds xi_residual and its like."),
            p.layer_output(
                "PARAMETERS",
                "Parameters",
                "A row for each of the six, with its sd and its covariance with the others.",
                geometry="table",
                optional=True,
            ),
            p.report(),
            *(p.number_output(q.name.upper(), q.label) for u in UNKNOWNS for q in (u, u.sd)),
        ]

    def compute(self, job: Job) -> None:
        table = PointTable(job, own_datum=True)
        comparison = _read_comparison(job, table)
        latitude, longitude = fields.read_origin(job, table) or table.points().bounds.centre
        origin = Positions(np.array([latitude]), np.array([longitude]), np.zeros(1))
        if job.choice("METHOD"):
            result = fit_origin_deflection(comparison, origin)
        else:
            ellipsoids = read_ellipsoid(job, "SOURCE", table.crs), read_system(job).ellipsoid
            held = job.optional_number("ORIGIN_GEOID_SHIFT")
            job.info(f"From {ellipsoids[0].name} to {ellipsoids[1].name}.")
            result = fit_translation(
                comparison, origin, ellipsoids, origin_geoid_shift=held, progress=job.progress
            )
        shift, sd = result.parameters[-1], result.estimate.sd[-1]
        if sd > WEAK_SD:
            job.warn(
                "The stations hardly fix the translation along the vertical: the geoid shift at "
                f"the origin is taken as {shift:.0f} ± {sd:.0f} m. Add geoid heights, or hold that "
                "shift under Advanced."
            )
        write_points(job, table, dict(zip(RESIDUALS, map(table.spread, result.residuals.T))))
        _write_parameters(job, result)
        if job.is_set("REPORT"):
            _report(job, comparison.positions, result, (latitude, longitude))


def _read_comparison(job: Job, table: PointTable) -> Comparison:
    fields.require_any(table, LOCAL)
    fields.require_any(table, GEOCENTRIC)
    local, geocentric = (fields.read_estimates(table, kind) for kind in (LOCAL, GEOCENTRIC))
    fields.warn_of_reversed_sign(job, table.name, list(local.value.T), list(geocentric.value.T))
    lacking = np.isnan(local.value + geocentric.value).all(axis=1)
    table.reject(lacking, "no pair of an astro-geodetic and a gravimetric value")
    points = table.points(table.optional_numbers(HEIGHT, 0.0))
    return Comparison(
        Positions(points.latitude, points.longitude, points.height),
        local.value[table.usable],
        geocentric.value[table.usable],
        np.hypot(local.sd, geocentric.sd)[table.usable],
    )


def _write_parameters(job: Job, result: Orientation) -> None:
    for quantity, value, sd in zip(UNKNOWNS, result.parameters, result.estimate.sd):
        if np.isfinite(value):
            job.info(f"{quantity.label}: {value:+.3f} ± {sd:.3f}")
            job.results[quantity.name.upper()] = float(value)
            job.results[quantity.sd.name.upper()] = float(sd)
    columns = {
        Quantity("parameter", "Parameter"): [quantity.name for quantity in UNKNOWNS],
        Quantity("unit", "Unit"): [quantity.unit for quantity in UNKNOWNS],
        Quantity("value", "Value"): result.parameters,
        Quantity("value_sd", "sd"): result.estimate.sd,
    }
    for quantity, column in zip(UNKNOWNS, result.covariance):
        columns[Quantity(f"covariance_{quantity.name}", f"Covariance: {quantity.title}")] = column
    write_layer(job, new_features("table", [None] * len(UNKNOWNS)), columns, name="PARAMETERS")


def _report(job: Job, at: Positions, result: Orientation, origin: tuple[float, float]) -> None:
    report, labels = Report(job), [quantity.label for quantity in UNKNOWNS]
    report.heading("From the local datum to the geocentric one")
    report.text(f"The origin is at latitude {origin[0]:.5f}°, longitude {origin[1]:.5f}°.")
    report.table(["", "Value", "sd"], zip(labels, result.parameters, result.estimate.sd))
    report.heading("Covariance")
    names = [quantity.name for quantity in UNKNOWNS]
    report.table(["", *names], ([name, *row] for name, row in zip(names, result.covariance)), 5)
    report.heading("Residuals")
    report.statistics({q.label: column for q, column in zip(RESIDUALS, result.residuals.T)})
    arrow_map(report, at.latitude, at.longitude, result.residuals[:, :2], "Residual deflections")
