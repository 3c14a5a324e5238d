"""Large input layers, written quickly."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from osgeo import gdal


def geopackage(path: Path, columns: Mapping[str, np.ndarray]) -> str:
    """Points at the columns ``lat`` and ``lon``, or a table if there are none."""
    text, rows = path.with_suffix(".csv"), np.column_stack(list(columns.values()))
    np.savetxt(text, rows, "%.11g", ",", header=",".join(columns), comments="")
    options = ["AUTODETECT_TYPE=YES", "X_POSSIBLE_NAMES=lon", "Y_POSSIBLE_NAMES=lat"]
    source = gdal.OpenEx(str(text), gdal.OF_VECTOR, open_options=options)
    gdal.VectorTranslate(str(path), source, options="-a_srs EPSG:4326 -lco SPATIAL_INDEX=NO")
    return str(path)
