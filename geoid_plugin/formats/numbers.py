"""Numbers as people and spreadsheets write them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np

from ..errors import InputError
from ..units import Array

MISSING_WORDS = frozenset({"", "-", "na", "n/a", "nan", "null", "none"})
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?")


def parse_numbers(texts: Sequence[str], place: Callable[[int], str]) -> Array:
    """One column of texts as numbers, NaN where missing. ``place(i)`` names text i in an error."""
    values = np.full(len(texts), np.nan)
    for index, text in enumerate(texts):
        word = text.strip().lower().replace("−", "-")
        if word in MISSING_WORDS:
            continue
        if not _PLAIN.fullmatch(word):
            raise InputError(
                f"{place(index)} holds the text {text!r} where a number belongs. "
                "Choose a field of numbers, or correct the value."
            )
        values[index] = float(word)
    return values
