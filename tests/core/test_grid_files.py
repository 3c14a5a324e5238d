import gzip
import struct

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from geoid_plugin.errors import InputError
from geoid_plugin.formats import text
from geoid_plugin.formats.byn import write_byn
from geoid_plugin.formats.gravsoft import write_gravsoft
from geoid_plugin.formats.grid_file import GridFile
from geoid_plugin.formats.grids import read_grid
from geoid_plugin.formats.gtx import write_gtx
from geoid_plugin.formats.isg import write_isg
from geoid_plugin.formats.stations import Reading
from geoid_plugin.grid import Grid
from geoid_plugin.layout import Layout
from geoid_plugin.progress import Progress
from geoid_plugin.quantities import GEOID
from support.data import validation_file
from support.grid_texts import GDF, GRAVSOFT, ISG, ROWS, VALUES, XYZ, byn_bytes, gtx_bytes

EDGES = -34 - 1 / 6, -33.5, -70.25, -68.75


@pytest.fixture
def read(tmp_path):
    def read(content, name="grid", number=1, **reading):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        read.warnings = []
        progress = Progress(warn=read.warnings.append)
        return read_grid(str(path), reading=Reading(**reading), number=number, progress=progress)

    return read


def edges(grid):
    return grid.layout.south, grid.layout.north, grid.layout.west, grid.layout.east


def assert_truth(found, factor=1):
    assert_allclose(edges(found.grid), EDGES, rtol=0, atol=1e-11)
    assert_allclose(found.grid.values, VALUES * factor, rtol=0, atol=1e-5)


TEXTS = {"GRAVSOFT": GRAVSOFT, "ISG": ISG, "ICGEM": GDF, "XYZ": XYZ}
CHANGES = {
    "as it is": lambda t: t,
    "UTF-8 with a mark": lambda t: t.encode("utf-8-sig"),
    "UTF-16": lambda t: t.encode("utf-16"),
    "code page": lambda t: ("Geoïde\n" + t).encode("cp1252"),
    "gzip": lambda t: gzip.compress(t.encode()),
    "CR LF": lambda t: t.replace("\n", "\r\n"),
    "CR": lambda t: t.replace("\n", "\r"),
    "empty lines": lambda t: t.replace("\n", "\n\n"),
    "comments": lambda t: f"# sheet 3\n{t}# end\n",
    "decimal commas": lambda t: t.replace(".", ","),
    "typeset minus": lambda t: t.replace(" -", " −"),
    "Fortran exponents": lambda t: t.replace("20.25", "0.2025D+02"),
    "tabs": lambda t: t.replace("  ", "\t"),
}


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("kind", TEXTS)
def test_every_text_grid_reads_the_same_however_it_was_saved(read, kind, change):
    assert_truth(read(CHANGES[change](TEXTS[kind])))


@pytest.mark.parametrize(
    "content",
    [
        " ".join(GRAVSOFT.split()),
        "\n".join(GRAVSOFT.split()),
        GRAVSOFT.replace("  ", ","),
        GRAVSOFT.replace("  ", ";").replace(".", ","),
        GRAVSOFT.replace("-70.0  -69.0", "290.0  291.0"),
        GRAVSOFT.replace("  -3.5", "-3.5"),
        GRAVSOFT.replace("9999", "9999.99"),
        GRAVSOFT.replace("-33.666667", "-33.6667").replace("0.333333", "0.3333"),
        ISG.replace("-34.000000", "-34°10'00\"")
        .replace("-33.666667", "-33°30'00\"")
        .replace("0.333333", "0°20'00\""),
        "\n".join(XYZ.splitlines()[::-1]),
        "\n".join(line for line in XYZ.splitlines() if "NaN" not in line),
        XYZ.replace("-70.0", "290").replace("-69.5", "290.5").replace("-69.0", "291"),
        "X,Y,Z\n" + XYZ.replace("  ", ","),
        "lat lon z\n" + "".join(f"{y} {x} {z}\n" for x, y, z in map(str.split, XYZ.splitlines())),
    ],
)
def test_other_forms_of_each_format(read, content):
    assert_truth(read(content))


