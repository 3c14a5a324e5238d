"""Geoid Toolbox, a QGIS Processing plugin for physical geodesy."""

from typing import Any


def classFactory(iface: Any) -> Any:
    """The entry point that QGIS calls."""
    from .processing_algorithms.plugin import GeoidPlugin

    return GeoidPlugin()
