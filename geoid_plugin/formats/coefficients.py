"""What the readers of coefficient files share."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ..errors import InputError
from ..limits import check_degree
from ..reference.conventions import TideSystem
from ..units import Array
from .text import TextFile, fortran_number


@dataclass(frozen=True)
class Coefficients:
    """A file's content as it stands, fully normalised. None is what the file does not say."""

    name: str
    gm: float
    radius: float
    cosine: Array
    sine: Array
    tide_system: TideSystem | None = None
    variances: Array | None = None
    epoch: float | None = None


def kept_degree(name: str, in_file: int, wanted: int | None) -> int:
    """The degree to read to, refused if it is too high or too low."""
    degree = in_file if wanted is None else min(in_file, wanted)
    check_degree(degree, f"'{name}'")
    if degree < 2:
        raise InputError(f"'{name}' would end at degree {degree}. A model needs degree 2 at least.")
    return degree


def header_number(file: TextFile, header: dict[str, str], key: str) -> float:
    """The first word after a keyword. The header's keys are in lower case."""
    if key.lower() not in header:
        raise InputError(
            f"The header of '{file.name}' has no '{key}'. Add it, or get a whole copy."
        )
    word = header[key.lower()].split()[0]
    value = fortran_number(word)
    if math.isnan(value):
        raise InputError(f"The header of '{file.name}' has '{word[:40]}' as {key}. Give a number.")
    return value
