"""The toolbox's menu entry that opens a shipped model in the model designer.

QGIS offers "Edit Model" for the user's own models only.
"""

from __future__ import annotations

from typing import Any

from processing.gui.ContextAction import ContextAction
from processing.gui.ProviderActions import ProviderContextMenuActions
from processing.modeler.ModelerDialog import ModelerDialog
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm

from .shipped_models import ShippedModel, load_model


class OpenInDesigner(ContextAction):
    def __init__(self) -> None:
        super().__init__()
        self.name = "Open a Copy in the Model Designer…"

    def isEnabled(self) -> bool:
        return isinstance(self.itemData, ShippedModel)

    def execute(self) -> None:
        """The copy has no file, so saving it asks for one and leaves the plugin's alone."""
        copy = QgsProcessingModelAlgorithm()
        load_model(copy, self.itemData.path)
        dialog: Any = ModelerDialog.create(copy)
        users_models = QgsApplication.processingRegistry().providerById("model")
        dialog.update_model.connect(users_models.refreshAlgorithms)
        dialog.show()
        dialog.activate()

    def register(self) -> None:
        ProviderContextMenuActions.registerProviderContextMenuActions([self])

    def deregister(self) -> None:
        ProviderContextMenuActions.deregisterProviderContextMenuActions([self])
