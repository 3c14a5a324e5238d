"""Stokes's and Vening Meinesz's integrals at points, zone by zone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import spatial

from ...errors import InputError
from ...points import Points, Stations
from ...prediction.covariance import Covariance
from ...progress import SILENT, Progress
from ...quantities import ETA, XI, ZETA
from ...reference.ellipsoids import GRS80
from ...reference.global_model import GlobalModel
from ...reference.normal_plumb_line import normal_curvature
from ...reference.spectra import earth_degree_variances, global_sd
from ...sphere import unit_vectors
from ...units import MEAN_GRAVITY, METRES_PER_DEGREE, Array
from . import reference_field
from .blocks import Blocks, Layer, are_steps, field_at, is_known, layers_of
from .circles import RINGS_RADIUS
from .detail import Detail
from .point import DETAIL_CELLS, Integrator
from .schemes import FROM_RASTERS, Inner, Scheme
from .tiling import Place, preferred


@dataclass(frozen=True)
class Share:
    """N in metres and ξ, η in arcseconds, by point and quantity, with two kinds of sd."""

    value: Array
    random: Array
    systematic: Array

    @classmethod
    def of(cls, sums: Array) -> Share:
        return cls(sums[:, 0], np.sqrt(sums[:, 1]), np.abs(sums[:, 2]))

    @property
    def sd(self) -> Array:
        """Both together (Mather 1968, eq. 12.28)."""
        return np.hypot(self.random, self.systematic)


@dataclass(frozen=True)
class ZonedSolution:
    """The total is the zones, the model and the normal curvature. NaN where there is none."""

    total: Share
    zones: tuple[Share, ...]
    """The inner zone, then the others outward."""
    model: Array | None
    curvature: Array
    """What ξ takes from the bend of the normal plumb line."""
    omitted: Array
    """The Earth's typical signal that is finer than the blocks; NaN where stations add it."""
    roughness: Array
    """The variance of the stations' heights in Merry's inner block; NaN without that block."""
    remarks: tuple[str, ...]


def zoned_integration(
    points: Points,
    rasters: Sequence[Blocks],
    scheme: Scheme = FROM_RASTERS,
    *,
    stations: Stations | None = None,
    covariance: Covariance | None = None,
    model: GlobalModel | None = None,
    progress: Progress = SILENT,
) -> ZonedSolution:
    """N, ξ and η with the unmodified kernel. The scheme says whether ``model`` is used.

    The sd is what the errors of blocks and stations cause. It holds neither the model's error nor
    what lies beyond the data. ``covariance`` is that of the stations less the blocks' field;
    without it one is fitted.
    """
    scheme = _settled(scheme, rasters, stations, progress)
    rasters, model = _reduced(rasters, scheme, model, progress.part(0, 0.1))
    layers = layers_of(rasters, progress.part(0.1, 0.13))
    _describe(scheme, layers, progress)
    detail, nearby = None, None
    if stations is not None:
        nearby = _Nearby(stations, points, layers, scheme, model, progress.part(0.13, 0.16))
        if len(nearby.stations) and scheme.inner is not Inner.PLANE:
            detail = Detail(nearby.stations, layers, covariance, progress.part(0.16, 0.2))
    integrator = Integrator(layers, scheme, detail, progress)
    count = len(points)
    zones, total = np.empty((count, integrator.zone_count + 1, 3, 3)), np.empty((count, 3, 3))
    resolution, roughness, remarks = np.empty(count), np.empty(count), []
    for i in progress.part(0.2, 0.95).steps(range(count)):
        place = Place(*(float(x[i]) for x in (points.latitude, points.longitude, points.height)))
        sums = integrator.sums(place, nearby.of(place) if nearby else None)
        zones[i], total[i], resolution[i] = sums.zones, sums.total, sums.resolution
        roughness[i] = sums.roughness
        remarks.append("; ".join(sums.remarks))
    if scheme.mean_gravity:
        ratio = GRS80.normal_gravity(points.latitude)[:, None, None] / MEAN_GRAVITY
        factors = ratio ** np.array([[0, 1, 1], [0, 2, 2], [0, 1, 1]])
        zones *= factors[:, None]
        total *= factors
    lost = 0 * total[:, 0]
    curvature = lost[:, 1] - scheme.normal_curvature * normal_curvature(
        points.latitude, points.height
    )
    total[:, 0, 1] += curvature
    restored = None
    if model is not None:
        share = progress.part(0.95, 1)
        restored = reference_field.model_share(
            points, model, lifted=scheme.pizzetti, progress=share
        )
        restored += lost
        total[:, 0] += restored
    return ZonedSolution(
        Share.of(total),
        tuple(Share.of(zone) for zone in zones.swapaxes(0, 1)),
        restored,
        curvature,
        _omitted(resolution, model) + lost,
        roughness,
        tuple(remarks),
    )


