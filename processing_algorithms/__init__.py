"""The QGIS side of Geoid Toolbox."""
