from __future__ import annotations

import numpy as np

from ....geoid_plugin.errors import InputError
from ....geoid_plugin.formats.stations import read_points
from ....geoid_plugin.formats.text import TextFile
from ....geoid_plugin.layout import Bounds
from ....geoid_plugin.quantities import REMARK
from ...framework import parameters as p
from ...framework.algorithm import GeoidAlgorithm
from ...framework.job import Job
from ...inputs.coordinates import geographic_crs
from ...inputs.text_files import read_reading, reading_parameters
from ...outputs.layers import new_points, write_layer


class ImportStations(GeoidAlgorithm):
    """Reads a text table of gravity stations, bench marks or deflections as a point layer.

    Use it for the files that surveys and agencies hand out. It finds the encoding, the separator,
    the header and the decimal mark, reads degrees, minutes and seconds, and turns codes such as
    9999 into NULL. What could be read in two ways is refused, with its line.

    Columns named lat and lon, or easting and northing, become the geometry. Columns with a
    standard name, such as height, gravity or free_air, are converted from the unit in their heading
    and are found by the other algorithms. For a file with no header, name the columns.

    Source: the file's own header, or the column names that you give.
    """

    ID = "importstations"
    TITLE = "Import stations"
    TAGS = ("CSV", "text", "ASCII", "GRAVSOFT", "points", "gravity", "bench marks", "DMS")

    def declare(self) -> list[p.Parameter]:
        return [
            p.file(
                "INPUT",
                "Text file",
                "One point a line, with commas, semicolons, tabs or blanks between the values.",
                "All files (*);;Text tables (*.csv *.txt *.dat *.tsv *.gz)",
            ),
            p.text(
                "COLUMNS",
                "Column names, for a file with no header",
                "One name for each column, as in: id,lat,lon,height,free_air. A name may carry a "
                "unit, as in 'height (ft)'. They replace a header.",
            ),
            p.crs("CRS", "CRS of the coordinates", "Empty: latitude and longitude in WGS 84."),
            *p.advanced(
                *reading_parameters(),
                p.text(
                    "ENCODING",
                    "Code page",
                    "For a file that is not Unicode, such as windows-1250. Empty: windows-1252.",
                ),
            ),
            p.layer_output("OUTPUT", "Stations", "A point for each row, with every column."),
        ]

    def compute(self, job: Job) -> None:
        crs = self.parameterAsCrs(job.parameters, "CRS", job.context)
        if not job.is_set("CRS"):
            crs = geographic_crs()
        elif not crs.isValid():
            raise InputError("The CRS is unknown. Choose the one that the coordinates are in.")
        file = TextFile(job.file("INPUT"), encoding=job.text("ENCODING"))
        reading = read_reading(job, projected=not crs.isGeographic())
        job.writing = job.progress.part(0.4, 1)
        points = read_points(file, reading, job.progress.part(0, 0.4))
        placed, columns = np.isfinite(points.x), dict(points.columns)
        if not placed.all():
            lines = zip(placed.tolist(), points.lines.tolist())
            columns[REMARK] = [None if ok else f"no position on line {line}" for ok, line in lines]
        if crs.isGeographic():
            area = Bounds.around(points.y[placed], points.x[placed])
            job.info(f"{len(placed):,} points in {area}.")
        write_layer(job, new_points(points.x, points.y, crs), columns)
