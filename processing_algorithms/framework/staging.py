"""Output files are written in a hidden folder beside their destination, and moved when all exist.

A move within one file system is atomic, so a cancel, an error or a full disk leaves no partial
result, and an earlier file of the same name stays whole.
"""

from __future__ import annotations

import os
import re
import shutil
import tempfile
from pathlib import Path

from ...geoid_plugin.errors import InputError

STALE_COMPANIONS = (".aux.xml", ".ovr", "-wal", "-shm")
"""Files that describe the earlier file of that name, and would be applied to the new one."""
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_DATABASE_TABLE = re.compile(r"""ogr:.*dbname='(?P<path>.*?)'.*table="(?P<table>.*?)\"""")


def is_file_destination(destination: str) -> bool:
    """Not a temporary layer, and not a provider's address such as ``memory:`` or ``ogr:``."""
    return destination != "TEMPORARY_OUTPUT" and not re.match(r"\w{2,}:", destination)


def _same_file(first: str, second: str) -> bool:
    if os.path.exists(first) and os.path.exists(second):
        return os.path.samefile(first, second)
    return os.path.realpath(first) == os.path.realpath(second)


def _superseded(target: Path) -> list[Path]:
    """The earlier file of this name, and those that describe it."""
    paths = [target, *(Path(f"{target}{ending}") for ending in STALE_COMPANIONS)]
    if target.suffix.lower() == ".shp":
        paths += [target.with_suffix(ending) for ending in (".prj", ".qpj", ".qix", ".sbn", ".sbx")]
    return [path for path in paths if path.is_file()]


class Staging:
    def __init__(self, inputs: list[tuple[str, str]]) -> None:
        self._inputs = [(path, table) for path, table in inputs if path]
        self._inputs += [
            (str(Path(path).with_suffix(ending)), "")
            for path, _ in self._inputs
            if path.lower().endswith(".shp")
            for ending in SHAPEFILE_PARTS
        ]
        self._reserved: list[str] = []
        self._folders: dict[Path, Path] = {}

    def reserve(self, destination: str) -> None:
        """Fail now, not after the computation, if a destination is taken or cannot be written."""
        table = _DATABASE_TABLE.match(destination)
        if table:
            self._refuse_inputs(table["path"], table["table"])
        elif destination.startswith("ogr:"):
            self._refuse_inputs(destination.removeprefix("ogr:").partition("|")[0])
        elif is_file_destination(destination):
            if any(_same_file(destination, other) for other in self._reserved):
                raise InputError(f"Two outputs are named '{destination}'. Give each its own file.")
            self._reserved.append(destination)
            self.path_for(destination)

    def protect(self, paths: list[str]) -> None:
        """Count more files as inputs, such as the tiles of a mosaic."""
        self._inputs += [(path, "") for path in paths]
        for destination in self._reserved:
            self._refuse_inputs(destination)

    def _refuse_inputs(self, path: str, table: str = "") -> None:
        for source, source_table in self._inputs:
            is_other_table = table and source_table and table.lower() != source_table.lower()
            if _same_file(path, source) and not is_other_table:
                raise InputError(
                    f"The output '{path}' is also an input, and inputs are never changed. "
                    "Choose another name for the output."
                )

    def path_for(self, destination: str) -> str:
        """The path to write to. Companion files written beside it are moved with it."""
        self._refuse_inputs(destination)
        target = Path(os.path.realpath(destination))
        if target.is_dir():
            raise InputError(f"The output '{destination}' is a folder. Give a file's name.")
        if target.exists() and not target.is_file():
            raise InputError(f"The output '{destination}' is not a file. Give a file's name.")
        if destination.startswith("/vsi") or "|" in target.name:
            raise InputError(
                f"The output '{destination}' is not a file on disk. Give a file's name."
            )
        if target.exists() and not os.access(target, os.W_OK):
            raise InputError(f"The output '{destination}' is write-protected. Choose another name.")
        if target.parent not in self._folders:
            try:
                target.parent.mkdir(parents=True, exist_ok=True)
                hidden = tempfile.mkdtemp(prefix=".geoid-", dir=target.parent)
            except OSError as error:
                raise InputError(
                    f"Nothing can be written in the folder '{target.parent}': {error.strerror}. "
                    "Choose another folder."
                ) from error
            self._folders[target.parent] = Path(hidden)
        return str(self._folders[target.parent] / target.name)

    def commit(self) -> None:
        """Move everything into place or, if one file is held by another program, nothing."""
        moves = [
            (file, folder / file.name)
            for folder, hidden in self._folders.items()
            for file in sorted(hidden.iterdir())
        ]
        for _, target in moves:
            self._refuse_inputs(str(target))
        earlier = {old: new.parent for new, target in moves for old in _superseded(target)}
        asides = [(old, hidden / f".earlier-{old.name}") for old, hidden in earlier.items()]
        done: list[tuple[Path, Path]] = []
        try:
            for source, target in asides + moves:
                os.replace(source, target)
                done.append((source, target))
        except OSError:
            for source, target in reversed(done):
                os.replace(target, source)
            raise

    def discard(self) -> None:
        for hidden in self._folders.values():
            shutil.rmtree(hidden, ignore_errors=True)
