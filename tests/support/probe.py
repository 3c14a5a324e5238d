"""Runs a function as an algorithm, to test the shared readers through Processing."""

from scripts.headless import start

start()

import processing  # noqa: E402
from geoid_toolbox.processing_algorithms.framework import parameters as p  # noqa: E402
from geoid_toolbox.processing_algorithms.framework.algorithm import GeoidAlgorithm  # noqa: E402


def probe(read, log=None, **parameters):
    """What ``read(job)`` returns, in a run that may be given DEM, STATIONS and EXTENT."""
    results = []

    class Probe(GeoidAlgorithm):
        ID, TITLE, TAGS = "probe", "Probe", ()

        def declare(self):
            stations = p.layer("STATIONS", "Stations", "", optional=True)
            return [p.dem(optional=True), stations, p.extent("everything")]

        def compute(self, job):
            results.append(read(job))

    algorithm = Probe()
    algorithm.initAlgorithm()
    processing.run(algorithm, parameters, feedback=log)
    return results[0]
