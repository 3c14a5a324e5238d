"""What the heading of a column means: its field name, its unit, and whether it is a coordinate."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from .. import quantities
from ..quantities import Quantity
from .measures import is_unit, unit_factor

STANDARD = {
    variant.name: variant
    for quantity in vars(quantities).values()
    if isinstance(quantity, Quantity) and quantity.unit in ("m", "mGal", "arcsec")
    for variant in (quantity, quantity.sd)
}
_SYNONYMS = {
    "height": "elevation elev altitude orthometricheight heightabovesealevel heightsealevel",
    "ellipsoidal_height": "ellipsoidheight ellheight hell",
    "gravity": "observedgravity obsgravity gravityobs gobs obsg",
    "free_air": "freeairanomaly freeairgravityanomaly faa",
    "bouguer": "bougueranomaly",
    "geoid": "geoidheight geoidundulation",
    "zeta": "heightanomaly",
}
_AXES = {
    "latitude": "lat latitude lati phi φ ϕ breite latitud latitudine",
    "longitude": "lon long lng longitude lambda λ länge laenge longitud longitudine",
    "northing": "y northing north nord hochwert",
    "easting": "x easting east est ost rechtswert",
}
_AXIS_OF = {word: axis for axis, words in _AXES.items() for word in words.split()}
_FILLERS = {"geodetic", "geographic", "decimal", "dec", "in", "positive", "wgs84", "wgs", "84"}
_FILLERS |= {"nad83", "nad27", "etrs89", "grs80", "coord", "coordinate", "station", "point"}
_PARTS = {"d": "", "min": "minutes", "m": "minutes", "minutes": "minutes"}
_PARTS |= {"sec": "seconds", "seconds": "seconds", "hem": "hemisphere", "hemisphere": "hemisphere"}
_PARTS |= {"ns": "hemisphere", "ew": "hemisphere", "dir": "hemisphere"}
_FORWARD = {"latitude": {"n", "north"}, "longitude": {"e", "east"}}
_BACKWARD = {"latitude": {"s", "south"}, "longitude": {"w", "west"}}
PACKED = {"ddmmss": 1.0, "dddmmss": 1.0, "dd.mmss": 1e4, "ddd.mmss": 1e4}
"""Angles packed into one number, with the factor that makes them ddmmss."""
_IDENTIFIERS = {"id", "station", "name", "point", "line", "mark", "no", "nr", "number", "code"}
_BRACKETS = re.compile(r"[(\[{\uff08]([^()\[\]{}\uff08\uff09]*)[)\]}\uff09]")


@dataclass(frozen=True)
class Heading:
    text: str
    name: str
    """The field's name: in lower case, and without the unit where that is converted."""
    unit: str = ""
    axis: str = ""
    """"latitude", "longitude", "northing", "easting" or empty."""
    part: str = ""
    """Of a coordinate spread over columns: "minutes", "seconds" or "hemisphere"."""
    is_reversed: bool = False
    """Whether it counts positive to the south or the west."""

    @property
    def quantity(self) -> Quantity | None:
        return STANDARD.get(self.name)

    @property
    def is_identifier(self) -> bool:
        words = self.name.split("_")
        return not self.axis and words[-1] in _IDENTIFIERS

    @property
    def is_angle(self) -> bool:
        """Any latitude or longitude, an astronomic one too."""
        return any(_AXIS_OF.get(word) in _FORWARD for word in self.name.split("_"))

    def factor(self, unit: str) -> float | None:
        """From the heading's unit to ``unit``; None if it gives something that is no such unit."""
        for text in (self.unit, *re.split(r"[\s,;]+", self.unit)):
            if (factor := unit_factor(text, unit)) is not None and not re.match(
                r"[\d.]", self.unit
            ):
                return factor
        return None if self.unit else 1.0


def _words(text: str) -> list[str]:
    return re.findall(r"[^\W_]+", text.lower())


def mentions_an_axis(line: str) -> bool:
    """Whether a line could be a header at all, however it is cut into cells."""
    return any(word in _AXIS_OF for word in _words(line))