def test_a_long_grid_is_read_in_pieces(read, monkeypatch):
    monkeypatch.setattr(text, "PIECE", 64)
    values = np.arange(600.0).reshape(20, 30)
    body = "\n".join(" ".join(map(str, row)) for row in values.reshape(-1, 6))
    assert_allclose(read(f"0 19 0 29 1 1\n{body}").grid.values, values)
    with pytest.raises(InputError, match=r"Line 52 .*'3o0.0'"):
        read(f"0 19 0 29 1 1\n{body}".replace("300.0", "3o0.0"))


def test_a_spacing_of_four_decimals_is_a_whole_minute(read):
    assert read("0 0 0 10 0.0167 0.0167\n" + "1 " * 601).grid.layout.cell_width == 1 / 60


def test_one_of_several_gravsoft_grids_is_chosen_aloud(read):
    assert_truth(read("0 1 0 1 1 1\n1 2 3 4\n" + GRAVSOFT, number=2))
    assert "holds 2 grids" in read.warnings[0]


def test_headers_give_the_meaning_the_unit_and_the_tide_system(read):
    assert [read(t).quantity.name for t in TEXTS.values()] == ["value", "geoid", "geoid", "value"]
    assert read(ISG).metadata["tide_system"] == read(GDF).metadata["tide_system"] == "zero-tide"
    assert read(ISG.replace(": geoid", ": quasi-geoid")).quantity.name == "zeta"
    assert read(GDF.replace("geoid", "gravity_disturbance")).quantity.name == "gravity_disturbance"
    assert_truth(read(ISG.replace("meters", "feet")), 0.3048)
    assert_truth(read("lon lat Geoid (cm)\n" + XYZ), 0.01)


def test_xyz_across_the_date_line_is_one_piece(read):
    grid = read("179 0 1\n-179 0 3\n180 0 2\n179 1 4\n-180 1 5\n-179 1 6\n").grid
    assert edges(grid) == pytest.approx((-0.5, 1.5, 178.5, 181.5))
    assert_allclose(grid.values, [[4, 5, 6], [1, 2, 3]])


def test_a_global_xyz_grid_may_repeat_its_first_meridian(read):
    lines = (f"{x} {y} {x % 360 + y}" for x in range(0, 361, 30) for y in (-30, 0, 30))
    grid = read("\n".join(lines)).grid
    assert grid.layout.is_periodic
    assert_allclose(grid.sample([30, 0], [-30, 180]), [360, 180])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.gtx", gtx_bytes("f4")),
        ("a.GTX", gtx_bytes("f8")),
        ("a.byn", byn_bytes("<", "<i4")),
        ("a.byn", byn_bytes("<", ">i2")),
        ("a.byn", byn_bytes(">", ">i4")),
    ],
    ids=range(5),
)
def test_binary_grids(read, name, content):
    assert_truth(read(content, name))


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a", GRAVSOFT[:-8], "cut short.* 2 × 3"),
        ("a", GRAVSOFT + "1 2", "more values"),
        ("a", "0 80 0 100 0.01 0.01\n1 2 3", "only 26 bytes"),
        ("a", "-90 90 0 360 0.001 0.001\n1 2 3", "the limit is 100,000,000"),
        ("a", "0 1 0 1 0.3 0.3\n" + "1 " * 16, "spacings that divide them"),
        ("a", "6100000 6101000 500000 501000 1000 1000\n1 32\n1 2 3 4", "UTM"),
        ("a", ISG[:-8], "cut short"),
        ("a", ISG + "1", "more values"),
        ("a", ISG[: -len(ROWS) - 20], "header has no end"),
        ("a", ISG.replace("nrows = 2", "nrows = 5"), "contradicts itself"),
        ("a", ISG.replace("N-to-S", "S-to-N"), "ordering"),
        ("a", ISG.replace("geodetic", "projected"), "projected"),
        ("a", GDF[:-30], "cut short"),
        ("a", GDF.replace("earth", "moon"), "moon"),
        ("a", XYZ + "-70.0  -34.0  1\n", "two different values"),
        ("a", XYZ + "-69.8137  -33.9123  1\n", "not the nodes of an even grid"),
        ("a", "1 100 5\n2 100 5\n1 101 5\n2 101 5\n", "swapped"),
        ("a", "lat lon a b\n0 0 1 2\n", "2 columns of numbers"),
        ("a", "Dear colleague,\n", "is not a GRAVSOFT"),
        ("a.gtx", gtx_bytes("f4")[:-4], "cut short"),
        ("a.gtx", struct.pack(">4d2i", 0, 0, 1e-6, 1e-6, 10**7, 10**7), "limit"),
        ("a.byn", byn_bytes("<", "<i4")[:-4], "cut short"),
        ("a.byn", b"x" * 100, "no valid BYN header"),
    ],
    ids=range(23),
)
def test_a_faulty_grid_is_refused_with_its_cause(read, name, content, message):
    with pytest.raises(InputError, match=message):
        read(content, name)


