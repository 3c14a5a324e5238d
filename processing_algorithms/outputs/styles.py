"""How a result looks when QGIS loads it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import QgsProcessingLayerPostProcessorInterface, QgsVectorLayer

from ...geoid_plugin.quantities import Quantity
from ..framework.job import Job

Style = Callable[[Any], None]
"""Sets the renderer of a loaded layer."""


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


def style_on_load(job: Job, name: str, quantities: Sequence[Quantity], style: Style | None) -> None:
    """Have an output styled if QGIS is going to load it."""
    if job.context.willLoadLayerOnCompletion(job.results[name]):
        details = job.context.layerToLoadOnCompletionDetails(job.results[name])
        details.setPostProcessor(_Styler(quantities, style))
