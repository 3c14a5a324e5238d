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
        worst = np.abs(cases.on_known_field(scheme, sizes, height, (low, high))[1]).max(axis=0)
        yield Row(
            f"{scheme.name}: worst error on degrees {low} to {high}, {height} m high",
            f"N {1000 * worst[0]:.0f} mm, ξ and η {worst[1:].max():.3f}″",
        )
    for scheme in PRESETS:
        ratios = cases.scatter_over_sd(scheme, DRAWS)
        yield Row(
            f"{scheme.name}: scatter of {DRAWS} draws over the sd, in N, ξ and η",
            ", ".join(f"{ratio:.2f}" for ratio in ratios),
            "0.9 to 1.1",
            bool(np.abs(ratios - 1).max() < 0.1),
        )
    point, errors = cases.at(45, -66), []
    for gap, exact in cases.NEAR_BLOCK.items():
        solution = zoned_integration(point, [as_blocks(cases.near_block(gap))], MERRY)
        errors.append(abs(solution.total.value[0, 1] + exact))
    yield Row(
        f"{MERRY.name}: ξ of a block of 50 mGal, from 0.17° to 0.001° away",
        f"within {max(errors):.3f}″ of the exact values",
        "0.01″",
        max(errors) < 0.01,
    )
