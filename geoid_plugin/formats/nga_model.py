"""NGA's coefficient files: lines of degree, order, C, S and two sigmas, with no header."""

from __future__ import annotations

import math

import numpy as np

from ..errors import InputError
from ..limits import HIGHEST_DEGREE
from ..progress import Progress
from .coefficient_table import CoefficientTable, leading_numbers, words_of
from .coefficients import Coefficients, kept_degree
from .text import TextFile, fortran_number, split_lines

EGM_GM, EGM_RADIUS = 3.986004415e14, 6_378_136.3
"""The constants of both EGM96 and EGM2008. They are not those of WGS84."""
KNOWN_C22 = {"EGM96": 0.243914352398e-5, "EGM2008": 0.243938357328313e-5}
LONGEST_TITLE = 100


def title_length(lines: list[str]) -> int:
    """The lines above the first coefficient; −1 if there is none."""
    for index, line in enumerate(lines[:LONGEST_TITLE]):
        numbers = leading_numbers(words_of(line))
        if len(numbers) >= 4 and numbers[0] in (0, 1, 2) and numbers[1] == 0:
            return index
    return -1


def read_nga(file: TextFile, max_degree: int | None, progress: Progress) -> Coefficients:
    """GM and the radius are NGA's, unless a title line gives them in SI units."""
    lines = file.head()
    length = title_length(lines)
    limit = HIGHEST_DEGREE if max_degree is None else min(max_degree, HIGHEST_DEGREE)
    table = CoefficientTable(file, limit)
    for first, text in file.pieces(progress):
        if first == 1:
            first, text = length + 1, text.split("\n", length)[length]
        if not table.add_regular(first, text):
            _add_lines(table, first, text)
        if table.is_complete and max_degree == limit:
            break
    cosine, sine, squares = table.arrays(
        kept_degree(file.name, table.highest, max_degree), progress
    )
    known = [name for name, c22 in KNOWN_C22.items() if math.isclose(cosine[2, 2], c22)]
    title = [fortran_number(w) for line in lines[:length] for w in words_of(line.replace("=", " "))]
    gm, radius = (
        next((number for number in title if abs(number / usual - 1) < 1e-4), None)
        for usual in (EGM_GM, EGM_RADIUS)
    )
    if not (known or (gm and radius)):
        progress.warn(
            f"'{file.name}' does not state its GM and radius, and is not EGM96 or EGM2008. Theirs "
            f"are used: {EGM_GM:.9e} m³/s² and {EGM_RADIUS} m. If its own differ, put them on a "
            "first line."
        )
    name = known[0] if known else file.name
    constants = (gm, radius) if gm and radius else (EGM_GM, EGM_RADIUS)
    return Coefficients(name, *constants, cosine, sine, None, squares.sum(axis=1))


def _add_lines(table: CoefficientTable, first: int, text: str) -> None:
    rows, lines = [], []
    for line, words in enumerate(map(words_of, split_lines(text)), first):
        if not words or words[0].startswith(("#", "%", "!", "//")):
            continue
        numbers = leading_numbers(words)
        if not numbers:
            raise InputError(
                f"{table.file.place(line)} holds the text '{words[0][:20]}' where a degree "
                "belongs. Remove the line, or start it with #."
            )
        rows.append(table.row(line, numbers))
        lines.append(line)
    if rows:
        table.add(np.transpose(rows), np.array(lines))
