"""One synthetic grid of 2 × 3 nodes, spelled out in each format."""

import struct

import numpy as np

VALUES = np.array([[20.25, -3.5, 7.0], [1.125, np.nan, -30.0]])
"""At latitudes −33°40′ and −34°, and longitudes −70°, −69.5° and −69°."""
ROWS = "20.25  -3.5  7.0\n1.125  9999  -30.0\n"
GRAVSOFT = "-34.0  -33.666667  -70.0  -69.0  0.333333  0.5\n" + ROWS
ISG = f"""begin_of_head =====
data type : geoid
data units : meters
data ordering : N-to-S, W-to-E
tide system : zero-tide
coord type : geodetic
lat min = -34.000000
lat max = -33.666667
lon min = -70.000000
lon max = -69.000000
delta lat = 0.333333
delta lon = 0.500000
nrows = 2
ncols = 3
nodata = 9999
end_of_head =====
{ROWS}"""
XYZ = """-70.0  -33.666667  20.25
-69.5  -33.666667  -3.5
-69.0  -33.666667  7.0
-70.0  -34.0  1.125
-69.5  -34.0  NaN
-69.0  -34.0  -30.0
"""
GDF = """body  earth
tide_system  zero_tide
functional  geoid
unit  meter
number_of_gridpoints  6
gapvalue  999.0
grid_format  long_lat_value
end_of_head =====
""" + XYZ.replace("NaN", "999.0")


def gtx_bytes(kind):
    header = struct.pack(">4d2i", -34, 290, 1 / 3, 0.5, 2, 3)
    return header + np.nan_to_num(VALUES[::-1], nan=-88.8888).astype(f">{kind}").tobytes()


def byn_bytes(header_order, kind):
    size, header = int(kind[-1]), bytearray(80)
    ends = -122400, -121200, -252000, -248400
    struct.pack_into(header_order + "4i4hdh", header, 0, *ends, 1200, 1800, 0, 1, 1000, size)
    struct.pack_into(header_order + "h", header, 48, kind[0] == "<")
    stored = np.nan_to_num(VALUES * 1000, nan=32767 if size == 2 else 9999000)
    return bytes(header) + stored.astype(kind).tobytes()
