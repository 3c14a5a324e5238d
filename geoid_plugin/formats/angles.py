"""Latitudes and longitudes in decimal degrees, or in degrees, minutes and seconds."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from ..units import Array, Mask
from .numbers import NotANumber, Place, is_missing_word
from .text import fortran_numbers, plain_minus

_PART = r"(\d{1,3}(?:[.,]\d*)?)"
_DEGREES, _MINUTES, _SECONDS = r"[°º˚d]", r"['′’´`]", r"(?:[\"″”]|['′’]{2})"
_ANGLE = re.compile(
    rf"([NSEW])? *([+-])? *{_PART}(?:(?: *{_DEGREES} *|[:-]| +){_PART}"
    rf"(?:(?: *{_MINUTES} *|[:-]| +){_PART} *{_SECONDS}?| *{_MINUTES})?| *{_DEGREES})? *([NSEW])?",
    re.I | re.A,
)
_MARKED = rf"[+\-−]?[\d.,]+[°º˚](?: *[\d.,]+{_MINUTES})?(?: *[\d.,]+{_SECONDS})?"
_SPACED = r"\d{1,3} +\d{1,2} +\d{1,2}(?:[.,]\d*)?"
WORDS_WITH_ANGLES = (
    re.compile(rf"(?:{_MARKED}|[\d.,:]+) *[NSEW](?!\S)|{_MARKED}(?!\S)|\S+"),
    re.compile(rf"[NSEW] *{_MARKED}(?!\S)|\S+"),
    re.compile(rf"{_SPACED} *[NSEW](?!\S)|\S+"),
    re.compile(rf"[NSEW] *{_SPACED}(?!\S)|\S+"),
)
"""Ways to cut a line at its blanks that keep an angle such as ``46° 30' 15" N`` in one piece."""


def angle(text: str) -> tuple[float, str]:
    """Degrees, negative to the south and west, and the hemisphere's letter. NaN if it is none."""
    match = _ANGLE.fullmatch(" ".join(plain_minus(text).split()))
    if not match:
        return math.nan, ""
    before, sign, *parts, after = match.groups()
    letter = (before or after or "").upper()
    values = [float(part.replace(",", ".")) for part in parts if part]
    is_sexagesimal = all(v.is_integer() for v in values[:-1]) and all(v <= 60 for v in values[1:])
    # "-7 E" contradicts itself, and in 46d30'15s the last letter may be seconds or south.
    is_unclear = (sign == "-" and letter in ("N", "E")) or (after == "s" and "d" in text)
    if (before and after) or is_unclear or not is_sexagesimal:
        return math.nan, ""
    degrees = sum(value / 60**power for power, value in enumerate(values))
    return (-degrees if sign == "-" or letter in ("S", "W") else degrees), letter


def parse_angles(texts: Sequence[str], place: Place, letters: str = "NSEW") -> tuple[Array, Mask]:
    """A column of angles, NaN where missing, and which of them name their hemisphere."""
    degrees = fortran_numbers("\0".join(texts).replace(",", ".").split("\0"))
    lettered = np.zeros(len(degrees), dtype=bool)
    for index in np.flatnonzero(np.isnan(degrees)).tolist():
        if is_missing_word(texts[index]):
            continue
        degrees[index], letter = angle(texts[index])
        lettered[index] = bool(letter)
        if math.isnan(degrees[index]):
            raise NotANumber(
                f"{place(index)} holds {texts[index][:60]!r}, which is not an angle. Write it as "
                "-46.5042 or as 46°30'15\"S."
            )
        if letter not in letters:
            raise NotANumber(
                f"{place(index)} holds {texts[index]!r}, of the hemisphere {letter}. Latitude and "
                "longitude seem to be swapped: correct the columns' names."
            )
    return degrees, lettered


def unpacked(packed: Array) -> Array:
    """Degrees from numbers written as ddmmss.s; NaN where minutes or seconds pass 60."""
    degrees, rest = np.divmod(np.round(np.abs(packed), 7), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    total = np.copysign(degrees + minutes / 60 + seconds / 3600, packed)
    return np.where((minutes <= 60) & (seconds <= 60), total, np.nan)


def looks_packed(degrees: Array) -> bool:
    """Whether many "decimal" degrees all read as dd.mmss, which chance does once in 10⁹ times."""
    distinct = np.unique(np.round(np.abs(degrees[np.isfinite(degrees)]) * 1e4, 6))
    seconds = distinct % 100
    is_varied = np.unique(np.floor(seconds)).size >= 40
    return bool(is_varied and seconds.max() < 60 and (distinct % 10_000).max() < 6000)
