"""The toolbox group 'Heights'."""

TITLE = "Heights"
