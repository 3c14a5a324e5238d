"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..errors import InputError
from ..units import Array
from .text import fortran_number, fortran_numbers, plain_minus

Place = Callable[[int], str]
"""Says where text i of a column stands, to begin a message."""

MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "?", ".", "na", "n/a", "n.a.", "nan", "-nan", "null", "none", "nodata"}
    | {"#n/a", "#value!", "#div/0!", "#ref!", "#num!", "missing"}
)
_BLANK_GROUPS = re.compile(r"[+-]?[1-9]\d{0,2}(?:[ \u00a0\u2009\u202f'’]\d{3})+(?:[.,]\d*)?", re.A)
_GROUPS = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{2,3})*,\d{3}(?:\.\d*)?", re.A),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?", re.A),
}
"""Thousands set off by the other mark, for each decimal mark."""
_OTHER = {".": ",", ",": "."}


class NotANumber(InputError):
    """A column holds text that is no number in any notation."""


def is_missing_word(text: str) -> bool:
    """Blank, "n/a" and its like, or the stars of a Fortran field that overflowed."""
    return plain_minus(text).strip().strip("*").lower() in MISSING_WORDS


def _reading(word: str, decimal: str) -> float:
    """The value if ``decimal`` is the decimal mark; NaN if the word cannot be read so."""
    word = plain_minus(word.strip())
    if _BLANK_GROUPS.fullmatch(word):
        word = re.sub(r"[^\d.,+-]", "", word)
    elif _OTHER[decimal] in word and _GROUPS[decimal].fullmatch(word):
        word = word.replace(_OTHER[decimal], "")
    return math.nan if _OTHER[decimal] in word else fortran_number(word.replace(",", "."))


def is_number(word: str) -> bool:
    """Whether it is one with either decimal mark."""
    return not (math.isnan(_reading(word, ".")) and math.isnan(_reading(word, ",")))


def decimal_marks(words: Iterable[str]) -> set[str]:
    """The decimal marks that some of the words prove. "1,234" and "1.234" prove none."""
    marks = set()
    for word in words:
        if "." in word or "," in word:
            possible = [mark for mark in ".," if not math.isnan(_reading(word, mark))]
            if len(possible) == 1:
                marks.add(possible[0])
    return marks


def column_decimal(words: Sequence[str], elsewhere: set[str]) -> str:
    """The decimal mark of a column, from its own words or those ``elsewhere`` in its file.

    Empty where "1,234" could be either. With no sign of decimal commas, a point is a point.
    """
    if own := decimal_marks(words):
        return own.pop() if len(own) == 1 else ""
    used = {mark for mark in ".," if any(mark in word for word in words)}
    if len(elsewhere) != 1:
        return "." if "," not in used | elsewhere else ""
    (mark,) = elsewhere
    # Thousands marks leave the values under a thousand bare; three decimals would not.
    has_bare = any(word.strip().lstrip("+-").isdecimal() for word in words)
    return mark if _OTHER[mark] not in used or has_bare else ""


def parse_numbers(texts: Sequence[str], place: Place, *, decimal: str | None = None) -> Array:
    """One column of texts as numbers, NaN where missing. ``place(i)`` names text i in an error.

    ``decimal`` settles "1,234" and "1.234": ".", ",", empty to refuse both, or by default whatever
    the column shows.
    """
    words = list(texts)
    joined = "\0".join(words)
    if decimal is None:
        decimal = column_decimal(words, set()) if "," in joined else "."
    if decimal == "," and "." not in joined:
        values = fortran_numbers(joined.replace(",", ".").split("\0"))
    elif decimal == ".":
        values = fortran_numbers(words)
    else:
        values = np.full(len(words), np.nan)
    for index in np.flatnonzero(np.isnan(values)).tolist():
        if not is_missing_word(words[index]):
            values[index] = _unusual(words[index], decimal, place, index)
    return values


def _unusual(word: str, decimal: str, place: Place, index: int) -> float:
    readings = {mark: _reading(word, mark) for mark in ".,"}
    possible = {value for value in readings.values() if not math.isnan(value)}
    if not possible:
        raise NotANumber(
            f"{place(index)} holds the text {word[:60]!r} where a number belongs. "
            "Choose a column of numbers, or correct the value."
        )
    if len(possible) == 1:
        return possible.pop()
    if not decimal:
        raise InputError(
            f"{place(index)} holds {word.strip()!r}, which may be {min(possible):g} or "
            f"{max(possible):g}. Choose the decimal mark when you import the file, or write the "
            "numbers with a decimal point and no thousands separator."
        )
    return readings[decimal]
