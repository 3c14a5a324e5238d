import boule
import numpy as np
import pytest
from numpy.testing import assert_allclose

from geoid_plugin.errors import InputError
from geoid_plugin.reference.ellipsoids import GRS67, GRS80, WGS84
from geoid_plugin.reference.systems import REFERENCE_SYSTEMS
from support.data import published

LATITUDES = np.linspace(-90, 90, 181)


@pytest.mark.parametrize(("ours", "theirs"), [(GRS80, boule.GRS80), (WGS84, boule.WGS84)])
@pytest.mark.parametrize("height", [0.0, 1500.0, 8848.0])
def test_normal_gravity_agrees_with_boule(ours, theirs, height):
    truth = theirs.normal_gravity((None, LATITUDES, np.full_like(LATITUDES, height)))
    assert_allclose(ours.normal_gravity(LATITUDES, height), truth, rtol=0, atol=0.001)


def test_derived_constants_are_those_of_the_definitions():
    assert GRS80.potential == pytest.approx(62_636_860.850, abs=0.001)
    assert GRS80.zonal_coefficient(2) == pytest.approx(108_263e-8, rel=1e-9)
    assert GRS80.zonal_coefficient(4) == pytest.approx(-0.237_091_222e-5, rel=1e-8)
    assert GRS67.zonal_coefficient(2) == pytest.approx(10_827e-7, rel=1e-9)


def test_printed_formulas_give_nassars_table():
    table = published("nassar_tableI_1_normal_gravity")
    for index, column in [(5, "gamma_1967_mgal"), (4, "gamma_uscgs_mgal")]:
        computed = REFERENCE_SYSTEMS[index].normal_gravity(table["lat_deg"])
        assert_allclose(computed, table[column], rtol=0, atol=0.001)


def test_1930_formula_lies_where_the_conversion_to_grs80_says():
    grs80, old = (REFERENCE_SYSTEMS[i].normal_gravity(LATITUDES) for i in (0, 3))
    assert_allclose(grs80 - old, -16.3 + 13.7 * np.sin(np.radians(LATITUDES)) ** 2, atol=0.08)


def test_a_bare_formula_has_no_potential():
    with pytest.raises(InputError, match="no level ellipsoid"):
        _ = REFERENCE_SYSTEMS[4].level_ellipsoid
