from dataclasses import replace

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from geoid_plugin.heights.corrections import Reduction, gravity_corrections, raw_corrections
from geoid_plugin.heights.mark_gravity import MarkGravity
from geoid_plugin.heights.routes import Routes, positions
from geoid_plugin.heights.systems import HeightSystem, Plumblines
from geoid_plugin.points import Points
from geoid_plugin.reference.ellipsoids import GRS80
from geoid_plugin.reference.systems import REFERENCE_SYSTEMS

SYSTEMS = st.sampled_from(REFERENCE_SYSTEMS)
REDUCTIONS = st.builds(Reduction, SYSTEMS, SYSTEMS, st.just(980_624.0), st.floats(2000, 3000))
MARKS = st.lists(
    st.tuples(
        st.floats(-89, 89), st.floats(-180, 180), st.floats(-400, 5000), st.floats(-300, 300)
    ),
    min_size=2,
    max_size=8,
)
PLAIN = Reduction(REFERENCE_SYSTEMS[4], REFERENCE_SYSTEMS[5], 980_624.0)


def prepared(rows):
    latitude, longitude, height, anomaly = np.transpose(rows)
    ones = np.ones(len(height))
    routes = Routes.sorted(["A"] * len(height), np.cumsum(ones))
    gravity = MarkGravity(latitude, height, ones * np.nan, anomaly, ones, ones < 0)
    return routes, Points(latitude, longitude, height), gravity


def sums(rows, reduction):
    routes, marks, gravity = prepared(rows)
    found = gravity_corrections(routes, marks, 0 * marks.height, gravity, reduction)
    return np.array([correction.sum.value for correction in found.values()])


@given(MARKS, REDUCTIONS)
def test_the_three_systems_agree_round_any_loop(rows, reduction):
    assert np.ptp(sums([*rows, rows[0]], reduction)[:, -1]) < 1e-8


@given(MARKS, REDUCTIONS)
def test_reversing_a_line_flips_the_signs(rows, reduction):
    assert_allclose(sums(rows[::-1], reduction)[:, -1], -sums(rows, reduction)[:, -1], atol=1e-8)


def test_raw_corrections_lead_to_the_heights_of_the_definitions():
    step = np.linspace(0, 1, 101)
    rows = np.column_stack([45 + 0.9 * step, 0 * step, 1860 * step**2, 150 * step - 20])
    routes, marks, gravity = prepared(rows)
    gravity = replace(gravity, system=PLAIN.anomaly_system)
    surface = gravity.at(marks.height)
    potential = np.cumsum(np.append(0, np.diff(marks.height) * (surface[1:] + surface[:-1]) / 2e6))
    lines = Plumblines(replace(gravity, observed=surface), 980_624.0)
    raw = raw_corrections(routes, marks, gravity, PLAIN)
    for name in ("helmert", "vignal", "dynamic"):
        system = HeightSystem[name.upper()]
        # The thesis divides by G where the definition has mean gravity at the levelled height.
        mean_gravity = lines.mean_gravity(system, marks.height)[-1]
        truth = 1000 * (1e6 * potential[-1] / mean_gravity - 1860)
        assert_allclose(raw[name].sum() * 980_624 / mean_gravity, truth, atol=1e-6)


def test_the_sd_of_a_sum_is_that_of_the_full_covariance_matrix():
    random = np.random.default_rng(5)
    rows = random.uniform([40, 10, 500, -50], [40.05, 10.05, 1500, 50], (7, 4))
    visits = np.array([0, 1, 2, 3, 1, 4, 5, 6, 0])
    routes, marks, gravity = prepared(rows[visits])
    borrowed = np.arange(7) > 3
    gravity = replace(gravity, is_interpolated=borrowed[visits], correlation_range=8000.0)
    found = gravity_corrections(routes, marks, np.full(9, 2.0), gravity, PLAIN)

    def derivatives(changes):
        moved = [np.eye(7)[mark, :, None] * changes for mark in range(7)]
        both = [sums((rows + m)[visits], PLAIN) - sums((rows - m)[visits], PLAIN) for m in moved]
        return np.array(both) / 2

    by_height = derivatives(np.array([[0, 0, 1, 0.11197 if b else 0.3086] for b in borrowed]))
    by_gravity = derivatives(np.array([0, 0, 0, 1]))
    place = positions(Points(*rows.T[:3]), GRS80)
    near = np.maximum(1 - np.linalg.norm(place - place[:, None], axis=2) / 8000, 0) ** 2
    covariance = np.where(borrowed & borrowed[:, None], near, np.eye(7))
    variance = 4 * np.sum(by_height**2, axis=0)
    variance += np.einsum("iab,ij,jab->ab", by_gravity, covariance, by_gravity)
    assert_allclose([c.sum.sd for c in found.values()], np.sqrt(variance), rtol=1e-4)
