"""The weight of each block in N, ξ and η at a point, and the sums that they give."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...progress import Progress, batches
from ...sphere import longitude_near
from ...units import Array
from ..cell_weights import NODES_AT_ONCE, wrapped
from ..integrands import Nodes, Radial
from ..quadrature import FINEST, Rule, graded_rule, stencil
from .blocks import Layer, cell_index
from .tiling import Place, Tile, holds


@dataclass(frozen=True)
class Patch:
    """Weights by quantity, row and column of a layer, from the cell at ``row`` and ``column``."""

    zone: int
    layer: Layer
    row: int
    column: int
    weights: Array


def tile_patch(tile: Tile, place: Place, kernel: Radial, flat: bool, progress: Progress) -> Patch:
    """The kernel integrated over a tile, against the field of each of its blocks."""
    layout = tile.layer.layout
    height, width = layout.cell_height, layout.cell_width
    row, column = tile.layer.position(place.latitude, place.longitude)
    down, across = _rules(tile, place, flat)
    first_row, onto_rows = down.onto_cells(flat=flat)
    first_column, onto_columns = across.onto_cells(flat=flat)
    east, strips = (across.positions - column) * width, []
    for part in batches(down.positions.size, NODES_AT_ONCE // east.size):
        progress.check()
        north = (row - down.positions[part, None]) * height
        sizes = down.widths[part, None] * height, across.widths * width
        nodes = Nodes(place.latitude, north, east, *sizes)
        free = np.ones(nodes.haversine.shape, dtype=bool)
        for hole in tile.holes:
            free &= ~holds(hole, place.latitude + north, east)
        integrands = nodes.geoid(kernel) + nodes.deflections(kernel)
        strips.append([onto_columns @ (values * free).T for values in integrands])
    weights = np.stack([onto_rows @ np.hstack(parts).T for parts in zip(*strips)])
    weights *= math.radians(height) * math.radians(width)
    return Patch(tile.zone, tile.layer, first_row, first_column, weights)


def _rules(tile: Tile, place: Place, flat: bool) -> tuple[Rule, Rule]:
    layout = tile.layer.layout
    row, column = tile.layer.position(place.latitude, place.longitude)
    areas = (tile.area, *tile.holes)
    rows = (
        row + (place.latitude - np.array([(a.north, a.south) for a in areas])) / layout.cell_height
    )
    east = np.array([(area.west, area.east) for area in areas])
    columns = column + np.concatenate([east, east[1:] - 360, east[1:] + 360]) / layout.cell_width
    aspect = layout.cell_width * math.cos(math.radians(place.latitude)) / layout.cell_height
    finest = FINEST * min(max(aspect, 1e-3), 1 / max(aspect, 1))
    down, across = (
        graded_rule(point, *ends[0], breaks=ends[1:], finest=finest, thinned=not flat)
        for point, ends in ((row, rows), (column, columns))
    )
    return down, across


def point_patches(
    tiles: Sequence[Tile], place: Place, latitude: Array, longitude: Array, weights: Array
) -> Iterator[Patch]:
    """Weights of the smooth field at some places, by quantity and place, as weights of blocks."""
    east, left = longitude_near(longitude - place.longitude), np.ones(latitude.size, dtype=bool)
    for tile in tiles:
        here = left & holds(tile.area, latitude, east)
        left &= ~here
        if not here.any():
            continue
        layout = tile.layer.layout
        row, column = tile.layer.position(place.latitude, place.longitude)
        rows, down = stencil(row + (place.latitude - latitude[here]) / layout.cell_height)
        turned = longitude_near(east[here], tile.area.centre[1])
        columns, across = stencil(column + turned / layout.cell_width)
        top, start = int(rows.min()), int(columns.min())
        shape = int(rows.max()) - top + 1, int(columns.max()) - start + 1
        cells = ((rows - top)[:, :, None] * shape[1] + (columns - start)[:, None, :]).ravel()
        shares = down[:, :, None] * across[:, None, :]
        sums = [
            np.bincount(cells, (shares * each[here, None, None]).ravel(), shape[0] * shape[1])
            for each in weights
        ]
        yield Patch(tile.zone, tile.layer, top, start, np.reshape(sums, (-1, *shape)))


def summed(patches: Iterable[Patch], *, flat: bool) -> Array:
    """The value, the random variance and the systematic error, each for N, ξ and η.

    A block's weights from all the patches are added before they are squared.
    """
    by_layer: dict[Layer, list[Patch]] = {}
    for patch in patches:
        by_layer.setdefault(patch.layer, []).append(patch)
    sums = np.zeros((3, 3))
    for layer, group in by_layer.items():
        patch = _joined(group)
        _, rows, columns = patch.weights.shape
        cells = cell_index(
            layer.layout, patch.row + np.arange(rows)[:, None], patch.column + np.arange(columns)
        )
        flattened = (cells[0] * layer.layout.columns + cells[1]).ravel()
        weights = patch.weights.reshape(3, -1)
        sums[0] += weights @ (layer.means if flat else layer.smooth).take(flattened)
        sums[1] += weights**2 @ layer.variance.take(flattened)
        sums[2] += weights @ layer.systematic.take(flattened)
    return sums


def _joined(group: Sequence[Patch]) -> Patch:
    joined = group[0]
    if len(group) > 1:
        top, start = min(p.row for p in group), min(p.column for p in group)
        rows = max(p.row + p.weights.shape[1] for p in group) - top
        columns = max(p.column + p.weights.shape[2] for p in group) - start
        weights = np.zeros((3, rows, columns))
        for p in group:
            corner = weights[:, p.row - top :, p.column - start :]
            corner[:, : p.weights.shape[1], : p.weights.shape[2]] += p.weights
        joined = replace(joined, row=top, column=start, weights=weights)
    layout = joined.layer.layout
    if layout.is_periodic and joined.weights.shape[2] > layout.columns:
        weights = np.stack(
            [wrapped(each, joined.column, layout.columns) for each in joined.weights]
        )
        joined = replace(joined, column=0, weights=weights)
    return joined
