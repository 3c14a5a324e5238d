"""Prisms, terrain corrections and indirect effects."""
