"""Where a netCDF grid lies, by its own coordinate variables.

GDAL believes their ``actual_range`` attributes, which a cut-out inherits from the whole grid.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from osgeo import gdal

from ...geoid_plugin.errors import InputError
from ...geoid_plugin.sphere import longitude_near
from ...geoid_plugin.units import Array


def _axis_kind(variable: Any) -> str:
    name, unit = variable.GetName().lower(), variable.GetUnit().lower()
    if name in ("lat", "latitude") or (unit.startswith("degree") and unit.endswith(("north", "n"))):
        return "latitude"
    if name in ("lon", "longitude") or (unit.startswith("degree") and unit.endswith("east")):
        return "longitude"
    return ""


def _axes(dataset: Any) -> dict[str, Array]:
    """The values of the grid's last two dimensions, in their order, if those are geographic."""
    name = dataset.GetRasterBand(1).GetMetadataItem("NETCDF_VARNAME")
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        whole = gdal.OpenEx(dataset.GetFileList()[0], gdal.OF_MULTIDIM_RASTER)
        dimensions = whole.GetRootGroup().OpenMDArray(name).GetDimensions()[-2:]
        variables = [dimension.GetIndexingVariable() for dimension in dimensions]
        doubles = gdal.ExtendedDataType.Create(gdal.GDT_Float64)
        return {_axis_kind(v): np.frombuffer(v.Read(buffer_datatype=doubles)) for v in variables}
    except (RuntimeError, AttributeError, TypeError, ValueError):
        return {}
    finally:
        gdal.PopErrorHandler()


def netcdf_transform(dataset: Any, name: str) -> tuple[float, ...] | None:
    """The geotransform of a netCDF grid in latitude and longitude: GDAL's own if that is right."""
    axes = _axes(dataset) if dataset.GetDriver().ShortName == "netCDF" else {}
    if set(axes) != {"latitude", "longitude"} or min(map(len, axes.values())) < 2:
        return None
    latitude, longitude = axes["latitude"], np.degrees(np.unwrap(np.radians(axes["longitude"])))
    height, width = (float(v[-1] - v[0]) / (len(v) - 1) for v in (latitude, longitude))
    is_even = all(
        np.abs(values - np.linspace(values[0], values[-1], len(values))).max() < 0.1 * abs(step)
        for values, step in ((latitude, height), (longitude, width))
    )
    if not is_even or next(iter(axes)) != "latitude" or width < 0:
        raise InputError(
            f"The netCDF file '{name}' is not an even grid with rows of latitude that run from "
            "west to east. Resample it, and save it as GeoTIFF."
        )
    # GDAL hands out the rows from north to south, whichever way they are stored.
    height = abs(height)
    west, north = float(longitude[0]) - width / 2, float(latitude.max()) + height / 2
    own = dataset.GetGeoTransform()
    misses = (
        float(longitude_near(own[0] - west)) / width,
        (own[1] / width - 1) * len(longitude),
        (own[3] - north) / height,
        (own[5] / height + 1) * len(latitude),
    )
    return own if max(map(abs, misses)) < 0.02 else (west, width, 0.0, north, 0.0, -height)
