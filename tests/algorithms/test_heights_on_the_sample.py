"""The sample data feeds each height algorithm with nothing to set, and its truth comes back."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoid_plugin.quantities import GEOID, ZETA
from geoid_plugin.workflows.sample_region import SampleRegion
from support.fields import rms
from support.layers import Log, bands, columns, run
from support.mistakes import bouguer, changed_points
from support.sample import sample, sources


def quietly(name, **parameters):
    log = Log()
    results = run(name, log, **parameters)
    assert not log.warnings
    return results["OUTPUT"]


def test_the_corrected_loop_gives_the_true_heights_within_the_levellings_noise():
    found = columns(quietly("gravitycorrections", INPUT=sample()["BENCH_MARKS"]))
    levelled = columns(sample()["SECTIONS"])["height_difference"]
    # The sample's heights are truly orthometric, which Helmert's are not: compare normal heights.
    region = SampleRegion()
    marks = region.bench_marks().points
    truth = region.truth(marks)
    normal = marks.height + truth[GEOID] - truth[ZETA]
    error = 1000 * (levelled - np.diff(normal)) + found["vignal_correction"]
    assert 0.7 < rms(error / np.sqrt(found["length"])) < 1.2
    assert rms(error - found["vignal_correction"]) > 1.5 * rms(error)


@pytest.mark.parametrize("gravity", ["BENCH_MARKS", "STATIONS"])
def test_the_adjusted_loop_lies_within_its_sd(gravity):
    given = {"INPUT": sample()["SECTIONS"], "CONTROL": sample()["FIXED_MARK"]}
    found = columns(quietly("adjustlevelling", **given, **{gravity: sample()[gravity]}))
    error = found["height"] - columns(sample()["BENCH_MARKS"])["height"][:-1]
    assert np.abs(error[1:] / found["height_sd"][1:]).max() < 3
    assert found["height_sd"].max() < 0.009


@pytest.mark.parametrize("name", ["gravitycorrections", "convertheights"])
def test_bouguer_anomalies_at_the_marks_are_noticed(name):
    log, marks = Log(), sample()["BENCH_MARKS"]
    run(name, log, INPUT=changed_points(marks, bouguer))
    assert log.warned("look like Bouguer")
    quietly(name, INPUT=changed_points(marks, lambda _: {"gravity": None}))


def test_the_cells_among_the_stations_are_predicted():
    cells = columns(run("predictgravitycorrections", **sources())["OUTPUT"])
    is_inside = np.repeat([False, True, True, False], 4)
    assert (np.isfinite(cells["gc_helmert_max"]) == is_inside).all()
    assert [bool(remark) for remark in cells["remark"]].count(False) == 4


def test_a_fitted_geoid_stays_true_and_turns_gnss_heights_into_levelled_ones():
    hybrid = quietly("fitgeoid", INPUT=sample()["TRUTH"], CONTROL=sample()["MARKS"])
    assert rms(bands(hybrid)["correction"]) < 0.003
    found = columns(quietly("convertheights", INPUT=sample()["MARKS"], GEOID=hybrid))
    assert_allclose(found["height_helmert"], found["height"], atol=0.015, rtol=0)
