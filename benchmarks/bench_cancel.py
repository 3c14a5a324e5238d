"""The longest stretch between two looks at the cancel button, for every algorithm.

GEOID_CANCEL_ONLY names some algorithms, and GEOID_CANCEL_SHARE scales the inputs.
"""

from __future__ import annotations

import os
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from scripts.headless import run, start

from .harness import Row, isolated
from .large_inputs import Country

LIMIT = 2.0
PASSING_ON = ("progress.py", "bench_cancel.py")


def _place() -> str:
    """The line of the product that is looking."""
    frame = sys._getframe()
    while frame.f_back and frame.f_code.co_filename.endswith(PASSING_ON):
        frame = frame.f_back
    return f"{os.path.basename(frame.f_code.co_filename)}:{frame.f_lineno}"


def longest_stretch(algorithm: str, parameters: dict[str, Any]) -> tuple[float, str]:
    """In processor seconds, with the places of the looks before and after it."""
    start()
    from qgis.core import QgsProcessingFeedback

    looks = [(time.process_time(), "the start")]

    class Listening(QgsProcessingFeedback):
        def isCanceled(self) -> bool:
            looks.append((time.process_time(), _place()))
            return False

    run(algorithm, Listening(), **parameters)
    before, after = max(zip(looks, looks[1:]), key=lambda pair: pair[1][0] - pair[0][0])
    return after[0] - before[0], f"from {before[1]} to {after[1]}"


def rows() -> Iterator[Row]:
    start()
    from support.every_algorithm import destinations, provided

    only = os.environ.get("GEOID_CANCEL_ONLY", "").replace(",", " ").split()
    with tempfile.TemporaryDirectory() as folder:
        country = Country(Path(folder), float(os.environ.get("GEOID_CANCEL_SHARE", "1")))
        country.write()
        jobs = country.parameters()
        for name in sorted(provided().keys() - jobs.keys()):
            yield Row(f"Cancel {name}", "no large input", f"{LIMIT:g} s", False)
        for name in (name for name in jobs if name in only or not only):
            job = isolated(longest_stretch, name, jobs[name] | destinations(name, Path(folder)))
            seconds, places = job.result
            measured = f"{seconds:.2f} s, {places}, in a run of {job.seconds:.0f} s"
            measured += f" and {job.gigabytes:.2f} GB"
            yield Row(f"Cancel {name}", measured, f"{LIMIT:g} s", seconds < LIMIT)
