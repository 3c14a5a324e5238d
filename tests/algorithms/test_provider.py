import configparser

import pytest
from qgis.core import QgsApplication

from geoid_plugin import __version__
from scripts.headless import start
from support.data import ROOT

start()
ALGORITHMS = [
    algorithm
    for algorithm in QgsApplication.processingRegistry().providerById("geoid").algorithms()
    if hasattr(algorithm, "paragraphs")
]


@pytest.mark.parametrize(
    "algorithm", sorted(ALGORITHMS, key=lambda a: a.name()), ids=lambda a: a.name()
)
def test_every_algorithm_explains_itself(algorithm):
    assert len(algorithm.paragraphs()) >= 3
    assert algorithm.paragraphs()[-1].startswith("Source:")
    assert algorithm.tags()
    assert [p.name() for p in algorithm.parameterDefinitions() if not p.help()] == []


def test_plugin_and_wheel_have_one_version():
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    assert metadata["general"]["version"] == __version__
