"""What stations near a point add to the field of the blocks.

Their differences from that field are collocated, and integrated with the inner circle's weights.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, spatial

from ...points import Stations
from ...prediction.covariance import Covariance
from ...prediction.covariance_fit import fit_covariance
from ...prediction.patch import LEAST_NOISE
from ...progress import Progress
from ...sphere import local_plane
from ...units import Array
from .blocks import Layer, field_at
from .circles import Circle
from .tiling import Place

MOST_STATIONS = 200


@dataclass(frozen=True)
class Refinement:
    """``weights`` applies to each station less the blocks' field there, a row for N, ξ and η."""

    stations: Stations
    weights: Array
    variance: Array


class Detail:
    """The covariance of the differences: the given one, or fitted to stations on the blocks."""

    def __init__(
        self,
        stations: Stations,
        layers: Sequence[Layer],
        given: Covariance | None,
        progress: Progress,
    ) -> None:
        differences = stations.free_air - field_at(layers, stations.latitude, stations.longitude)
        self.covariance = given or fit_covariance(
            stations.latitude, stations.longitude, differences, stations.sd, progress=progress
        )
        self._table = self.covariance.tabulated()

    def _between(self, these: Array, those: Array) -> Array:
        return self._table(spatial.distance.cdist(these, those, "sqeuclidean"))

    def refinement(self, place: Place, circle: Circle, reach: float, near: Stations) -> Refinement:
        """Over the circle's places within ``reach`` metres, from the nearest of some stations."""
        at = np.stack(
            local_plane(place.latitude, place.longitude, near.latitude, near.longitude), 1
        )
        nearest = np.argsort(np.hypot(*at.T), kind="stable")[:MOST_STATIONS]
        near, at = near.select(nearest), at[nearest]
        within = np.hypot(circle.north, circle.east) <= reach
        nodes, weights = np.stack([circle.north, circle.east], 1)[within], circle.weights[:, within]
        noise = near.sd**2 + self.covariance.noise**2 + 100 * LEAST_NOISE * self.covariance.variance
        shared = self._between(at, nodes) @ weights.T
        solved = linalg.solve(self._between(at, at) + np.diag(noise), shared, assume_a="sym")
        prior = np.sum(weights @ self._between(nodes, nodes) * weights, axis=1)
        return Refinement(near, solved.T, np.maximum(prior - np.sum(solved * shared, axis=0), 0))
