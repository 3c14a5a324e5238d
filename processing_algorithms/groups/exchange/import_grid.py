from __future__ import annotations

import os
from dataclasses import replace

import numpy as np

from ....geoid_plugin.errors import InputError
from ....geoid_plugin.formats.grid_file import VALUE, GridFile
from ....geoid_plugin.formats.grids import read_grid
from ....geoid_plugin.plausibility import impossible_cells
from ....geoid_plugin.quantities import BOUGUER, ETA, FREE_AIR, GEOID, HEIGHT, XI, ZETA, Quantity
from ...framework import parameters as p
from ...framework.algorithm import GeoidAlgorithm
from ...framework.job import Job
from ...inputs.rasters import Raster
from ...inputs.text_files import read_reading, reading_parameters
from ...outputs.rasters import write_raster

QUANTITIES = (HEIGHT, FREE_AIR, BOUGUER, GEOID, ZETA, XI, ETA)
GDAL_SIGNATURES = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF", b"II*\0", b"MM\0*", b"II+\0")
"""How netCDF and TIFF files begin."""


class ImportGrid(GeoidAlgorithm):
    """Reads a GRAVSOFT, ISG, ICGEM .gdf, XYZ, GTX, BYN or netCDF grid as a raster.

    Use it for elevation models, anomalies and geoids that QGIS does not open, or puts in the wrong
    place. Each node of the file becomes the centre of a cell, and no value is interpolated.

    ISG, ICGEM and BYN files say what they hold, and the band is named after that. Otherwise it is
    named 'value', which every algorithm accepts. A file that holds fewer or more values than its
    header announces is refused.

    Source: the formats of GRAVSOFT, the International Service for the Geoid, ICGEM, NOAA and
    Natural Resources Canada.
    """

    ID = "importgrid"
    TITLE = "Import grid"
    TAGS = ("GRAVSOFT", "gri", "ISG", "ICGEM", "gdf", "XYZ", "GTX", "BYN", "netCDF", "DEM", "geoid")

    def declare(self) -> list[p.Parameter]:
        return [
            p.file(
                "INPUT",
                "Grid file",
                "A grid in latitude and longitude. Its format is found from its contents.",
                "All files (*);;Grids (*.gri *.isg *.gdf *.xyz *.gtx *.byn *.nc *.grd *.gz)",
            ),
            p.choice(
                "QUANTITY",
                "The values are",
                "Names the band, and checks that the values can be this quantity in this unit.",
                ["As the file says", *(quantity.label for quantity in QUANTITIES)],
            ),
            *p.advanced(
                p.number(
                    "GRID_NUMBER",
                    "Grid number",
                    "Which grid of a GRAVSOFT file that holds several.",
                    1,
                    lowest=1,
                    whole=True,
                ),
                p.text(
                    "COLUMNS",
                    "Column names of an XYZ file",
                    "As in: lat,lon,value. Empty: its header, or else lon,lat,value.",
                ),
                *reading_parameters(),
            ),
            p.raster_output("OUTPUT", "Grid", "A GeoTIFF of one band."),
        ]

    def compute(self, job: Job) -> None:
        path, reading = job.file("INPUT"), read_reading(job)
        chosen = (None, *QUANTITIES)[job.choice("QUANTITY")]
        if _is_for_gdal(path):
            found = _through_gdal(job, path, chosen or VALUE)
        else:
            number = job.integer("GRID_NUMBER")
            found = read_grid(path, reading=reading, number=number, progress=job.progress)
        quantity, values = chosen or found.quantity, found.grid.values
        name, layout = os.path.basename(path), found.grid.layout
        if found.quantity not in (quantity, VALUE):
            job.warn(
                f"'{name}' says that it holds '{found.quantity.label}', not '{quantity.label}'."
            )
        values[values == reading.no_data] = np.nan
        stray = impossible_cells(values, quantity, f"'{name}'")
        if stray.any():
            job.warn(f"'{name}': {stray.sum()} impossible values are taken as no data.")
            values[stray] = np.nan
        if np.isnan(values).all():
            raise InputError(f"'{name}' holds nothing but no-data values. Choose another file.")
        job.info(f"{layout.rows} × {layout.columns} cells of '{quantity.name}' in {layout.bounds}.")
        write_raster(job, layout, {quantity: values}, metadata=found.metadata)


def _is_for_gdal(path: str) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(4) in GDAL_SIGNATURES


def _through_gdal(job: Job, path: str, quantity: Quantity) -> GridFile:
    raster = Raster(job, path)
    if quantity == VALUE:
        quantity = next((known for known in QUANTITIES if raster.has(known)), VALUE)
    if quantity == VALUE:
        quantity = replace(VALUE, unit=raster.unit(VALUE))
    return GridFile(raster.read(quantity), quantity)
