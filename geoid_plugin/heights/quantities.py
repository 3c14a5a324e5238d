"""The names of the fields that levelling and height systems add to the standard ones."""

from __future__ import annotations

from ..quantities import HEIGHT, Quantity

LINE = Quantity("line", "Levelling line")
SEQUENCE = Quantity("sequence", "Order along the line")
BENCH_MARK = Quantity("bench_mark", "Name of the bench mark")
FROM_MARK = Quantity("from_mark", "Bench mark at the start")
TO_MARK = Quantity("to_mark", "Bench mark at the end")
LENGTH = Quantity("length", "Length", "km", 0, 20_000)
AZIMUTH = Quantity("azimuth", "Azimuth", "°")
HEIGHT_DIFFERENCE = Quantity("height_difference", "Levelled height difference", "m", -9000, 9000)
GEOPOTENTIAL = Quantity("geopotential", "Geopotential number", "g.p.u.", -11_000, 8_800)

CORRECTIONS = {
    name: Quantity(f"gc_{name}", f"{name.capitalize()} gravity correction", "mm")
    for name in ("helmert", "vignal", "dynamic")
}
VIGNAL_SUM = CORRECTIONS["vignal"].suffixed("sum", "accumulated")


def height_in(name: str, title: str) -> Quantity:
    """The field of a height system, such as ``height_helmert``."""
    return Quantity(f"height_{name}", title, "m", HEIGHT.lowest, HEIGHT.highest)
