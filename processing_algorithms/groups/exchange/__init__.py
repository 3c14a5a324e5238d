"""The toolbox group 'Import and export'."""

TITLE = "Import and export"
