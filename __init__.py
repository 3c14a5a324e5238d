"""Geoid Toolbox, a QGIS Processing plugin for physical geodesy."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls. ``iface`` is None under ``qgis_process``."""
    from .processing_algorithms.plugin import GeoidPlugin

    return GeoidPlugin(iface)
