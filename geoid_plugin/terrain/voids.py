"""Voids in a DEM: which are holes in it, and what to put there."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..progress import SILENT, Progress
from ..units import Array, Mask

SWEEPS = 6


def within_outline(void: Mask) -> Array | None:
    """One in the data and in their holes, zero in voids that reach the edge; None if all is one."""
    labels, count = ndimage.label(void)
    inside = np.ones(count + 1, np.float32)
    inside[np.concatenate([labels[0], labels[-1], labels[:, 0], labels[:, -1]])] = 0
    inside[0] = 1
    return None if inside.all() else inside[labels]


def filled(values: Array, progress: Progress = SILENT) -> Array:
    """Each NaN replaced by a smooth surface that meets the data and stays within their range.

    It is close to a membrane: the voids are filled on a grid of half the size, and then relaxed.
    """
    void = np.isnan(values)
    if void.all() or not void.any():
        return values
    coarse = filled(_halved(values), progress)
    smooth = _blurred(coarse.repeat(2, 0).repeat(2, 1)[: values.shape[0], : values.shape[1]])
    for _ in range(SWEEPS):
        progress.check()
        np.copyto(smooth, values, where=~void)
        smooth = _blurred(smooth)
    return np.where(void, smooth, values)


def _halved(values: Array) -> Array:
    even = np.pad(values, [(0, size % 2) for size in values.shape], mode="edge")
    total = np.zeros_like(even[::2, ::2])
    count = np.zeros_like(total)
    for quarter in (even[down::2, across::2] for down in (0, 1) for across in (0, 1)):
        known = np.isfinite(quarter)
        np.add(total, quarter, out=total, where=known)
        count += known
    return total / np.where(count > 0, count, np.nan)


def _blurred(values: Array) -> Array:
    """The mean of each 3 × 3 block."""
    wide = np.pad(values, 1, mode="edge")
    wide = wide[:-2] + wide[1:-1] + wide[2:]
    return (wide[:, :-2] + wide[:, 1:-1] + wide[:, 2:]) / 9
