"""Runs the main job on the sample data through QGIS, and compares the result with the truth."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import numpy as np
from osgeo import gdal

from .headless import ROOT, run

UNITS = {"geoid": (100, " cm"), "zeta": (100, " cm"), "xi": (1, "″"), "eta": (1, "″")}


def _bands(path: str) -> dict[str, Any]:
    dataset = gdal.Open(path)
    bands = (dataset.GetRasterBand(number + 1) for number in range(dataset.RasterCount))
    return {band.GetDescription(): band.ReadAsArray().astype(float) for band in bands}


def main(folder: Path) -> None:
    sample = run("sampledata", OUTPUT=folder)
    result = run(
        "gravimetricgeoid",
        STATIONS=sample["STATIONS"],
        DEM=sample["DEM"],
        CONTROL=sample["MARKS"],
        EXTENT=sample["TRUTH"],
        OUTPUT=folder / "geoid.tif",
        REPORT=folder / "report.html",
    )
    print(f"Synthetic sample data: {folder / 'sample.qgs'}")
    print(f"Geoid:  {result['OUTPUT']}\nReport: {result['REPORT']}")
    print("Distance from the truth, RMS with no offset removed, and the stated sd:")
    computed, truth = _bands(result["OUTPUT"]), _bands(sample["TRUTH"])
    for name, (factor, unit) in UNITS.items():
        error, sd = computed[name] - truth[name], computed[f"{name}_sd"]
        rms, stated = (factor * np.sqrt(np.mean(values**2)) for values in (error, sd))
        print(f"  {name:6}{rms:5.2f}{unit}  (sd {stated:.2f}{unit})")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build" / "demo")
