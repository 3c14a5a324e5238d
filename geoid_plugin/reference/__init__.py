"""Ellipsoids, normal gravity, datums and global models."""
