"""Writes the plugin's ZIP, as the QGIS plugin repository and "Install from ZIP" take it."""

from __future__ import annotations

import configparser
import sys
import zipfile
from pathlib import Path

from .headless import PACKAGE, ROOT

FILES = ("__init__.py", "metadata.txt", "resources.qrc", "LICENSE")
FOLDERS = ("geoid_plugin", "processing_algorithms", "docs")


def package(folder: Path) -> Path:
    """The ZIP, whose one top folder is the plugin."""
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    paths = [ROOT / name for name in FILES] + sorted(ROOT.glob("*.md"))
    paths += [path for name in FOLDERS for path in sorted((ROOT / name).rglob("*"))]
    folder.mkdir(parents=True, exist_ok=True)
    target = folder / f"{PACKAGE}-{metadata['general']['version']}.zip"
    with zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
        for path in paths:
            name = path.relative_to(ROOT)
            if not path.is_dir() and not any(
                p.startswith((".", "__pycache__")) for p in name.parts
            ):
                archive.write(path, Path(PACKAGE, name))
    return target


if __name__ == "__main__":
    print(package(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "dist"))
