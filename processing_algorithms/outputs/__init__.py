"""Arrays to layers, files and reports."""
