"""Interpolated deflections, the astro-geodetic geoid and plumb-line curvature."""
