"""The toolbox group 'Reference field and terrain'."""

TITLE = "Reference field and terrain"
