"""Stokes and Vening Meinesz at single points, from nested rasters of block means."""
