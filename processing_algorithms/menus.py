"""The plugin's entries in QGIS Desktop's menus."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from processing.gui.ContextAction import ContextAction
from processing.gui.ProviderActions import ProviderContextMenuActions
from processing.modeler.ModelerDialog import ModelerDialog
from qgis import processing, utils
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QDockWidget

from .framework.algorithm import ICON
from .shipped_models import ShippedModel, load_model


class OpenInDesigner(ContextAction):
    """QGIS offers "Edit Model" for the user's own models only."""

    def __init__(self) -> None:
        super().__init__()
        self.name = "Open a Copy in the Model Designer…"

    def isEnabled(self) -> bool:
        return isinstance(self.itemData, ShippedModel)

    def execute(self) -> None:
        """The copy has no file, so saving it asks for one and leaves the plugin's alone."""
        copy = QgsProcessingModelAlgorithm()
        load_model(copy, self.itemData.path)
        dialog = ModelerDialog.create(copy)
        users_models = QgsApplication.processingRegistry().providerById("model")
        dialog.update_model.connect(users_models.refreshAlgorithms)
        dialog.show()
        dialog.activate()


class Menus:
    """A way in for a new user, to whom QGIS does not show the Processing toolbox at first."""

    def __init__(self, title: str) -> None:
        self.iface, self.title = utils.iface, title
        self.designer = OpenInDesigner()
        ProviderContextMenuActions.registerProviderContextMenuActions([self.designer])
        self.actions = [
            self._add("Sample Project…", self.open_sample),
            self._add("Gravimetric Geoid…", lambda: self._dialog("gravimetricgeoid")),
            self._add("All Algorithms", self.show_toolbox),
        ]

    def remove(self) -> None:
        ProviderContextMenuActions.deregisterProviderContextMenuActions([self.designer])
        for action in self.actions:
            self.iface.removePluginMenu(self.title, action)
            action.deleteLater()

    def open_sample(self) -> None:
        """Ask where the sample data go, and open their project once they are made."""
        dialog = self._dialog("sampledata")

        def finished(is_made: bool, results: dict[str, Any]) -> None:
            if is_made:
                project = os.path.join(results["OUTPUT"], "sample.qgs")
                QTimer.singleShot(0, dialog.close)
                QTimer.singleShot(0, lambda: self.iface.addProject(project))

        dialog.algorithmFinished.connect(finished)

    def show_toolbox(self) -> None:
        toolbox = self.iface.mainWindow().findChild(QDockWidget, "ProcessingToolbox")
        if toolbox is None:
            message = "Enable 'Processing' in the plugin manager to see the algorithms."
            self.iface.messageBar().pushWarning(self.title, message)
            return
        toolbox.setUserVisible(True)
        toolbox.searchBox.setText(self.title)
        toolbox.algorithmTree.expandAll()

    def _add(self, text: str, act: Callable[[], Any]) -> Any:
        action = QAction(QIcon(ICON), text, self.iface.mainWindow())
        action.triggered.connect(lambda: act())
        self.iface.addPluginToMenu(self.title, action)
        return action

    def _dialog(self, name: str) -> Any:
        dialog = processing.createAlgorithmDialog(f"geoid:{name}")
        dialog.show()
        return dialog