def _settled(
    scheme: Scheme, rasters: Sequence[Blocks], stations: Stations | None, progress: Progress
) -> Scheme:
    """The scheme with the shape of its blocks decided."""
    if scheme.inner is Inner.RINGS and (scheme.cap or 180) * METRES_PER_DEGREE < RINGS_RADIUS:
        raise InputError("Rice's rings reach 0.75°. Enlarge the cap, or take another inner zone.")
    if scheme.inner is Inner.PLANE and stations is None:
        progress.warn("With no stations to fit a plane to, the inner block comes from the blocks.")
    has_circle = scheme.inner in (Inner.RINGS, Inner.SOLLINS) or (
        scheme.inner is Inner.BLOCKS and stations is not None
    )
    if scheme.flat and has_circle:
        raise InputError(
            "Flat blocks cannot be joined to an inner circle, which rings, Sollins' zone and "
            "stations need. Take the blocks as a smooth field, or choose Merry's plane."
        )
    if scheme.flat is None and not has_circle and are_steps(rasters):
        progress.info("The rasters hold three values at most, so each block is taken as flat.")
        return replace(scheme, flat=True)
    return scheme


def _reduced(
    rasters: Sequence[Blocks], scheme: Scheme, model: GlobalModel | None, progress: Progress
) -> tuple[Sequence[Blocks], GlobalModel | None]:
    """The blocks to integrate, and the model if it was taken off them."""
    is_whole = (scheme.cap or 180) >= 180 and reference_field.cover_the_globe(rasters)
    is_open = scheme.with_model is None
    if model is not None and (scheme.with_model or (is_open and not is_whole)):
        reduced = reference_field.less_model(rasters, model, progress)
        if scheme.with_model or reference_field.model_explains(rasters, reduced):
            progress.info(f"{model.description} is removed and restored, and gives the far zone.")
            return reduced, model
        progress.warn(f"The blocks do not resemble {model.name}, so no global model is used.")
    if not is_whole:
        progress.warn(
            "Only part of the globe is integrated, so the results lack the distant zones. That is "
            "a nearly constant error in ξ and η, and metres in the geoid."
        )
    return rasters, None


def _describe(scheme: Scheme, layers: Sequence[Layer], progress: Progress) -> None:
    own = [preferred(zone, layers)[0] for zone in scheme.zones] or layers
    for number, layer in enumerate(own, start=1):
        size = 60 * layer.layout.cell_height
        text = f"Zone {number}: '{layer.blocks.name}', blocks of {size:.4g}′"
        wanted = scheme.zones[number - 1].cell_size if scheme.zones else size
        if abs(size / wanted - 1) > 0.01:
            progress.warn(f"{text}, since no raster has blocks of {wanted:g}′.")
        else:
            progress.info(f"{text}.")


class _Nearby:
    """The stations that lie on the blocks and near enough to some point to count."""

    def __init__(
        self,
        stations: Stations,
        points: Points,
        layers: Sequence[Layer],
        scheme: Scheme,
        model: GlobalModel | None,
        progress: Progress,
    ) -> None:
        side, left = scheme.zones[0].cell_size / 60 if scheme.zones else 0.0, points
        for layer in preferred(scheme.zones[0], layers) if scheme.zones else layers:
            served = is_known(layer.layout, layer.known, left.latitude, left.longitude)
            if served.any():
                side = max(side, layer.layout.cell_height, layer.layout.cell_width)
            left = left.select(~served)
        self._chord = 2 * np.sin(np.radians(min((DETAIL_CELLS + 1) * side, 180)) / 2)
        at = unit_vectors(stations.latitude, stations.longitude)
        distance = spatial.cKDTree(unit_vectors(points.latitude, points.longitude)).query(at)[0]
        near = stations.select(distance <= self._chord)
        near = near.select(np.isfinite(field_at(layers, near.latitude, near.longitude)))
        if model is not None and len(near):
            near = reference_field.stations_less_model(near, model, progress)
        self.stations = near
        self._tree = spatial.cKDTree(unit_vectors(near.latitude, near.longitude))

    def of(self, place: Place) -> Stations:
        found = self._tree.query_ball_point(
            unit_vectors(place.latitude, place.longitude), self._chord
        )
        return self.stations.select(np.sort(np.array(found, dtype=int)))


def _omitted(resolution: Array, model: GlobalModel | None) -> Array:
    omitted = np.full((resolution.size, 3), np.nan)
    variances = earth_degree_variances()
    for size in np.unique(resolution[np.isfinite(resolution)]):
        last = max(180 / size, model.max_degree if model else 0)
        above = variances * (np.arange(variances.size) > last)
        omitted[resolution == size] = [global_sd(q, above) for q in (ZETA, XI, ETA)]
    return omitted
