"""Lines of degree, order, C, S and two sigmas, in any order, gathered into arrays."""

from __future__ import annotations

import math
import re
from itertools import compress, takewhile

import numpy as np

from ..errors import InputError
from ..progress import Progress
from ..units import Array, Mask
from .text import TextFile, fortran_number, fortran_numbers, split_lines

SHORT_ORDER = 2159
"""Models that were converted from ellipsoidal harmonics have no orders above this."""
_DECIMAL_COMMA = re.compile(r"[\s;][^\s;,]*\d,\d[^\s;,]*(?:[\s;]|$)")


def words_of(line: str) -> list[str]:
    """Split at spaces, commas or semicolons; a comma inside a word of its own is a decimal one."""
    if "," in line:
        is_decimal = "." not in line and _DECIMAL_COMMA.search(line)
        line = line.replace(",", "." if is_decimal else " ")
    return line.replace(";", " ").replace('"', " ").split()


def leading_numbers(words: list[str]) -> list[float]:
    """The words up to the first that is no number. What follows is a comment."""
    return list(takewhile(math.isfinite, map(fortran_number, words)))


class CoefficientTable:
    """Keeps the degrees up to ``degree``. Its arrays grow with what the file really holds."""

    def __init__(self, file: TextFile, degree: int) -> None:
        self.file, self.degree = file, degree
        self.highest = -1
        """The highest degree of any line, kept or not."""
        self._values = np.zeros((3, 0, 0))
        self._seen: Mask = np.zeros((0, 0), dtype=bool)

    def add_regular(self, first_line: int, text: str, key: str = "") -> bool:
        """Take a run of lines at once, if all are alike and sound. Otherwise take none."""
        words, count = text.split(), len(split_lines(text))
        width, start = len(words) // count, int(bool(key))
        if width - start not in (4, 6, 8) or len(words) != width * count:
            return False
        if key and words[::width].count(key) != count:
            return False
        rows = np.zeros((6, count))
        rows[0] = fortran_numbers(words[start::width])
        if not np.all(rows[0] == np.abs(np.round(rows[0]))):
            return False
        kept = rows[0] <= self.degree
        for column in range(1, min(width - start, 6)):
            chosen = list(compress(words[start + column :: width], kept.tolist()))
            rows[column, kept] = fortran_numbers(chosen)
        if np.isnan(rows).any() or _misnumbered(rows).any():
            return False
        self.add(rows, first_line + np.arange(count))
        return True

    def row(self, line: int, numbers: list[float]) -> list[float]:
        """One line's numbers as the six columns."""
        if len(numbers) < 4 or len(numbers) in (5, 7):
            raise InputError(
                f"{self.file.place(line)} should hold degree, order, C and S, then two sigmas or "
                f"none, but has {len(numbers)} numbers. Correct it, or get a whole copy."
            )
        return [*numbers, 0.0, 0.0][:6]

    def add(self, rows: Array, lines: Array) -> None:
        """Take rows at ``[column, row]``, which stand on these lines."""
        self._refuse(
            _misnumbered(rows), lines, "does not start with a degree and an order up to it"
        )
        self.highest = max(self.highest, int(min(rows[0].max(), 1e9)))
        kept = rows[0] <= self.degree
        rows, lines = rows[:, kept], lines[kept]
        if not lines.size:
            return
        n, m = rows[:2].astype(int)
        if n.max() >= len(self._seen):
            more = min(2 * int(n.max()), self.degree) + 1 - len(self._seen)
            self._seen = np.pad(self._seen, (0, more))
            self._values = np.pad(self._values, ((0, 0), (0, more), (0, more)))
        repeated = np.ones(len(n), dtype=bool)
        repeated[np.unique(n * len(self._seen) + m, return_index=True)[1]] = False
        self._refuse(repeated | self._seen[n, m], lines, "repeats a degree and order")
        self._refuse(np.abs(rows[2:]).max(axis=0) > 10, lines, "holds a number that is too large")
        self._seen[n, m] = True
        self._values[:, n, m] = rows[2], rows[3], rows[4] ** 2 + rows[5] ** 2

    def _refuse(self, wrong: Mask, lines: Array, fault: str) -> None:
        if wrong.any():
            place = self.file.place(int(lines[np.argmax(wrong)]))
            raise InputError(f"{place} {fault}. Correct it, or get a new copy of the file.")

    @property
    def is_complete(self) -> bool:
        """Whether every coefficient that is wanted has been read."""
        return self.highest >= self.degree and not self._missing(self.degree).any()

    def _missing(self, degree: int) -> Mask:
        missing = np.tri(degree + 1, dtype=bool)
        seen = self._seen[: degree + 1, : degree + 1]
        missing[: len(seen), : len(seen)] &= ~seen
        missing[:2] = False
        if not seen[:, SHORT_ORDER + 1 :].any():
            missing[:, SHORT_ORDER + 1 :] = False
        return missing

    def arrays(self, degree: int, progress: Progress) -> Array:
        """C, S and the sigmas' squares up to a degree. A file that stops early is refused.

        A file may leave out coefficients that are zero. It is cut short if it does not reach the
        degree, or if all that it lacks comes after all that it has, by degree or by order.
        """
        missing = self._missing(min(degree, self.highest + 1))
        if self.highest < degree or self._lacks_its_end(missing):
            whole = int(np.argmax(missing.any(axis=1))) - 1
            advice = f", or set the maximum degree to {whole}" if whole >= 2 else ""
            raise InputError(
                f"'{self.file.name}' is cut short: it should reach degree {degree:,} but lacks "
                f"coefficients from degree {max(whole + 1, 2)} on. Get a whole copy{advice}."
            )
        if missing.any():
            n, m = np.argwhere(missing)[0]
            progress.warn(
                f"'{self.file.name}' lacks {missing.sum():,} coefficients, the first at degree {n} "
                f"and order {m}. They are taken as zero; if they are not, get a whole copy."
            )
        values = self._values[:, : degree + 1, : degree + 1]
        more = degree + 1 - values.shape[1]
        return np.pad(values, ((0, 0), (0, more), (0, more)))

    def _lacks_its_end(self, missing: Mask) -> bool:
        present = np.tri(len(missing), dtype=bool) & ~missing
        present[:2] = present[:, SHORT_ORDER + 1 :] = False
        return bool(missing.any()) and any(
            not has.ravel()[np.argmax(lacks) :].any()
            for has, lacks in ((present, missing), (present.T, missing.T))
        )


def _misnumbered(rows: Array) -> Mask:
    n, m = rows[:2]
    return (n != np.round(n)) | (m != np.round(m)) | (m < 0) | (m > n)
