"""The core as a wheel, in a Python that cannot import QGIS."""

import shutil
import subprocess
import sys

import numpy as np
import pytest

import geoid_plugin
from geoid_plugin import Bounds, Grid, InputError, Layout, gravimetric_geoid
from geoid_plugin.quantities import FREE_AIR
from geoid_plugin.workflows.sample_region import SampleRegion
from support.data import ROOT

SCRIPT = """
import sys
sys.modules.update(qgis=None, PyQt5=None, osgeo=None, matplotlib=None)
import numpy as np
import geoid_plugin as gp

given = dict(np.load("given.npz"))
dem = gp.Grid(gp.Layout.covering(gp.Bounds(44.5, 47.5, 0.75, 5.25), 0.5), given.pop("dem"))
found = gp.gravimetric_geoid(**given, dem=dem, extent=gp.Bounds(45.75, 46.25, 2.75, 3.25))
np.savez("found.npz", **{name: grid.values for name, grid in found.items()})
print(gp.__file__)
"""
AREA = Bounds(45.75, 46.25, 2.75, 3.25)


def test_the_installed_wheel_runs_the_main_job(tmp_path):
    source, site, region = tmp_path / "source", tmp_path / "site", SampleRegion()
    shutil.copytree(ROOT / "geoid_plugin", source / "geoid_plugin")
    for name in ("pyproject.toml", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True, cwd=tmp_path)
    shutil.unpack_archive(next(tmp_path.glob("geoid_plugin-*-py3-none-any.whl")), site, "zip")
    stations = region.stations()
    given = vars(stations.points) | {"free_air": stations.columns[FREE_AIR]}
    np.savez(site / "given.npz", dem=region.dem().values, **given)
    run = subprocess.run(
        [sys.executable, "-E", "-c", SCRIPT], cwd=site, capture_output=True, text=True, check=True
    )
    assert run.stdout.startswith(str(site))
    assert "reaches past the gravity data" in run.stderr
    found = np.load(site / "found.npz")
    for quantity, truth in region.true_grids()[1].items():
        error = found[quantity.name] - truth[15:45, 30:60]
        assert np.sqrt(np.mean(error**2)) < {"m": 0.01, "arcsec": 0.15}[quantity.unit]
        assert found[quantity.sd.name].min() > 0


def test_the_public_names_stay():
    assert geoid_plugin.__all__ == ["Bounds", "Grid", "InputError", "Layout", "gravimetric_geoid"]
    assert f"version={geoid_plugin.__version__}\n" in (ROOT / "metadata.txt").read_text()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"free_air": [1.0, np.nan, 3.0]}, "1 of 'free_air' .* index 1"),
        ({"free_air": 980_000.0}, "'free_air'"),
        ({"height": [1.0, 2.0]}, "one size"),
        ({"density": 2.67}, "kg/m³"),
        ({"latitude": [], "longitude": [], "height": [], "free_air": []}, "no stations"),
        ({"latitude": [2.9, 3.0, 3.1], "longitude": 46.0}, "swapped"),
    ],
)
def test_bad_arrays_are_refused(changes, words):
    dem = Grid(Layout.covering(AREA, 3), np.full((10, 10), 100))
    given = {"latitude": [45.9, 46.0, 46.1], "longitude": 3.0, "height": 100.0, "free_air": 5.0}
    with pytest.raises(InputError, match=words):
        gravimetric_geoid(**given | changes, dem=dem, extent=AREA)
