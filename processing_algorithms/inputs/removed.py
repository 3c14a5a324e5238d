"""The raster that 'Remove model and terrain' writes, and the two later steps read.

It lies on the working cells. Band ``height`` covers them all; the field and its sd cover the inner
window. The metadata give the final cells and the cap, from which both follow.
"""

from __future__ import annotations

import json
from dataclasses import astuple, dataclass

from ...geoid_plugin.errors import InputError
from ...geoid_plugin.grid import Grid
from ...geoid_plugin.layout import Layout
from ...geoid_plugin.points import Estimate
from ...geoid_plugin.quantities import ETA, GEOID, HEIGHT, XI, ZETA, Quantity
from ...geoid_plugin.units import Array
from ...geoid_plugin.workflows.area import Area
from ...geoid_plugin.workflows.removal import Field
from ..framework import parameters as p
from ..framework.job import Job
from .rasters import Raster, open_raster


def removed_parameter() -> p.Parameter:
    return p.raster("REMOVED", "Removed field", "The raster from 'Remove model and terrain'.")


def removed_metadata(output: Layout, cap: float) -> dict[str, str]:
    return {"final_cells": json.dumps(astuple(output)), "cap": repr(cap)}


@dataclass(frozen=True)
class Removed:
    raster: Raster
    output: Layout
    area: Area

    def band(self, raster: Raster, quantity: Quantity) -> Array:
        """A band of this or of another raster, which must lie on the working cells."""
        grid, layout = raster.read(quantity), self.area.layout
        row, column = layout.position(grid.layout.latitudes[0], grid.layout.longitudes[0])
        if grid.layout.shape != layout.shape or abs(row) + abs(column) > 0.01:
            raise InputError(
                f"'{raster.name}' does not have the cells that 'Remove model and terrain' gave "
                f"'{self.raster.name}'. Use the rasters of one chain, unclipped."
            )
        return grid.values

    def heights(self) -> Grid:
        return Grid(self.area.layout, self.band(self.raster, HEIGHT))

    def field(self) -> Field:
        """On the inner window."""
        return {
            quantity: Estimate(
                *(self.band(self.raster, q)[self.area.window] for q in (quantity, quantity.sd))
            )
            for quantity in (GEOID, ZETA, XI, ETA)
        }


def read_removed(job: Job) -> Removed:
    raster = open_raster(job, "REMOVED")
    try:
        output = Layout(*json.loads(raster.metadata["final_cells"]))
        return Removed(raster, output, Area.for_output(output, float(raster.metadata["cap"])))
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"'{raster.name}' is not the 'Removed field' of 'Remove model and terrain'. "
            "Choose that raster, as it was written."
        ) from error
