"""Sections and bench marks as one network, matched by name or else by place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsWkbTypes
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from ...geoid_plugin.errors import InputError
from ...geoid_plugin.heights import quantities as q
from ...geoid_plugin.heights.routes import SAME_PLACE, length_and_azimuth, listed
from ...geoid_plugin.points import Points
from ...geoid_plugin.quantities import FREE_AIR, GRAVITY
from ...geoid_plugin.reference.ellipsoids import GRS80
from ...geoid_plugin.sphere import distance_and_azimuth, longitude_near, unit_vectors
from ...geoid_plugin.units import EARTH_RADIUS, METRES_PER_DEGREE, Array, Indices
from .coordinates import geographic_crs, require_crs, transformed
from .tables import PointTable, Table

MISPLACED = 1000.0
"""In metres. Sections that put one name farther apart than this may mean two marks."""
SAME_GRAVITY = 0.1
"""In mGal: 0.1 mm in a height of 1000 m."""


@dataclass
class Marks:
    """The marks that the sections join. Places are NaN until a layer gives them."""

    names: list[str]
    latitude: Array
    longitude: Array
    start: Indices
    end: Indices
    """For each row of the sections' table; −1 in those that cannot be used."""
    drawn_length: Array
    """Of each section's line, in km; NaN where it has none."""
    are_named: bool

    def rows_of(self, table: PointTable) -> Indices:
        """The mark that each row of a point layer stands for, or −1. Those lend it their place."""
        found = np.full(len(table), -1)
        placed = np.isfinite(table.latitude)
        if self.are_named and table.has(q.BENCH_MARK):
            index = {name: mark for mark, name in enumerate(self.names)}
            found = np.array([index.get(name, -1) for name in table.texts(q.BENCH_MARK)])
        elif np.isfinite(self.latitude).any():
            own = np.flatnonzero(np.isfinite(self.latitude))
            tree = cKDTree(EARTH_RADIUS * unit_vectors(self.latitude[own], self.longitude[own]))
            at = EARTH_RADIUS * unit_vectors(table.latitude[placed], table.longitude[placed])
            distance, nearest = tree.query(at)
            found[placed] = np.where(distance <= table.job.number("TOLERANCE"), own[nearest], -1)
        else:
            raise InputError(
                f"The sections have no geometry, so '{table.name}' needs the field 'bench_mark'."
            )
        table.job.info(
            f"'{table.name}': {np.sum(found >= 0)} of {len(table)} points lie on sections."
        )
        twice = listed([self.names[mark] for mark in _contradicted(table, found)])
        if twice:
            table.job.warn(
                f"'{table.name}' holds these marks twice, with another place or gravity, and one "
                f"row is used: {twice}. Remove the wrong rows."
            )
        lends = placed & (found >= 0)
        self.latitude[found[lends]] = table.latitude[lends]
        self.longitude[found[lends]] = table.longitude[lends]
        if not self.are_named and table.has(q.BENCH_MARK):
            for mark, name in zip(found, table.texts(q.BENCH_MARK)):
                if mark >= 0 and name:
                    self.names[mark] = name
        return found

    def require_places(self) -> None:
        lost = [self.names[mark] for mark in np.flatnonzero(np.isnan(self.latitude))]
        if lost:
            raise InputError(
                f"These bench marks have no position, which their gravity and heights need: "
                f"{listed(lost)}. Add them to the layer of bench marks, or draw their sections."
            )

    def straight_length(self) -> Array:
        """Between the ends of each section, in km."""
        marks = Points(self.latitude, self.longitude, np.zeros(len(self.names)))
        return length_and_azimuth(marks.select(self.start), marks.select(self.end), GRS80)[0]


def _contradicted(table: PointTable, mark: Indices) -> Indices:
    """The marks whose rows disagree. A loop or a junction repeats a mark with no harm."""
    rows = np.flatnonzero(mark >= 0)
    rows = rows[np.argsort(mark[rows], kind="stable")]
    again = np.flatnonzero(np.diff(mark[rows]) == 0)
    first, second = rows[again], rows[again + 1]
    place = EARTH_RADIUS * unit_vectors(table.latitude, table.longitude)
    differs = np.linalg.norm(place[first] - place[second], axis=1) > SAME_PLACE
    for values in map(table.optional_numbers, (GRAVITY, FREE_AIR)):
        differs |= np.abs(values[first] - values[second]) > SAME_GRAVITY
    return np.unique(mark[first[differs]])


