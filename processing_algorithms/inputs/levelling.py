"""The parameters that the levelling algorithms share."""

from __future__ import annotations

from ...geoid_plugin.heights.corrections import LEVELLING_SD, SIGNIFICANCE, Reduction
from ..framework import parameters as p
from ..framework.job import Job
from .gravity import read_system
from .mark_gravity import read_reference_gravity


def system_parameters() -> list[p.Parameter]:
    """With REFERENCE_GRAVITY and DENSITY, what :func:`read_reduction` reads."""
    return [
        p.reference_system(
            "NORMAL_GRAVITY",
            "Normal gravity behind the old heights",
            "The formula that the levelling was reduced with. USC&GS for Nassar's tables.",
        ),
        p.reference_system(
            title="Reference system of the anomalies",
            help_text="The formula that the anomalies refer to. 1967 short for Nassar's tables.",
        ),
    ]


def read_reduction(job: Job) -> Reduction:
    old = read_system(job, "NORMAL_GRAVITY")
    return Reduction(old, read_system(job), read_reference_gravity(job, old), job.number("DENSITY"))


def levelling_sd(note: str = "") -> p.Parameter:
    help_text = f"The sd of a height difference over 1 km, in mm. {note}".strip()
    return p.number(
        "LEVELLING_SD", "sd of levelling (mm/√km)", help_text, LEVELLING_SD, lowest=1e-3
    )


def significance() -> p.Parameter:
    return p.number(
        "SIGNIFICANCE",
        "Significance limit (mm/√km)",
        "A correction in mm matters above this times the root of its length in km. Nassar takes "
        "a tenth of the levelling's sd.",
        SIGNIFICANCE,
        lowest=1e-4,
    )
