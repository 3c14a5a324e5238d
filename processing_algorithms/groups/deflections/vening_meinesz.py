from __future__ import annotations

from ....geoid_plugin.integrals.vening_meinesz import vening_meinesz
from ....geoid_plugin.quantities import ETA, XI
from ...framework import parameters as p
from ...framework.algorithm import GeoidAlgorithm
from ...framework.job import Job
from ...inputs.kernels import integral_parameters, read_integration
from ...outputs.rasters import write_raster


class VeningMeinesz(GeoidAlgorithm):
    """Turns a raster of mean gravity anomalies into deflections of the vertical, on the same grid.

    Give it anomalies less a global model, and add the model's deflections to the result. ξ is
    positive where the geoid falls to the north, η where it falls to the east. For deflections at
    stations, with the near terrain, use 'Gravimetric deflections'.

    The result is the value at each cell's centre, with the gradient across that cell included.
    Anomalies beyond the raster and in voids count as zero. A constant has no slope, so Meissl's
    kernel gives the same here as the unmodified one, and Featherstone's as Vaníček-Kleusberg.

    Source: Heiskanen & Moritz (1967), section 2-22; the kernels are those of 'Stokes integral'.
    """

    ID = "veningmeinesz"
    TITLE = "Vening Meinesz integral"
    TAGS = ("deflection of the vertical", "xi", "eta", "FFT", "kernel", "slope", "residual")

    def declare(self) -> list[p.Parameter]:
        return [
            *integral_parameters(),
            p.raster_output("OUTPUT", "Deflections", "The bands xi and eta in arcseconds, and sd."),
        ]

    def compute(self, job: Job) -> None:
        given = read_integration(job, for_deflections=True)
        xi, eta = vening_meinesz(
            given.grid,
            given.kernel,
            sd=given.sd,
            correlation_length=given.correlation_length,
            progress=job.progress,
        )
        bands = given.bands({XI: xi, ETA: eta})
        write_raster(job, given.grid.layout, bands, metadata=given.metadata)
