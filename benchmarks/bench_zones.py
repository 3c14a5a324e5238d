"""The accuracy of each zoned preset on synthetic fields, and of its sd by Monte Carlo."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from geoid_plugin.integrals.zones.integration import zoned_integration
from geoid_plugin.integrals.zones.schemes import FROM_RASTERS, FURY, MATHER, MERRY, PRESETS
from support import zoned_cases as cases
from support.nested_blocks import as_blocks

from .harness import Row

DRAWS = 400
FIELDS = (
    (FROM_RASTERS, cases.MATHER_SIZES, 0, (2, 12)),
    (MERRY, cases.MERRY_SIZES, 0, (2, 36)),
    (FURY, cases.FURY_SIZES, 3000, (23, 120)),
    (MATHER, cases.MATHER_SIZES, 0, (2, 18)),
)


def rows() -> Iterator[Row]:
    for scheme, sizes, height, (low, high) in FIELDS:
        errors = np.abs(cases.on_known_field(scheme, sizes, height, (low, high))[1])
        yield Row(
            f"{scheme.name}: worst error on degrees {low} to {high}, {height} m high",
            f"N {1000 * errors[:, 0].max():.0f} mm, ξ and η {errors[:, 1:].max():.3f}″",
        )
    for scheme in PRESETS:
        ratios = cases.scatter_over_sd(scheme, DRAWS)
        yield Row(
            f"{scheme.name}: scatter of {DRAWS} draws over the sd, in N, ξ and η",
            ", ".join(f"{ratio:.2f}" for ratio in ratios),
            "0.9 to 1.1",
            bool(np.abs(ratios - 1).max() < 0.1),
        )
    found = [
        -zoned_integration(cases.at(45, -66), [as_blocks(cases.near_block(gap))]).total.value[0, 1]
        for gap in cases.NEAR_BLOCK
    ]
    exact = list(cases.NEAR_BLOCK.values())
    worst = np.abs(np.multiply(found, cases.NEAR_BLOCK_GRAVITY) - exact).max()
    yield Row(
        "A block of 50 mGal from 0.17° to 0.001° away, against its exact ξ",
        f"{', '.join(f'{xi:.3f}' for xi in found)}″; for the same gravity within {worst:.3f}″",
        "0.01″",
        worst < 0.01,
    )
