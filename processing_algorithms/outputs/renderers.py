"""Colour ramps and arrows, chosen by what a layer holds."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qgis.core import (
    QgsArrowSymbolLayer,
    QgsColorRampShader,
    QgsExpression,
    QgsFeatureRequest,
    QgsGradientColorRamp,
    QgsGradientStop,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMarkerSymbol,
    QgsProperty,
    QgsRasterShader,
    QgsRendererRange,
    QgsRuleBasedRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsSymbol,
    QgsSymbolLayer,
    QgsVectorFieldSymbolLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

from ...geoid_plugin.quantities import SUSPECT, Quantity
from ...geoid_plugin.units import Array

SEQUENTIAL = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
"""Five colours of Viridis (Smith & van der Walt, CC0)."""
DIVERGING = ("#1a4f9c", "#7fb0dc", "#f7f7f7", "#f0987a", "#a81c28")
SIGNED = ("free_air", "xi", "eta", "curvature", "gc_", "residual", "left_out", "misfit")
"""A name with one of these words has a meaningful zero."""
CLASSES, SAMPLE, RASTER_SAMPLE = 7, 20_000, 200
ARROW_LENGTH = 10.0
"""In mm, of a deflection near the 90th percentile."""
CROWD = 1000
"""More points than this are drawn small, with a faint outline."""


def _is_signed(name: str) -> bool:
    return not name.endswith("_sd") and any(f"_{word}" in f"_{name}" for word in SIGNED)


def _ramp(name: str) -> Any:
    first, *middle, last = (QColor(c) for c in (DIVERGING if _is_signed(name) else SEQUENTIAL))
    stops = [QgsGradientStop((n + 1) / (len(middle) + 1), c) for n, c in enumerate(middle)]
    return QgsGradientColorRamp(first, last, False, stops)


def _stretch(name: str, values: Array) -> tuple[float, float]:
    """The range without its outer hundredths; symmetric for a signed quantity."""
    low, high = np.percentile(values, [1, 99]).tolist() if values.size else (0.0, 1.0)
    if _is_signed(name):
        high = max(abs(low), abs(high)) or 1.0
        return -high, high
    return low, high if high > low else low + 1


def colour_band(layer: Any, quantity: Quantity, band: int = 1) -> None:
    """Show one band of a raster in colour."""
    size = min(layer.width(), RASTER_SAMPLE), min(layer.height(), RASTER_SAMPLE)
    block = layer.dataProvider().block(band, layer.extent(), *size)
    values = np.array([block.value(i) for i in range(size[0] * size[1]) if not block.isNoData(i)])
    low, high = _stretch(quantity.name, values)
    colours = QgsColorRampShader(low, high, _ramp(quantity.name))
    colours.classifyColorRamp()
    legend = type(colours.legendSettings())()
    legend.setSuffix(f" {quantity.unit}")
    number_format = legend.numericFormat().clone()
    number_format.setNumberDecimalPlaces(max(2 - int(np.floor(np.log10(high - low))), 0))
    legend.setNumericFormat(number_format)
    colours.setLegendSettings(legend)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(colours)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), band, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def _numbers(layer: Any, name: str) -> Array:
    request = QgsFeatureRequest().setLimit(SAMPLE)
    values = (feature[name] for feature in layer.getFeatures(request))
    return np.array([value for value in values if isinstance(value, (int, float))], dtype=float)


def colour_field(layer: Any, quantity: Quantity) -> None:
    """Colour features by a field. The outer classes are open, so every value is drawn."""
    values = _numbers(layer, quantity.name)
    if not values.size:
        return
    low, high = _stretch(quantity.name, values)
    edges, ramp = np.linspace(low, high, CLASSES + 1).tolist(), _ramp(quantity.name)
    digits = max(2 - int(np.floor(np.log10(high - low))), 0)
    texts = [f"{round(edge, digits) + 0.0:.{digits}f}" for edge in edges]
    labels = [f"{a} to {b}" for a, b in zip(texts, texts[1:])]
    labels[0], labels[-1] = f"below {texts[1]}", f"above {texts[-2]}"
    edges[0], edges[-1] = -1e12, 1e12
    ranges = []
    for index, label in enumerate(labels):
        symbol = QgsSymbol.defaultSymbol(layer.geometryType())
        symbol.setColor(ramp.color(index / (CLASSES - 1)))
        if isinstance(symbol, QgsLineSymbol):
            symbol.setWidth(1.0)
        elif isinstance(symbol, QgsMarkerSymbol) and values.size > CROWD:
            symbol.setSize(1.4)
            symbol.symbolLayer(0).setStrokeColor(symbol.color().darker(120))
        ranges.append(
            QgsRendererRange(*edges[index : index + 2], symbol, f"{label} {quantity.unit}")
        )
    layer.setRenderer(_with_exceptions(layer, QgsGraduatedSymbolRenderer(quantity.name, ranges)))


def _with_exceptions(layer: Any, classes: Any) -> Any:
    """Classes alone would hide the points that have no value, and not tell which are suspect."""
    exceptions = [
        ("No value", f"{QgsExpression.quotedColumnRef(classes.classAttribute())} IS NULL", "gray")
    ]
    if SUSPECT.name in layer.fields().names():
        exceptions.append((SUSPECT.title, f'"{SUSPECT.name}" = 1', "black"))
    present = [item for item in exceptions if _has_any(layer, item[1])]
    if not present or layer.geometryType() != QgsWkbTypes.GeometryType.PointGeometry:
        return classes
    rules = QgsRuleBasedRenderer.convertFromRenderer(classes)
    for label, condition, colour in present:
        cross = QgsMarkerSymbol.createSimple(
            {"name": "cross2", "outline_color": colour, "outline_width": "0.5", "size": "3"}
        )
        rules.rootRule().appendChild(QgsRuleBasedRenderer.Rule(cross, 0, 0, condition, label))
    return rules


def _has_any(layer: Any, condition: str) -> bool:
    return bool(
        list(layer.getFeatures(QgsFeatureRequest().setFilterExpression(condition).setLimit(1)))
    )


def arrows(layer: Any, xi: str, eta: str) -> None:
    """A dot at each station, and an arrow ξ to the north and η to the east."""
    sizes = np.abs(np.concatenate([_numbers(layer, xi), _numbers(layer, eta)]))
    shaft = QgsArrowSymbolLayer()
    shaft.setArrowStartWidth(0.6)
    shaft.setArrowWidth(0.6)
    shaft.setHeadLength(2.0)
    shaft.setHeadThickness(0.9)
    shaft.setColor(QColor("#101010"))
    halo = shaft.subSymbol().symbolLayer(0)
    halo.setStrokeColor(QColor("white"))
    halo.setStrokeWidth(0.12)
    # The legend has no feature, and would draw an arrow as wide as its panel.
    on_map_only = QgsProperty.fromExpression("@geometry_part_num IS NOT NULL")
    halo.setDataDefinedProperty(QgsSymbolLayer.Property.PropertyLayerEnabled, on_map_only)
    arrow = QgsVectorFieldSymbolLayer()
    arrow.setXAttribute(eta)
    arrow.setYAttribute(xi)
    typical = float(f"{np.percentile(sizes[sizes > 0], 90):.1g}") if sizes.any() else 1.0
    arrow.setScale(ARROW_LENGTH / typical)
    symbol = QgsMarkerSymbol.createSimple(
        {"color": "white", "outline_color": "black", "size": "1.6"}
    )
    # setSubSymbol would leave the symbol to Python, which frees it under QGIS's feet.
    if arrow.subSymbol().changeSymbolLayer(0, shaft) and symbol.insertSymbolLayer(0, arrow):
        # One rule for every feature, since only a rule has a label in the legend.
        root, label = QgsRuleBasedRenderer.Rule(None), f"{ARROW_LENGTH:g} mm = {typical:g}″"
        root.appendChild(QgsRuleBasedRenderer.Rule(symbol, 0, 0, "", f"{label}: {xi}, {eta}"))
        layer.setRenderer(QgsRuleBasedRenderer(root))


def deflection_pair(names: Sequence[str]) -> tuple[str, str] | None:
    """The first two fields that are the ξ and the η of one thing, residuals before all others."""
    for name in sorted(names, key=lambda name: "residual" not in name):
        other = "_".join("eta" if word == "xi" else word for word in name.split("_"))
        if other != name and other in names and not name.endswith("_sd"):
            return name, other
    return None