def _name_and_unit(text: str) -> tuple[str, str]:
    if units := _BRACKETS.findall(text):
        return _BRACKETS.sub(" ", text), " ".join(units).strip()
    for cut in re.finditer(r"(?:\s+in\s+|[\s_,/]+|(?=°))", text):
        unit = text[cut.end() :]
        if cut.start() and (is_unit(unit) or unit.lower() in PACKED):
            return text[: cut.start()], unit
    return text, ""


def _coordinate(text: str, words: list[str], unit: str) -> Heading | None:
    """ "Lat", "lon_east_deg" and "West longitude (°)" are coordinates; "lat_sd" is none."""
    named = [word for word in words if _AXIS_OF.get(word) in _FORWARD]
    named = named or [word for word in words if word in _AXIS_OF]
    if not named:
        return None
    axis = _AXIS_OF[named[0]]
    rest = {word for word in words if word != named[0] and _AXIS_OF.get(word) != axis} - _FILLERS
    if axis not in _FORWARD:
        return None if rest - {"utm"} else Heading(text, named[0], unit, axis)
    if rest - _FORWARD[axis] - _BACKWARD[axis] - set(_PARTS) - {"deg", "degrees"}:
        return None
    said = rest | set(_words(unit))
    is_whole = {"deg", "degrees", "d"} & said
    part = "" if is_whole else next((_PARTS[word] for word in sorted(said) if word in _PARTS), "")
    is_reversed = bool(said & _BACKWARD[axis]) and not said & _FORWARD[axis]
    return Heading(text, named[0], unit, axis, part, is_reversed)


def read_heading(text: str, *, synonyms: bool = True) -> Heading:
    """With ``synonyms``, "Elevation" and its like take the standard name."""
    name, unit = _name_and_unit(text.strip())
    words = _words(name)
    if coordinate := _coordinate(text, words, unit):
        return coordinate
    joined = "".join(words)
    for standard in STANDARD:
        others = _SYNONYMS.get(standard, "").split() if synonyms else []
        if joined == standard.replace("_", "") or joined in others:
            # "Height (ellipsoidal)" and "Gravity (sd)" are other quantities.
            if re.search(r"\b(ell\w*|sd|std|sigma|err\w*|anom\w*)\b", unit, re.I):
                break
            return Heading(text, standard, unit)
    return Heading(text, "_".join(_words(text)))


def read_headings(texts: Sequence[str], *, synonyms: bool = True) -> list[Heading]:
    """A whole header, with a name of its own for each column."""
    headings = [read_heading(text, synonyms=synonyms) for text in texts]
    letters = [_name_and_unit(text.strip())[0].strip() for text in texts]
    literal = {read_heading(text, synonyms=False).name for text in texts}
    result: list[Heading] = []
    for index, (heading, letter) in enumerate(zip(headings, letters)):
        if {"H", "h"} <= set(letters) and letter in ("H", "h"):
            name = "height" if letter == "H" else "ellipsoidal_height"
            heading = Heading(heading.text, name, _name_and_unit(heading.text)[1])
        elif heading.name in literal:
            heading = read_heading(heading.text, synonyms=False)
        heading = _continued(heading, result[-1]) if result else heading
        name, taken = heading.name or f"column_{index + 1}", {other.name for other in result}
        if heading.part:
            name = f"{name}_{heading.part}"
        while name in taken:
            name = f"{name}_{index + 1}"
        result.append(replace(heading, name=name))
    return result


def _continued(heading: Heading, before: Heading) -> Heading:
    """ "min" or "N/S" after a coordinate belongs to it, and so does "lat_s" after "lat_m"."""
    if before.axis not in _FORWARD:
        return heading
    word = heading.name.replace("_", "")
    is_seconds = before.part == "minutes" and _words(heading.text)[-1:] == ["s"]
    part = "seconds" if is_seconds else _PARTS.get(word, "")
    if not part:
        return heading
    return Heading(heading.text, before.name.split("_")[0], "", before.axis, part)


def coordinate_columns(headings: Sequence[Heading], *, projected: bool) -> tuple[int, int] | None:
    """Which columns are x and y. Where both kinds are there, ``projected`` chooses."""
    axes = ["" if heading.part else heading.axis for heading in headings]
    pairs = [("longitude", "latitude"), ("easting", "northing")]
    for x, y in pairs[::-1] if projected else pairs:
        if x in axes and y in axes:
            return axes.index(x), axes.index(y)
    return None
