"""Adds the provider to QGIS, and takes it away again."""

from __future__ import annotations

import importlib
from typing import Any

from qgis import utils
from qgis.core import Qgis, QgsApplication, QgsMessageLog

NAME = "Geoid Toolbox"
LIBRARIES = {"numpy": "NumPy", "scipy": "SciPy", "osgeo.gdal": "GDAL"}


def _is_missing(module: str) -> bool:
    try:
        importlib.import_module(module)
    except ImportError:
        return True
    return False


class GeoidPlugin:
    def __init__(self) -> None:
        self.provider: Any = None
        self.menus: Any = None

    def initProcessing(self) -> None:
        if self.provider is not None:
            return
        missing = [name for module, name in LIBRARIES.items() if _is_missing(module)]
        if missing:
            self._complain(
                f"This build of QGIS lacks {' and '.join(missing)}, which the plugin needs. "
                "Install that into the Python that QGIS uses, then restart QGIS."
            )
            return
        from .provider import GeoidProvider

        provider = GeoidProvider()
        if QgsApplication.processingRegistry().addProvider(provider):
            self.provider = provider
            provider.refreshAlgorithms()
        else:
            self._complain("Another copy of the plugin is active. Disable one of the two.")

    def initGui(self) -> None:
        self.initProcessing()
        if self.provider is not None and utils.iface is not None:
            from .menus import Menus

            self.menus = Menus(NAME)

    def unload(self) -> None:
        if self.menus is not None:
            self.menus.remove()
            self.menus = None
        registry = QgsApplication.processingRegistry()
        if self.provider is not None and registry.removeProvider(self.provider):
            self.provider = None

    def _complain(self, message: str) -> None:
        QgsMessageLog.logMessage(message, NAME, Qgis.MessageLevel.Critical)
        if utils.iface is not None:
            utils.iface.messageBar().pushCritical(NAME, message)
