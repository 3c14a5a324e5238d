from __future__ import annotations

import numpy as np

from ....geoid_plugin.deflections import quantities as q
from ....geoid_plugin.deflections.astronomic import (
    ErrorModel,
    astro_deflections,
    geodetic_azimuth,
    laplace_correction,
)
from ....geoid_plugin.errors import InputError
from ....geoid_plugin.points import Estimate
from ....geoid_plugin.quantities import XI, Quantity
from ....geoid_plugin.sphere import distance_and_azimuth
from ....geoid_plugin.units import METRES_PER_DEGREE, Array
from ...framework import parameters as p
from ...framework.algorithm import GeoidAlgorithm
from ...framework.job import Job
from ...inputs.deflections import (
    origin_parameter,
    read_estimates,
    read_origin,
    require_any,
    warn_of_reversed_sign,
)
from ...inputs.tables import PointTable
from ...outputs.layers import write_points

COORDINATES = (q.ASTRONOMIC_LATITUDE, q.ASTRONOMIC_LONGITUDE)
OBSERVING_SD = [Quantity(c.sd.name, c.sd.title, "arcsec on the sky", 0, 60) for c in COORDINATES]


class AstroDeflections(GeoidAlgorithm):
    """Computes deflections of the vertical from astronomic latitude and longitude, with their sd
    and Laplace's azimuth correction.

    The geodetic coordinates are the points themselves, on the datum of the layer's CRS, and the
    deflections refer to that datum. A station may have one of the two coordinates only.

    The sd adds up the errors of observing, of old star catalogues, of uncorrected polar motion, of
    telegraphic time signals before 1925 and of the geodetic network. The middle three need a field
    with the year, and the last needs the network's origin.

    Source: Merry & Vaníček (1974), equations 4.1 and 4.2; Heiskanen & Moritz (1967), chapter 5.
    """

    ID = "astrodeflections"
    TITLE = "Astro-geodetic deflections"
    TAGS = ("astronomic", "zenith camera", "Laplace", "azimuth", "vertical", "xi", "eta")

    def declare(self) -> list[p.Parameter]:
        observing = "In arcseconds on the sky, for first-order stations with no sd of their own."
        return [
            p.layer("INPUT", "Astro stations", "Points at their geodetic coordinates."),
            p.field(q.ASTRONOMIC_LATITUDE, note="Decimal degrees."),
            p.field(q.ASTRONOMIC_LONGITUDE, note="Decimal degrees, positive east."),
            p.number("LATITUDE_SD", "Observing sd of latitude (″)", observing, 0.5, lowest=0),
            p.number("LONGITUDE_SD", "Observing sd of longitude (″)", observing, 0.6, lowest=0),
            *p.advanced(
                p.flag(
                    "LONGITUDE_WEST", "Astronomic longitude is positive west", "As in old lists."
                ),
                p.field(q.ASTRONOMIC_AZIMUTH, note="Optional; clockwise from north."),
                p.field(q.ZENITH_DISTANCE, note="Optional; without it the sight is level."),
                *(p.field(quantity, note="Optional.") for quantity in OBSERVING_SD),
                p.field(q.YEAR, note="Optional; without it the observation is recent."),
                p.field(q.ORDER, note="Optional; 2 or more has an observing sd of 1.5″."),
                p.number(
                    "OLD_CATALOGUE_YEAR",
                    "Last year of old star catalogues",
                    "Up to this year 0.4″ is added.",
                    ErrorModel.last_old_catalogue_year,
                ),
                p.number(
                    "POLAR_MOTION_YEAR",
                    "Last year without polar motion",
                    "Up to this year 0.2″ is added in ξ and 0.2″ tan φ in η.",
                    ErrorModel.last_uncorrected_pole_year,
                ),
                origin_parameter(
                    "Origin of the triangulation",
                    "The network's error grows from it, to 0.3″ at 2000 km. Empty for GNSS.",
                ),
            ),
            p.layer_output(
                "OUTPUT", "Deflections", "Adds xi_astro, eta_astro and laplace_correction, with sd."
            ),
        ]

    def compute(self, job: Job) -> None:
        table = PointTable(job, own_datum=True)
        values = _deflections(job, table)
        sd = np.where(np.isnan(values), np.nan, _standard_deviations(job, table))
        xi, eta = (Estimate(*component) for component in zip(values, sd))
        warn_of_reversed_sign(
            job, table.name, list(values), list(read_estimates(table, q.GRAVIMETRIC).value.T)
        )
        azimuth = table.optional_numbers(q.ASTRONOMIC_AZIMUTH)
        zenith = table.optional_numbers(q.ZENITH_DISTANCE)
        laplace = laplace_correction(xi, eta, table.latitude, azimuth, zenith)
        columns = {}
        for quantity, estimate in zip((*q.ASTRO, q.LAPLACE_CORRECTION), (xi, eta, laplace)):
            columns[quantity], columns[quantity.sd] = estimate.value, estimate.sd
        if table.has(q.ASTRONOMIC_AZIMUTH):
            columns[q.GEODETIC_AZIMUTH] = geodetic_azimuth(azimuth, laplace.value)
        write_points(job, table, columns)


def _deflections(job: Job, table: PointTable) -> Array:
    """ξ and η, a row each. A coordinate that is mostly far from the geodetic one is refused."""
    require_any(table, COORDINATES)
    latitude, longitude = (table.optional_numbers(quantity) for quantity in COORDINATES)
    longitude = -longitude if job.flag("LONGITUDE_WEST") else longitude
    values = np.array(astro_deflections(latitude, longitude, table.latitude, table.longitude))
    table.reject(np.isnan(values).all(axis=0), "no astronomic coordinates")
    table.require_usable()
    for quantity, column in zip(COORDINATES, values):
        name, wild = quantity.title.lower(), np.abs(column) > XI.highest
        if wild.sum() > np.isfinite(column).sum() / 2:
            raise InputError(
                f"In '{table.name}' the {name} lies typically "
                f"{np.nanmedian(np.abs(column)) / 3600:.3f}° from the geodetic one. It must be in "
                "decimal degrees. Check whether it is packed as DD.MMSS, swapped with the other, "
                "or positive west, for which there is an option under Advanced."
            )
        table.remark(table.usable & np.isnan(column), f"no {name}")
        table.remark(wild, f"the {name} is over {XI.highest}″ from the geodetic one")
        column[wild] = np.nan
    return values


def _standard_deviations(job: Job, table: PointTable) -> Array:
    names = ("LATITUDE_SD", "LONGITUDE_SD", "OLD_CATALOGUE_YEAR", "POLAR_MOTION_YEAR")
    origin, arc = read_origin(job, table), np.zeros(len(table))
    if origin is not None:
        arc, _ = distance_and_azimuth(*origin, table.latitude, table.longitude)
    return ErrorModel(*map(job.number, names)).sd(
        table.latitude,
        year=table.optional_numbers(q.YEAR),
        order=table.optional_numbers(q.ORDER),
        distance=arc * METRES_PER_DEGREE,
        observing=np.array([table.optional_numbers(quantity) for quantity in OBSERVING_SD]),
    )
