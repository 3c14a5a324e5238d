"""The kernel of an integral, and the anomaly raster that it is applied to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...geoid_plugin.errors import InputError
from ...geoid_plugin.formats.global_models import read_global_model
from ...geoid_plugin.grid import Grid
from ...geoid_plugin.integrals import modifications as kinds
from ...geoid_plugin.integrals.coverage import cap_near_void, cap_within
from ...geoid_plugin.integrals.kernels import Kernel
from ...geoid_plugin.layout import Layout
from ...geoid_plugin.points import Estimate
from ...geoid_plugin.quantities import FREE_AIR, Quantity
from ...geoid_plugin.reference.global_model import bundled_model
from ...geoid_plugin.units import Array, Mask
from ..framework import parameters as p
from ..framework.job import Job
from .global_models import model_parameters
from .rasters import open_raster

KERNELS = (
    "Wong-Gore with a taper",
    "Unmodified",
    "Meissl",
    "Vaníček-Kleusberg",
    "Featherstone-Evans-Olliver",
    "Least-squares modification",
)
"""In the order of the Processing choice, which is only ever appended to."""
WONG_GORE, UNMODIFIED, MEISSL, VANICEK_KLEUSBERG, FEATHERSTONE, LEAST_SQUARES = range(len(KERNELS))
USUAL_SD = 1.0
USUAL_CORRELATION_LENGTH = 10.0
"""In mGal and km: what the least-squares kernel assumes of errors that are not stated."""
NOTABLE_TRUNCATION = 0.02
NOTABLE_GAIN = 2.0


def integral_parameters() -> list[p.Parameter]:
    """All that :func:`read_integration` reads."""
    return [
        p.raster(
            "INPUT",
            "Gravity anomalies",
            "Cell means in mGal: the band free_air, or the only one. For a region, subtract a "
            "global model first. A band free_air_sd is propagated.",
        ),
        p.number(
            "CAP",
            "Cap radius (degrees)",
            "How far to integrate, in degrees; 180 is the globe. The data should reach that far "
            "beyond the area that you need.",
            1.0,
            lowest=0.001,
            highest=180,
        ),
        p.choice(
            "KERNEL",
            "Kernel",
            "Wong-Gore returns degrees from 300 whole and damps the lower ones, which a global "
            "model gives better. Choose Unmodified for full anomalies over the globe.",
            KERNELS,
        ),
        *p.advanced(
            p.number(
                "TAPER_START",
                "Taper starts at degree",
                "For Wong-Gore: nothing passes up to this degree, and the taper is straight. "
                "Empty: a smooth taper, as steep as the cap allows.",
                None,
                lowest=0,
                whole=True,
            ),
            p.number(
                "TAPER_END",
                "Taper or modification ends at degree",
                "Higher degrees are not modified. Keep it within the model that you subtracted. "
                "Empty: 299, or less where the cells or the cap are large.",
                None,
                lowest=2,
                whole=True,
            ),
            p.number(
                "CORRELATION_LENGTH",
                "Correlation length of the errors (km)",
                "The distance in km at which the correlation of the anomalies' errors halves. "
                "0: independent cells, which gives the least sd.",
                0.0,
                lowest=0,
                highest=1000,
            ),
            *(_for_least_squares(parameter) for parameter in model_parameters()[:2]),
        ),
    ]


def _for_least_squares(parameter: p.Parameter) -> p.Parameter:
    note = "Only for the least-squares kernel, which needs the errors of the subtracted model."
    parameter.setHelp(f"{note} {parameter.help()}")
    return parameter


@dataclass(frozen=True)
class Integration:
    """What an integral over a raster is given."""

    grid: Grid
    sd: Array | None
    kernel: Kernel
    correlation_length: float

    @property
    def metadata(self) -> dict[str, str]:
        return {"kernel": self.kernel.name}

    def bands(self, estimates: dict[Quantity, Estimate]) -> dict[Quantity, Array]:
        """The results, then their sd if there is one, with no data where the input has none."""
        bands = {quantity: estimate.value for quantity, estimate in estimates.items()}
        if self.sd is not None:
            bands.update({quantity.sd: estimate.sd for quantity, estimate in estimates.items()})
        void = np.isnan(self.grid.values)
        for values in bands.values():
            values[void] = np.nan
        return bands


def read_integration(job: Job, *, for_deflections: bool = False) -> Integration:
    """The raster and the kernel. The log says what the kernel passes and where data are short."""
    raster = open_raster(job)
    grid = raster.read(FREE_AIR)
    sd = raster.read_optional(FREE_AIR.sd)
    if sd is None:
        job.info(f"'{raster.name}' has no band free_air_sd, so the result has no sd.")
    else:
        sd = _completed(job, sd, grid)
        if not job.number("CORRELATION_LENGTH"):
            job.info("The sd is for independent cells. Set a correlation length if they are not.")
    kernel = read_kernel(job, grid.layout, sd)
    # 'Grid residuals' chooses its margin, cap and taper together, knowing what they cost.
    caution = job.info if raster.metadata.get("algorithm") == "geoid:gridresiduals" else job.warn
    _describe(job, kernel.levelled() if for_deflections else kernel, caution)
    _check_coverage(job, grid, kernel.cap, raster.name, caution)
    return Integration(grid, sd, kernel, job.number("CORRELATION_LENGTH"))


def _completed(job: Job, sd: Array, grid: Grid) -> Array:
    known = np.isfinite(grid.values)
    lacking = known & np.isnan(sd)
    if lacking.any():
        largest = np.nanmax(sd)
        job.warn(f"{lacking.sum()} cells have no sd. They get the largest, {largest:.3g} mGal.")
        sd = np.where(lacking, largest, sd)
    return np.where(known, sd, np.nan)


def read_kernel(job: Job, layout: Layout, sd: Array | None) -> Kernel:
    """The kernel of CAP, KERNEL and the taper, for anomalies on these cells with this sd."""
    cap, kind = job.number("CAP"), job.choice("KERNEL")
    if cap < layout.cell_height / 2:
        raise InputError(
            f"A cap of {cap:g}° lies within one cell of {layout.cell_height:g}°. Enlarge it."
        )
    start, end = job.optional_integer("TAPER_START"), job.optional_integer("TAPER_END")
    if kind in (UNMODIFIED, MEISSL):
        return plain_kernel(kind, cap, 0)
    if end is not None and end > kinds.resolved_degree(layout):
        raise InputError(
            f"The cells resolve degree {kinds.resolved_degree(layout)}, so a modification to "
            f"degree {end} leaves nothing to integrate. Lower it, or use smaller cells."
        )
    usual = kinds.default_degree(layout)
    if kind == WONG_GORE:
        if start is None:
            return kinds.fitted_wong_gore(cap, end or usual)
        return kinds.wong_gore(cap, start, end or usual)
    if kind == LEAST_SQUARES:
        return _least_squares(job, cap, end or usual, sd)
    return plain_kernel(kind, cap, end or kinds.molodensky_degree(cap, usual))


def plain_kernel(kind: int, cap: float, degree: int) -> Kernel:
    """One of the four that need no taper and no spectra. The first two ignore the degree."""
    if kind in (UNMODIFIED, MEISSL):
        return kinds.unmodified(cap) if kind == UNMODIFIED else kinds.meissl(cap)
    if kind == VANICEK_KLEUSBERG:
        return kinds.vanicek_kleusberg(cap, degree)
    return kinds.featherstone_evans_olliver(cap, degree)


def _least_squares(job: Job, cap: float, degree: int, sd: Array | None) -> Kernel:
    last = job.optional_integer("MAX_DEGREE")
    if job.is_set("MODEL"):
        model = read_global_model(job.file("MODEL"), max_degree=last, progress=job.reading)
    else:
        model = bundled_model() if last is None else bundled_model().truncated(last)
    typical = USUAL_SD if sd is None else float(np.nanmedian(sd))
    length = job.number("CORRELATION_LENGTH") or USUAL_CORRELATION_LENGTH
    spectra = kinds.ErrorSpectra.of(model, typical, length)
    kernel = kinds.least_squares(cap, degree, spectra)
    job.info(
        f"With {model.description} subtracted, and errors of {typical:.2g} mGal correlated over "
        f"{length:g} km, the geoid's expected error is {100 * spectra.geoid_sd(kernel):.1f} cm."
    )
    return kernel


def _describe(job: Job, kernel: Kernel, caution: Callable[[str], None]) -> None:
    job.info(f"Kernel: {kernel.name}; cap {kernel.cap:g}°.")
    first = kernel.degree + 1 if kernel.degree else kinds.DEFAULT_DEGREE + 1
    passed = kernel.response(np.arange(2, first + 200))
    loss = float(np.abs(passed[first - 2 :] - 1).max())
    text = f"With this cap and kernel, degrees from {first} come back within {100 * loss:.2g} %."
    if loss > NOTABLE_TRUNCATION:
        other = "" if job.choice("KERNEL") == WONG_GORE else ", or Wong-Gore with its smooth taper,"
        caution(f"{text} A larger cap{other} does better.")
    else:
        job.info(text)
    if np.abs(passed).max() > NOTABLE_GAIN:
        job.warn(
            f"The kernel multiplies degree {np.abs(passed).argmax() + 2} by "
            f"{np.abs(passed).max():.2g}, and the errors with it. Lower the modification's degree."
        )
    if passed[0] < 0.5:
        job.info("The low degrees are damped or lost: add them from a global model.")


def _check_coverage(
    job: Job, grid: Grid, cap: float, name: str, caution: Callable[[str], None]
) -> None:
    known, whole = np.isfinite(grid.values), cap_within(grid.layout, cap)
    if not whole[known].all():
        caution(
            f"The cap reaches past the edge of '{name}' for {_percentage(~whole[known])} of its "
            f"cells, those within {cap:g}° of the edge. Anomalies outside count as zero, and the "
            "sd does not show that."
        )
    if not known.all():
        job.warn(
            f"'{name}' has {np.sum(~known):,} voids, which count as zero and get no result. They "
            f"lie in or near the cap of {_percentage(cap_near_void(grid, cap)[known])} of the "
            "other cells. 'Fill blocks' predicts them."
        )


def _percentage(cells: Mask) -> str:
    return f"{100 * np.mean(cells):.3g} %"
