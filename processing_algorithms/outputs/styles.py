"""How a result looks when QGIS loads it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import QgsProcessingLayerPostProcessorInterface, QgsVectorLayer, QgsWkbTypes

from ...geoid_plugin.quantities import Quantity
from ..framework.job import Job
from .renderers import arrows, colour_band, colour_field, deflection_pair

Style = Callable[[Any], None]
"""Sets the renderer of a loaded layer."""


def default_style(layer: Any, quantities: Sequence[Quantity]) -> None:
    """Arrows where points hold deflections; otherwise colours by the first quantity with a unit."""
    if not isinstance(layer, QgsVectorLayer):
        colour_band(layer, quantities[0])
        return
    numeric = {field.name() for field in layer.fields() if field.isNumeric()}
    shown = [q for q in quantities if q.unit and q.name in numeric]
    pair = deflection_pair([quantity.name for quantity in shown])
    if pair and layer.geometryType() == QgsWkbTypes.GeometryType.PointGeometry:
        arrows(layer, *pair)
    elif shown and layer.isSpatial():
        colour_field(layer, shown[0])


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, quantities: Sequence[Quantity], style: Style | None) -> None:
        super().__init__()
        self.quantities, self.style = quantities, style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if isinstance(layer, QgsVectorLayer):
            for quantity in self.quantities:
                layer.setFieldAlias(layer.fields().lookupField(quantity.name), quantity.label)
        if self.style is not None:
            self.style(layer)
        else:
            default_style(layer, self.quantities)


def style_on_load(job: Job, name: str, quantities: Sequence[Quantity], style: Style | None) -> None:
    """Have an output styled if QGIS is going to load it."""
    if job.context.willLoadLayerOnCompletion(job.results[name]):
        details = job.context.layerToLoadOnCompletionDetails(job.results[name])
        details.setPostProcessor(_Styler(quantities, style))