@given(
    north=st.integers(-70, 89),
    west=st.integers(-180, 179),
    seconds=st.tuples(*[st.sampled_from([4, 30, 36, 60, 150, 1200])] * 2),
    shape=st.tuples(st.integers(2, 12), st.integers(2, 20)),
)
def test_what_is_written_is_read_back(tmp_path_factory, north, west, seconds, shape):
    layout = Layout(north, west, seconds[0] / 3600, seconds[1] / 3600, *shape)
    values = np.random.default_rng(north + 90).uniform(-106, 85, shape)
    values[0, 0], values[-1, -1] = np.nan, -88.8888
    writers = {"gri": write_gravsoft, "isg": write_isg, "gtx": write_gtx, "byn": write_byn}
    for ending, write in writers.items():
        path = str(tmp_path_factory.getbasetemp() / f"written.{ending}")
        write(path, GridFile(Grid(layout, values), GEOID))
        grid = read_grid(path).grid
        assert_allclose(edges(grid), edges(Grid(layout, values)), rtol=0, atol=1e-9)
        assert_allclose(grid.values, values, rtol=0, atol=5.01e-4 if ending == "byn" else 5.1e-5)


@pytest.mark.parametrize(
    ("name", "shape", "latitude", "longitude", "value"),
    [
        ("new-mexico/nmdtm", (420, 360), 34 + 59 / 60, -107 - 59.5 / 60, 2290),
        ("formats/gravsoft/nmdtm5", (42, 36), 31.52916667, -105.0375, 1449),
        ("formats/gravsoft/nmzeta_spfour.gri", (30, 28), 34.4, -107.7, -0.102),
        ("formats/icgem/GGM05C_0.01.gdf", (101, 101), 33.5, -105.99, -20.647029),
        ("formats/isg/example.1.isg", (4, 6), 41, 120 + 1 / 3, 31.2222),
        ("formats/isg/example.2.isg", (4, 6), 41, 120 + 1 / 3, 31.2222),
        ("formats/isg/example.3.isg", (4, 6), 40, 120 + 1 / 3, 31.2222),
    ],
)
def test_real_files_have_their_printed_value_at_its_node(name, shape, latitude, longitude, value):
    grid = read_grid(str(validation_file(name))).grid
    assert grid.layout.shape == shape
    assert_allclose(grid.sample([latitude], [longitude]), value, rtol=1e-7)


@pytest.mark.parametrize("name", ["icgem/GrazLGM300c.truncated", "nga/EGM96-truncated-21x21"])
def test_a_coefficient_file_is_not_taken_for_a_grid(name):
    with pytest.raises(InputError, match="coefficients"):
        read_grid(str(validation_file(f"formats/{name}")))


@pytest.mark.parametrize("code_page", ["utf-8", "cp1252", "cp932", "gbk"])
def test_the_degree_sign_of_an_isg_header_may_be_in_any_code_page(read, code_page):
    text = ISG.replace("-33.666667", "-33°40'00\"").replace("0.333333", "0°20'00\"")
    assert_truth(read(text.encode(code_page)))
