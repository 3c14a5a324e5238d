"""What is known at the marks of a network: fixed heights, and gravity."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...geoid_plugin.errors import InputError
from ...geoid_plugin.heights import quantities as q
from ...geoid_plugin.heights.mark_gravity import MarkGravity
from ...geoid_plugin.heights.routes import listed
from ...geoid_plugin.heights.systems import HeightSystem
from ...geoid_plugin.points import Estimate
from ...geoid_plugin.progress import Progress
from ...geoid_plugin.quantities import HEIGHT
from ...geoid_plugin.units import Array, Indices
from ..framework.job import Job
from . import mark_gravity
from .heights import heights_in, system_chosen
from .network import Marks
from .tables import PointTable


def read_known(
    control: PointTable, mark: Indices, marks: Marks
) -> tuple[Indices, Estimate, HeightSystem]:
    """The known marks, their heights and the system of those. ``mark`` is that of each row."""
    job = control.job
    by_fields = HeightSystem.GEOPOTENTIAL if control.has(q.GEOPOTENTIAL) else HeightSystem.HELMERT
    system = system_chosen(job, "CONTROL_SYSTEM") or by_fields
    job.info(f"The fixed marks are taken as: {system.quantity.label}.")
    heights = heights_in(control, system)
    control.reject(mark < 0, "on no section")
    names = control.texts(q.BENCH_MARK) if control.has(q.BENCH_MARK) else [""] * len(control)
    left_out = [
        f"{names[row] or f'feature {control.features[row].id()}'} ({control.remarks[row]})"
        for row in np.flatnonzero(~control.usable)
    ]
    if not control.usable.any():
        raise InputError(
            f"No mark of '{control.name}' can be held fixed: {listed(left_out)}. Each needs a "
            "height, and the name or the place of a section's end."
        )
    if left_out:
        job.warn(f"These marks of '{control.name}' are not held fixed: {listed(left_out)}.")
    known, count = np.unique(mark[control.usable], return_counts=True)
    if (count > 1).any():
        twice = listed([marks.names[m] for m in known[count > 1]])
        raise InputError(f"'{control.name}' fixes these marks more than once: {twice}. Keep one.")
    used = control.usable
    return mark[used], Estimate(heights.value[used], heights.sd[used]), system


def read_network_gravity(
    job: Job,
    marks: Marks,
    layers: list[tuple[PointTable, Indices]],
    height: Array,
    progress: Progress,
) -> tuple[MarkGravity, list[str | None]]:
    """Gravity at every mark, with remarks: from the layers, stations or raster, or other marks."""
    gravity = None
    for table, mark in layers:
        own = mark_gravity.own_gravity(table, np.where(mark >= 0, height[mark], np.nan))
        if gravity is None:
            gravity = own.unknown_at(marks.latitude, height)
        # A predicted anomaly holds for the height that it was predicted at.
        stated = table.optional_numbers(HEIGHT) if own.is_interpolated.any() else own.height
        own = replace(
            own, height=np.where(own.is_interpolated & ~np.isnan(stated), stated, own.height)
        )
        rows = np.flatnonzero((mark >= 0) & own.is_known & ~gravity.is_known[mark])
        gravity = gravity.with_marks(mark[rows], own.select(rows))
    if gravity is None:
        raise InputError("The network needs fixed bench marks. Choose their layer.")
    gravity = mark_gravity.with_interpolated(job, gravity, marks.longitude, progress.part(0, 0.8))
    lacking = ~gravity.is_known
    if lacking.all():
        raise InputError(f"No bench mark has gravity. {mark_gravity.ADVICE}")
    if lacking.any():
        names = listed([marks.names[mark] for mark in np.flatnonzero(lacking)])
        job.warn(f"These marks have no gravity, so it is predicted from the others: {names}.")
        gravity = gravity.completed(marks.longitude, progress.part(0.8, 1.0))
    return gravity, ["gravity predicted from other marks" if gap else None for gap in lacking]
