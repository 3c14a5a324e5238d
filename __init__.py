"""Geoid Toolbox, a QGIS Processing plugin for physical geodesy."""
