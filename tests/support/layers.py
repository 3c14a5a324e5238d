"""Layers in and out of real QGIS, made and read without the plugin's own readers and writers."""

import numpy as np
from osgeo import gdal, osr

from scripts.headless import run, start

start()

from qgis.core import (  # noqa: E402
    QgsFeature,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsVectorLayer,
)

__all__ = [
    "Log",
    "QgsProcessingException",
    "bands",
    "columns",
    "extent",
    "metadata",
    "point_layer",
    "raster_file",
    "run",
]


class Log(QgsProcessingFeedback):
    """Pass as ``feedback`` to keep what a run says; it cancels at ``cancel_at`` per cent."""

    def __init__(self, cancel_at=None):
        super().__init__()
        self.warnings, self.notes = [], []
        if cancel_at is not None:
            self.progressChanged.connect(lambda done: done >= cancel_at and self.cancel())

    def pushWarning(self, text):
        self.warnings.append(text)

    def pushInfo(self, text):
        self.notes.append(text)

    def warned(self, words):
        return any(words in text for text in self.warnings)


def point_layer(y, x, crs="EPSG:4326", name="points", **fields):
    """A memory layer at latitude y and longitude x. NaN and None are NULL, or no geometry."""
    data = {k: np.broadcast_to(v, np.shape(x)).tolist() for k, v in fields.items()}
    kinds = {str: "string", int: "integer"}
    types = {
        key: kinds.get(type(next((v for v in values if v is not None), 0.0)), "double")
        for key, values in data.items()
    }
    layer = QgsVectorLayer(
        f"Point?crs={crs}" + "".join(f"&field={k}:{t}" for k, t in types.items()), name, "memory"
    )
    features = []
    for row, (east, north) in enumerate(zip(np.asarray(x, float), np.asarray(y, float))):
        feature = QgsFeature(layer.fields())
        if np.isfinite(east):
            feature.setGeometry(QgsGeometry.fromPointXY(QgsPointXY(east, north)))
        feature.setAttributes([v[row] if v[row] == v[row] else None for v in data.values()])
        features.append(feature)
    assert layer.dataProvider().addFeatures(features)[0]
    return layer


def columns(layer):
    """A vector layer or file by field: numbers as arrays with NaN, texts as lists with ""."""
    layer = layer if isinstance(layer, QgsVectorLayer) else QgsVectorLayer(str(layer))
    rows = [feature.attributes() for feature in layer.getFeatures()]
    return {
        field.name(): np.array([r[i] if isinstance(r[i], (int, float)) else np.nan for r in rows])
        if field.isNumeric()
        else [r[i] if isinstance(r[i], str) else "" for r in rows]
        for i, field in enumerate(layer.fields())
    }


def raster_file(path, layout=None, crs="EPSG:4326", transform=None, nodata=-9999.0, **named):
    """A GeoTIFF of named bands, on a Layout or a GDAL geotransform. Returns its path."""
    rows, width = next(iter(named.values())).shape
    dataset = gdal.GetDriverByName("GTiff").Create(
        str(path), width, rows, len(named), gdal.GDT_Float64
    )
    dataset.SetGeoTransform(
        transform or (layout.west, layout.cell_width, 0, layout.north, 0, -layout.cell_height)
    )
    if crs:
        reference = osr.SpatialReference()
        reference.SetFromUserInput(crs)
        dataset.SetSpatialRef(reference)
    for number, (name, values) in enumerate(named.items(), start=1):
        band = dataset.GetRasterBand(number)
        band.SetDescription(name)
        if nodata is not None:
            band.SetNoDataValue(nodata)
            values = np.where(np.isnan(values), nodata, values)
        band.WriteArray(values)
    dataset.FlushCache()
    return str(path)


def bands(path):
    """A raster's bands by name, with NaN for no data."""
    dataset, found = gdal.Open(str(path)), {}
    for number in range(1, dataset.RasterCount + 1):
        band = dataset.GetRasterBand(number)
        values = band.ReadAsArray().astype(float)
        found[band.GetDescription()] = np.where(values == band.GetNoDataValue(), np.nan, values)
    return found


def metadata(path):
    return gdal.Open(str(path)).GetMetadata()


def extent(area):
    """Bounds or a Layout as the text of an EXTENT."""
    return f"{area.west},{area.east},{area.south},{area.north} [EPSG:4326]"
