"""The plot of deflections that the reports share."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...geoid_plugin.deflections.observed import root_mean_square
from ...geoid_plugin.layout import Bounds
from ...geoid_plugin.sphere import longitude_near
from ...geoid_plugin.units import Array
from .report import Report

MOST_ARROWS = 3000


def arrow_map(report: Report, latitude: Array, longitude: Array, values: Array, title: str) -> None:
    """An arrow for each row of ξ and η, in arcseconds. A missing component is drawn as zero."""
    known = np.flatnonzero(np.isfinite(values).any(axis=1))
    if not known.size:
        return
    shown = known[:: math.ceil(known.size / MOST_ARROWS)]
    middle, meridian = Bounds.around(latitude[shown], longitude[shown]).centre
    x, y = longitude_near(longitude[shown], meridian), latitude[shown]
    xi, eta = np.nan_to_num(values[shown]).T
    key = float(f"{2 * root_mean_square(values):.1g}") or 1.0

    def draw(figure: Any) -> None:
        axes = figure.add_subplot(xlabel="Longitude (°)", ylabel="Latitude (°)")
        axes.plot(x, y, "k.", markersize=2)
        arrows = axes.quiver(x, y, eta, xi, color="#c0392b", scale=18 * key, width=0.003)
        axes.quiverkey(arrows, 0.12, 0.05, key, f"{key:g}″", labelpos="W", color="k")
        axes.set_aspect(1 / max(math.cos(math.radians(middle)), 0.1), adjustable="datalim")
        axes.margins(0.1)

    report.figure(draw, title)
