"""The toolbox group 'Deflections'."""

TITLE = "Deflections"
