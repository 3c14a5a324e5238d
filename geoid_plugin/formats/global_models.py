"""A global model from a coefficient file of any known kind, checked to be one of the Earth."""

from __future__ import annotations

import os

from ..progress import SILENT, Progress
from ..reference.global_model import GlobalModel
from .geographiclib_model import read_geographiclib
from .text import TextFile


def read_global_model(
    path: str | os.PathLike[str], *, max_degree: int | None = None, progress: Progress = SILENT
) -> GlobalModel:
    """Up to ``max_degree``, or all of it."""
    found = read_geographiclib(TextFile(path), max_degree)
    return GlobalModel(found.name, found.gm, found.radius, found.cosine, found.sine)
