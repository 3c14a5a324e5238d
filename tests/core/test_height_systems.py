import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from geoid_plugin.heights.control import likely_mistake
from geoid_plugin.heights.conversion import Converter
from geoid_plugin.heights.mark_gravity import MarkGravity
from geoid_plugin.heights.systems import HeightSystem, Plumblines
from geoid_plugin.points import Estimate
from geoid_plugin.reference.systems import REFERENCE_SYSTEMS


def one(value):
    return np.array([value])


@given(
    st.floats(-90, 90),
    st.floats(-430, 8800),
    st.floats(-300, 500),
    st.booleans(),
    st.sampled_from(REFERENCE_SYSTEMS),
    st.sampled_from([HeightSystem.HELMERT, HeightSystem.NORMAL, HeightSystem.NORMAL_ORTHOMETRIC]),
)
@settings(max_examples=12)
def test_every_conversion_goes_there_and_back(
    latitude, height, anomaly, predicted, system, surface
):
    own = [one(v) for v in (latitude, height, np.nan, anomaly, 1.0, predicted)]
    lines = Plumblines(MarkGravity(*own, system), 980_620.0, 0.04)
    converter = Converter(lines, {surface: Estimate(one(-31.0), one(0.02))})
    start = Estimate(one(height), one(0.01))
    for source in HeightSystem:
        for target in HeightSystem:
            back = converter.convert(converter.convert(start, source, target), target, source)
            assert abs(back.value[0] - height) < 1e-7


def marks(level, relief=0.8, count=20):
    random = np.random.default_rng(3)
    geoid = level + relief * random.normal(size=count)
    return geoid + 0.4 + random.normal(0, 0.03, count), geoid, random.uniform(20, 120, count)


@pytest.mark.parametrize("level", [-22.0, 0.3, 48.0])
@pytest.mark.parametrize(
    ("factor", "words"),
    [(-1, "wrong sign"), (100, "control seems to be in centim"), (1 / 0.3048, "control seems")],
)
def test_a_wrong_sign_or_unit_of_the_control_is_named(level, factor, words):
    observed, geoid, height = marks(level)
    assert words in likely_mistake(observed * factor, geoid, height)


def test_a_geoid_in_feet_and_heights_in_feet_are_named():
    observed, geoid, height = marks(30.0)
    assert "geoid seems to be in feet" in likely_mistake(observed, geoid / 0.3048, height)
    in_feet = height / 0.3048
    assert "heights above sea level" in likely_mistake(observed + height - in_feet, geoid, in_feet)


@given(st.floats(-100, 80), st.floats(0, 3), st.floats(-2.4, 1.6), st.integers(1, 30))
def test_a_datum_offset_is_no_mistake(level, relief, offset, count):
    observed, geoid, height = marks(level, relief, count)
    assert likely_mistake(observed + offset, geoid, height) == ""


def test_a_tilt_between_datums_is_no_mistake():
    observed, geoid, height = marks(-20.0)
    tilted = observed + np.linspace(-1, 1, 20)
    assert likely_mistake(tilted, geoid, height) == ""