def _geometry(table: Table) -> tuple[Array, Array, Array]:
    """Latitudes and longitudes of the starts and ends, a row each, and the lengths in km."""
    latitude, longitude = np.full((2, 2, len(table)), np.nan)
    vertices = []
    if QgsWkbTypes.geometryType(table.wkb_type) == QgsWkbTypes.GeometryType.LineGeometry:
        require_crs(table.crs, table.name)
        for row, feature in enumerate(table.features):
            if row % 2000 == 0:
                table.job.reading.check()
            vertices += [(row, at.x(), at.y()) for at in feature.geometry().vertices()]
    length = np.full(len(table), np.nan)
    if vertices:
        owner, x, y = np.transpose(vertices)
        x, y = transformed(table.job, x, y, table.crs, geographic_crs())
        y = np.where(np.abs(y) <= 90, y, np.nan)
        rows, first, count = np.unique(owner.astype(int), return_index=True, return_counts=True)
        ends = np.stack([first, first + count - 1])
        latitude[:, rows], longitude[:, rows] = y[ends], longitude_near(x[ends])
        steps = distance_and_azimuth(y[:-1], x[:-1], y[1:], x[1:])[0] * METRES_PER_DEGREE / 1000
        length[rows] = np.add.reduceat(np.append(np.where(np.diff(owner), 0, steps), 0), first)
    return latitude, longitude, length


def _joined(latitude: Array, longitude: Array, tolerance: float) -> Indices:
    """A number for each cluster of ends that lie within the tolerance of each other."""
    places, place = np.unique(np.stack([latitude, longitude], axis=1), axis=0, return_inverse=True)
    tree = cKDTree(EARTH_RADIUS * unit_vectors(*places.T))
    pairs = tree.query_pairs(tolerance, output_type="ndarray")
    links = sparse.coo_matrix((np.ones(len(pairs)), tuple(pairs.T)), (len(places), len(places)))
    return connected_components(links, directed=False)[1][place.ravel()]


def read_marks(table: Table) -> Marks:
    """Of the usable sections. One whose two ends are the same mark is rejected."""
    latitude, longitude, length = _geometry(table)
    are_named = table.has(q.FROM_MARK) or table.has(q.TO_MARK)
    if are_named:
        labels = np.array([table.texts(q.FROM_MARK), table.texts(q.TO_MARK)])
        are_named = bool((labels != "").any())
    if are_named:
        table.reject((labels == "").any(axis=0), "no name of a bench mark")
    elif np.isnan(length).all():
        raise InputError(
            f"'{table.name}' has neither lines nor the fields 'from_mark' and 'to_mark', so its "
            f"sections join nothing. Choose those fields from: {', '.join(table.fields.names())}."
        )
    else:
        table.reject(np.isnan(length), "no line")
        drawn, labels = np.isfinite(length), np.zeros((2, len(table)), dtype=int)
        ends = latitude[:, drawn].ravel(), longitude[:, drawn].ravel()
        labels[:, drawn] = _joined(*ends, table.job.number("TOLERANCE")).reshape(2, -1)
    table.reject(labels[0] == labels[1], "it ends at the mark where it starts")
    table.require_usable()
    used = table.usable
    unique, inverse = np.unique(labels[:, used].ravel(), return_inverse=True)
    mark = np.full((2, len(table)), -1)
    mark[:, used] = inverse.reshape(2, -1)
    place, placed = np.full((2, len(unique)), np.nan), (mark >= 0) & np.isfinite(latitude)
    place[:, mark[placed]] = latitude[placed], longitude[placed]
    names = unique.tolist() if are_named else [f"({y:.6f}°, {x:.6f}°)" for y, x in place.T]
    north, east = place[:, mark[placed]]
    apart = distance_and_azimuth(north, east, latitude[placed], longitude[placed])[0]
    doubtful = np.unique(mark[placed][apart * METRES_PER_DEGREE > MISPLACED])
    if doubtful.size:
        table.job.warn(
            f"The lines of '{table.name}' put these marks in two places: "
            f"{listed([names[m] for m in doubtful])}. Check for two marks of one name, and for "
            "lines drawn from to_mark to from_mark."
        )
    return Marks(names, place[0], place[1], mark[0], mark[1], length, are_named)
