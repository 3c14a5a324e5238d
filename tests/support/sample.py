"""The synthetic sample data, made once for each process, and the main job's result on it."""

import atexit
import functools
import shutil
import tempfile
from pathlib import Path

from support.layers import Log, run

FOLDER = Path(tempfile.mkdtemp(prefix="geoid-sample-"))
atexit.register(shutil.rmtree, FOLDER, ignore_errors=True)
EXTENT = "2.25,3.75,45.5,46.5 [EPSG:4326]"


@functools.cache
def sample():
    """The outputs of sampledata: STATIONS, DEM, MARKS, ASTRO, TRUTH and the rest."""
    return run("sampledata", OUTPUT=FOLDER / "data")


def sources():
    return {name: sample()[name] for name in ("STATIONS", "DEM")}


@functools.cache
def sample_geoid():
    """The outputs of gravimetricgeoid with its defaults, and its log."""
    log, outputs = Log(), {"OUTPUT": FOLDER / "geoid.tif", "REPORT": FOLDER / "report.html"}
    settings = {"EXTENT": EXTENT, "CONTROL": sample()["MARKS"], **sources(), **outputs}
    return run("gravimetricgeoid", log, **settings), log
