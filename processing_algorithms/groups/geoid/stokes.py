from __future__ import annotations

from ....geoid_plugin.integrals.stokes import stokes
from ....geoid_plugin.quantities import GEOID
from ...framework import parameters as p
from ...framework.algorithm import GeoidAlgorithm
from ...framework.job import Job
from ...inputs.kernels import integral_parameters, read_integration
from ...outputs.rasters import write_raster


class Stokes(GeoidAlgorithm):
    """Turns a raster of mean gravity anomalies into geoid heights, by Stokes's integral.

    It is the compute step of remove-compute-restore: give it anomalies less a global model, and
    add the model's geoid to the result. It removes and restores nothing itself; 'Gravimetric geoid'
    does the whole job. For full anomalies over the globe, take the unmodified kernel and a cap of
    180°.

    The result is the height at each cell's centre, on the input's grid. Anomalies beyond the raster
    and in voids count as zero, so trust only the cells that lie a cap's radius inside the data.

    Source: Heiskanen & Moritz (1967), section 2-16; kernels of Wong & Gore (1969), Meissl (1971),
    Vaníček & Kleusberg (1987), Featherstone, Evans & Olliver (1998) and Sjöberg (1991).
    """

    ID = "stokes"
    TITLE = "Stokes integral"
    TAGS = ("geoid", "FFT", "kernel", "Wong-Gore", "remove-compute-restore", "residual", "spfour")

    def declare(self) -> list[p.Parameter]:
        return [
            *integral_parameters(),
            p.raster_output("OUTPUT", "Geoid", "The band geoid in metres, and geoid_sd."),
        ]

    def compute(self, job: Job) -> None:
        given = read_integration(job)
        geoid = stokes(
            given.grid,
            given.kernel,
            sd=given.sd,
            correlation_length=given.correlation_length,
            progress=job.progress,
        )
        write_raster(job, given.grid.layout, given.bands({GEOID: geoid}), metadata=given.metadata)
