"""Where the tests find their truth."""

import csv
import os
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).resolve().parents[2]
VALIDATION_DATA = Path(os.environ.get("GEOID_VALIDATION_DATA", ROOT.parent / "shared" / "data"))


def validation_file(name):
    """A file of other people's data, which is read in place and may be absent."""
    path = VALIDATION_DATA / name
    if not path.exists():
        pytest.skip(f"{name} is not in the validation data; set GEOID_VALIDATION_DATA")
    return path


def full_egm2008():
    """The .egm file of EGM2008 to degree 2190, which `make environment` fetches."""
    path = Path(sys.prefix) / "egm2008" / "egm2008.egm"
    if not path.exists():
        pytest.skip("EGM2008 to degree 2190 is missing; run `make environment`")
    return path


def published(name):
    """A printed table by column: numbers as arrays with NaN for blanks, anything else as text."""
    with (ROOT / "tests" / "published" / f"{name}.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    return {key: _column([row[key] for row in rows]) for key in rows[0]}


def _column(cells):
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return np.array(cells)
