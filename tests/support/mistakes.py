"""Copies of a layer or raster with one of the mistakes that users make."""

import numpy as np
from osgeo import gdal
from qgis.core import QgsVectorLayer

from support.layers import bands, columns, point_layer, raster_file

FOOT = 0.3048
PLATE = 0.1119
"""The attraction of a Bouguer plate of 2670 kg/m³, in mGal a metre."""


def changed_points(path, change):
    """``change`` takes the columns, with ``x`` and ``y``, and gives new ones; None drops one."""
    layer = QgsVectorLayer(str(path))
    x, y = np.transpose([tuple(f.geometry().asPoint()) for f in layer.getFeatures()])
    table = {**columns(layer), "x": x, "y": y, "fid": None, "name": None}
    table.update(change(table))
    return point_layer(name="mistaken", **{k: v for k, v in table.items() if v is not None})


def changed_raster(path, target, change):
    """``change`` takes the bands and gives new ones."""
    named, transform = bands(path), gdal.Open(str(path)).GetGeoTransform()
    named.update({k: v for k, v in change(named).items() if v is not None})
    return raster_file(target, transform=transform, **named)


def scaled(name, factor, without=None):
    return lambda table: {name: table[name] * factor, **({without: None} if without else {})}


def swapped(table):
    return {"x": table["y"], "y": table["x"]}


def positive_west(table):
    return {"x": -table["x"]}


def bouguer(table):
    return {"free_air": table["free_air"] - PLATE * table["height"], "gravity": None}
