"""How a result looks when QGIS loads it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from qgis.core import QgsProcessingLayerPostProcessorInterface, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt import sip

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


def set_aliases(layer: Any, aliases: Mapping[str, str]) -> None:
    for name, alias in aliases.items():
        layer.setFieldAlias(layer.fields().lookupField(name), alias)


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, aliases: Mapping[str, str], style: Style) -> None:
        super().__init__()
        self.aliases, self.style = aliases, style

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        if isinstance(layer, QgsVectorLayer):
            set_aliases(layer, self.aliases)
        self.style(layer)


_STYLERS: set[_Styler] = set()
"""QGIS keeps only a styler's C++ half, which does nothing once Python has freed the other."""


def style_on_load(job: Job, name: str, quantities: Sequence[Quantity], style: Style | None) -> None:
    """Have an output styled if QGIS is going to load it."""
    if job.context.willLoadLayerOnCompletion(job.results[name]):
        details = job.context.layerToLoadOnCompletionDetails(job.results[name])
        aliases = _input_aliases(job) | {q.name: q.label for q in quantities}
        styler = _Styler(aliases, style or partial(default_style, quantities=quantities))
        _STYLERS.add(styler)
        _STYLERS.difference_update([spent for spent in list(_STYLERS) if sip.isdeleted(spent)])
        details.setPostProcessor(styler)


def _input_aliases(job: Job) -> dict[str, str]:
    """Fields that are copied from an input would otherwise lose their aliases."""
    layers = (
        job.algorithm.parameterAsSource(job.parameters, definition.name(), job.context)
        for definition in reversed(job.algorithm.parameterDefinitions())
        if definition.type() == "source" and job.is_set(definition.name())
    )
    fields = (field for layer in layers if layer is not None for field in layer.fields())
    return {field.name(): field.alias() for field in fields if field.alias()}
