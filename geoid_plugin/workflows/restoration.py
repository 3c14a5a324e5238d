"""The last step of remove-compute-restore."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..grid import Grid
from ..layout import Layout
from ..levels import Levels
from ..points import Estimate, Points
from ..quantities import ETA, GEOID, XI, ZETA
from ..reference.ellipsoids import GRS80
from ..reference.normal_plumb_line import normal_curvature
from ..units import ARCSECONDS_PER_RADIAN, Array
from .removal import Field, heights_of, latitudes_of, values_at


@dataclass(frozen=True)
class ResidualField:
    """Grids on the working cells: Stokes's result, the anomaly behind it, and their errors."""

    heights: Grid
    zeta: Array
    anomaly: Array
    zeta_sd: Array
    deflection_sd: Array

    @property
    def levels(self) -> Levels:
        """The height anomaly in space: it falls with height by Δg/γ."""
        layout = self.heights.layout
        rate = self.anomaly / GRS80.normal_gravity(layout.latitudes[:, None])
        below = self.zeta + rate * self.heights.values
        return Levels(layout, np.array([0.0, 1000.0]), [below, below - 1000 * rate])


def restore(
    removed: Field, residual: ResidualField, where: Points | Grid, *, at_geoid: bool = False
) -> Field:
    """The whole field, where ``removed`` was computed."""
    levels, layout = residual.levels, residual.heights.layout
    below = Levels(layout, levels.heights[:1], levels.surfaces[:1])
    north, east = (below if at_geoid else levels).slopes_at(where)
    zeta_sd, deflection_sd = (
        values_at(Grid(layout, sd), where) for sd in (residual.zeta_sd, residual.deflection_sd)
    )
    bend = 0.0 if at_geoid else normal_curvature(latitudes_of(where), heights_of(where))
    parts = {
        GEOID: (below.at(where), zeta_sd),
        ZETA: (levels.at(where), zeta_sd),
        XI: (-ARCSECONDS_PER_RADIAN * north - bend, deflection_sd),
        ETA: (-ARCSECONDS_PER_RADIAN * east, deflection_sd),
    }
    return {
        quantity: Estimate(removed[quantity].value + value, np.hypot(removed[quantity].sd, sd))
        for quantity, (value, sd) in parts.items()
    }


def on_output(field: Field, cells: Layout, output: Layout) -> Field:
    """From the working cells: means of them, or interpolated where the output's are smaller."""
    return {
        quantity: Estimate(
            Grid(cells, estimate.value).resampled(output, cubic=True).values,
            Grid(cells, estimate.sd).resampled(output).values,
        )
        for quantity, estimate in field.items()
    }
