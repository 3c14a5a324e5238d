"""Whole jobs, composed from the subjects."""
