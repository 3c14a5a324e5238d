"""Physical geodesy on arrays: the numerical core of Geoid Toolbox."""

__version__ = "1.0.0"
