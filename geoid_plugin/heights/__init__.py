"""Height systems, gravity corrections, levelling networks and fitting a geoid."""
