"""The toolbox group 'Geoid'."""

TITLE = "Geoid"
