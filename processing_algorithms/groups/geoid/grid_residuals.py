from __future__ import annotations

from ....geoid_plugin.errors import InputError
from ....geoid_plugin.points import Stations
from ....geoid_plugin.quantities import FREE_AIR, HEIGHT, SUSPECT, XI, ZETA
from ....geoid_plugin.workflows.residual_grid import grid_residuals
from ...framework import parameters as p
from ...framework.algorithm import GeoidAlgorithm
from ...framework.job import Job
from ...inputs.covariances import read_covariance
from ...inputs.global_models import model_parameters, read_model
from ...inputs.gravimetric import RESIDUAL, residual_covariance
from ...inputs.removed import read_removed, removed_parameter
from ...inputs.tables import PointTable
from ...outputs.rasters import write_raster


class GridResiduals(GeoidAlgorithm):
    """Grids residual anomalies for Stokes's integral, and chooses its kernel.

    It is the second step of 'Gravimetric geoid'. Give it both outputs of 'Remove model and terrain'
    and the same global model. It collocates the residuals, continues them over gaps and past the
    edge of the data so that no false long waves arise, and adds Molodensky's G₁.

    Pass the raster and the three numbers on to 'Stokes integral'.

    Source: least-squares collocation and analytical continuation (Moritz 1980).
    """

    ID = "gridresiduals"
    TITLE = "Grid residuals"
    TAGS = ("remove-compute-restore", "collocation", "Molodensky", "G1", "Wong-Gore", "taper")

    def declare(self) -> list[p.Parameter]:
        return [
            p.layer("INPUT", "Residual anomalies", "The points from 'Remove model and terrain'."),
            removed_parameter(),
            *model_parameters(),
            *p.advanced(
                p.reference_system(),
                p.field(HEIGHT),
                p.field(RESIDUAL),
                p.field(RESIDUAL.sd, note="Optional."),
                p.field(SUSPECT, note="Optional; stations with 1 are skipped."),
                residual_covariance(),
            ),
            p.raster_output(
                "OUTPUT",
                "Gridded residuals",
                "Band free_air is for the integral; 'Restore geoid' reads the others.",
            ),
            p.number_output("CAP", "Cap radius (degrees)"),
            p.number_output("TAPER_START", "Taper starts at degree"),
            p.number_output("TAPER_END", "Taper ends at degree"),
        ]

    def compute(self, job: Job) -> None:
        removed, model, table = read_removed(job), read_model(job), PointTable(job)
        area = removed.area
        height = table.heights()
        residual, sd = table.numbers(RESIDUAL), table.optional_numbers(RESIDUAL.sd, 0.0)
        table.reject(table.optional_numbers(SUSPECT, 0.0) != 0, "flagged as suspect")
        is_near = area.data_bounds.contains(table.latitude, table.longitude)
        if not is_near.any():
            raise InputError(
                f"No point of '{table.name}' lies in '{removed.raster.name}'. Choose the two "
                "outputs of one run of 'Remove model and terrain'."
            )
        table.reject(~is_near, "too far from the extent to count")
        table.report_skipped()
        stations = Stations(table.latitude, table.longitude, height, residual, sd)
        grid = grid_residuals(
            stations.select(table.usable),
            removed.heights(),
            area,
            model.error_degree_variances,
            covariance=read_covariance(job, RESIDUAL.name),
            progress=job.progress,
        )
        bands = {
            FREE_AIR: grid.levelled,
            FREE_AIR.sd: grid.sd,
            RESIDUAL: grid.anomaly.values,
            ZETA.sd: grid.zeta_sd,
            XI.sd: grid.deflection_sd,
        }
        write_raster(job, area.layout, bands)
        job.results.update(CAP=area.cap, TAPER_START=grid.taper[0], TAPER_END=grid.taper[1])
