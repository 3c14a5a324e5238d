"""The largest job that is accepted. Each is checked before anything of that size is allocated."""

from .errors import InputError

MOST_CELLS = 100_000_000
MOST_POINTS = 20_000_000
HIGHEST_DEGREE = 2700


def check_cells(rows: float, columns: float, what: str = "The grid") -> None:
    """Refuse a grid of more than :data:`MOST_CELLS` cells."""
    if not rows * columns <= MOST_CELLS:
        raise InputError(
            f"{what} would have {rows:,.0f} × {columns:,.0f} cells, and the limit is "
            f"{MOST_CELLS:,}. Reduce the extent or use larger cells."
        )


def check_points(count: int, what: str) -> None:
    """Refuse more than :data:`MOST_POINTS` points."""
    if count > MOST_POINTS:
        raise InputError(
            f"{what} has {count:,} points, and the limit is {MOST_POINTS:,}. "
            "Filter it to the area that you need, or thin it."
        )


def check_degree(degree: int, what: str) -> None:
    """Refuse a spherical-harmonic degree above :data:`HIGHEST_DEGREE`."""
    if degree > HIGHEST_DEGREE:
        raise InputError(
            f"{what} goes to degree {degree:,}, and the limit is {HIGHEST_DEGREE}. "
            "Set a lower maximum degree."
        )
