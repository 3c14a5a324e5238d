"""The cost of reading and writing: large synthetic files and layers, and a small raster."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from scripts.headless import run, start

from .harness import Row, isolated, timed

STATIONS = 1_000_000


def _longest_deafness(algorithm: str, parameters: dict[str, Any]) -> float:
    """The most processor seconds between two looks at the cancel button."""
    start()
    from qgis.core import QgsProcessingFeedback

    looks = [time.process_time()]

    class Listening(QgsProcessingFeedback):
        def isCanceled(self) -> bool:
            looks.append(time.process_time())
            return False

    run(algorithm, Listening(), **parameters)
    return float(np.diff(looks[1:]).max())


def _large_job(title: str, algorithm: str, **parameters: Any) -> Row:
    job = isolated(_longest_deafness, algorithm, parameters)
    measured = f"{job.seconds:.1f} s, {job.gigabytes:.2f} GB, cancel within {job.result:.2f} s"
    return Row(title, measured, "1.5 GB, 2 s", job.gigabytes < 1.5 and job.result < 2)


def _stations(folder: Path) -> Iterator[Row]:
    chance = np.random.default_rng(0)
    ranges = (-35, -22), (16, 33), (0, 2000), (978_600, 979_100)
    table = [np.arange(STATIONS), *(chance.uniform(*ends, STATIONS) for ends in ranges)]
    text, layer = folder / "stations.txt", folder / "stations.gpkg"
    np.savetxt(text, np.transpose(table), "%d %.6f %.6f %.2f %.2f")
    names = "id,lat,lon,height,gravity"
    title = "a million stations"
    yield _large_job(f"Import {title}", "importstations", INPUT=text, COLUMNS=names, OUTPUT=layer)
    output = folder / "anomalies.gpkg"
    yield _large_job(f"Anomalies of {title}", "gravityanomalies", INPUT=layer, OUTPUT=output)


def _grids(folder: Path) -> Iterator[Row]:
    text, raster = folder / "large.gri", folder / "large.tif"
    row = " ".join(f"{value:.3f}" for value in np.linspace(-50, 50, 4001)) + "\n"
    text.write_text("0 50 0 66.66666667 0.01666667 0.01666667\n" + row * 3001)
    title = "12 million cells"
    yield _large_job(f"Import {title} of GRAVSOFT", "importgrid", INPUT=text, OUTPUT=raster)
    for ending in ("tif", "isg"):
        output = folder / f"exported.{ending}"
        yield _large_job(f"Export {title} as {ending}", "exportgeoid", INPUT=raster, OUTPUT=output)


def _small_raster(folder: Path) -> Row:
    start()
    from osgeo import gdal
    from qgis.core import QgsRasterLayer

    text, raster, copy = folder / "small.gri", folder / "small.tif", folder / "copy.tif"
    text.write_text("0 2.99 0 3.99 0.01 0.01\n" + "1.5 " * 120_000)
    run("importgrid", INPUT=text, OUTPUT=raster)
    ours = timed(lambda: run("importgrid", INPUT=raster, OUTPUT=copy), 20).seconds
    opening = timed(lambda: QgsRasterLayer(str(raster)), 20).seconds
    theirs = timed(lambda: gdal.Translate(str(copy), str(raster)).FlushCache(), 20).seconds
    return Row(
        "Read and write 300 × 400 cells through Processing",
        f"{1000 * ours:.1f} ms, of which QGIS opens the layer in {1000 * opening:.1f} ms; "
        f"gdal.Translate {1000 * theirs:.1f} ms",
    )


def rows() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as name:
        yield _small_raster(Path(name))
        yield from _stations(Path(name))
        yield from _grids(Path(name))
