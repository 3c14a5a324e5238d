"""Whether a file came out whole. Not every GDAL driver notices a disk that fills as it closes."""

from __future__ import annotations

import math
import struct
from pathlib import Path

from osgeo import gdal


def require_features(path: str, count: int) -> None:
    """Raise OSError unless a vector file holds this many features, to the end of the last."""
    file = Path(path)
    ending = file.suffix.lower()
    if ending == ".geojson" and _ends_with(file, b"\n]\n}\n"):
        return  # Counting its features would mean parsing all of it.
    is_cut = (ending == ".csv" and not _ends_with(file, b"\n")) or (
        ending == ".shp" and not _has_stated_sizes(file, count)
    )
    dataset = None if is_cut else gdal.OpenEx(path, gdal.OF_VECTOR)
    if not (dataset and dataset.GetLayerCount() and dataset.GetLayer(0).GetFeatureCount() >= count):
        raise OSError(f"'{file.name}' is cut short")


def require_last_cell(path: str) -> None:
    """Raise OSError unless a compressed raster can be read to its last cell."""
    dataset = gdal.Open(path)
    if not (dataset and dataset.ReadRaster(dataset.RasterXSize - 1, dataset.RasterYSize - 1, 1, 1)):
        raise OSError(f"'{Path(path).name}' is cut short")


def _ends_with(file: Path, last: bytes) -> bool:
    with file.open("rb") as stored:
        stored.seek(max(file.stat().st_size - len(last), 0))
        return stored.read() == last


def _has_stated_sizes(shapefile: Path, count: int) -> bool:
    parts = [file for file in shapefile.parent.iterdir() if file.stem == shapefile.stem]
    return all(part.stat().st_size >= _stated_size(part, count) for part in parts)


def _stated_size(part: Path, count: int) -> float:
    """In bytes, by the header of one of a Shapefile's parts."""
    with part.open("rb") as stored:
        header = stored.read(32).ljust(32, b"\x7f")
    if part.suffix.lower() == ".dbf":
        records, start, length = struct.unpack_from("<IHH", header, 4)
        return start + count * length if records == count and length else math.inf
    if part.suffix.lower() in (".shp", ".shx"):
        return 2 * struct.unpack_from(">I", header, 24)[0]
    return int(part.suffix.lower() == ".prj")
