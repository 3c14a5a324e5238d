"""The toolbox group 'Gravity'."""

TITLE = "Gravity"
