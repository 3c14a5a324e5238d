"""Any of the field's grid files, told apart by what is in it."""

from __future__ import annotations

import os
import re

from ..errors import InputError
from ..progress import SILENT, Progress
from .byn import read_byn
from .delimited import find_dialect
from .gdf import read_gdf
from .gravsoft import first_numeric_line, read_gravsoft
from .grid_file import GridFile, words_of
from .gtx import read_gtx
from .isg import read_isg
from .stations import Reading
from .text import TextFile
from .xyz import read_xyz

BINARY_READERS = {".gtx": read_gtx, ".byn": read_byn, ".err": read_byn}
AS_IT_IS = Reading()


def read_grid(
    path: str, *, reading: Reading = AS_IT_IS, number: int = 1, progress: Progress = SILENT
) -> GridFile:
    """GRAVSOFT, ISG, ICGEM .gdf or XYZ under any name; GTX and BYN by their endings.

    ``reading`` is for XYZ, and ``number`` for a GRAVSOFT file of several grids.
    """
    file = TextFile(path)
    if reader := BINARY_READERS.get(os.path.splitext(path)[1].lower()):
        return reader(path)
    start = "\n".join(file.head()[:1000])
    if re.search(r"^\s*(lat|north) +min\s*[:=]|^\s*ISG format", start, re.I | re.M):
        return read_isg(file, progress)
    if re.search(r"^\s*(latlimit_north|number_of_gridpoints|functional)\s", start, re.I | re.M):
        return read_gdf(file, progress)
    if re.search(r"^\s*(gfct?|max_degree)\s", start, re.I | re.M) or _holds_coefficients(file):
        raise InputError(
            f"'{file.name}' holds the coefficients of a global model, not a grid. Give it as the "
            "model of 'Global model on a grid'."
        )
    if reading.columns or find_dialect(file) or _has_three_columns(file):
        return read_xyz(file, reading, progress)
    if not first_numeric_line(file):
        raise InputError(
            f"'{file.name}' is not a GRAVSOFT, ISG, ICGEM, XYZ, GTX or BYN grid. Choose another "
            "file, or open it in QGIS as a raster."
        )
    return read_gravsoft(file, number=number, progress=progress)


def _numeric_rows(file: TextFile) -> list[list[str]]:
    lines = [line[:2000] for line in file.head()[max(first_numeric_line(file) - 1, 0) :][:50]]
    rows = [words_of(line, commas_separate=False) for line in lines]
    if any(len(row) == 1 or any(word.endswith(",") for word in row) for row in rows[:1]):
        rows = [words_of(line, commas_separate=True) for line in lines]
    return [row for row in rows if row]


def _has_three_columns(file: TextFile) -> bool:
    """A GRAVSOFT header has six numbers on one line, or four and two."""
    rows = _numeric_rows(file)
    return bool(rows) and 2 * sum(len(row) == 3 for row in rows[:2]) > len(rows[:2])


def _holds_coefficients(file: TextFile) -> bool:
    """NGA's files have no header, and begin with the orders of the lowest degrees."""
    starts = [tuple(row[:2]) for row in _numeric_rows(file)[:10] if len(row) > 3]
    return {("2", "0"), ("2", "1"), ("2", "2")} <= set(starts)
