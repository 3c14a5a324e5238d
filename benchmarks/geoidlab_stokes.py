"""GeoidLab's Stokes integral, run in its own environment: ``python geoidlab_stokes.py in out``."""

import sys
import time

import numpy as np
import xarray
from geoidlab.geoid import ResidualGeoid


def integrate(anomaly: np.ndarray, latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Over the whole grid: GeoidLab takes its cell size from the extent of the result."""
    data = xarray.Dataset({"Dg": (("lat", "lon"), anomaly)}, {"lat": latitude, "lon": longitude})
    area = tuple(float(x) for x in (longitude[0], longitude[-1], latitude[0], latitude[-1]))
    return ResidualGeoid(data, sph_cap=1.0, sub_grid=area, method="og").compute_geoid()


if __name__ == "__main__":
    given = np.load(sys.argv[1])
    values, north, east = given["anomaly"][::-1], given["latitude"][::-1], given["longitude"]
    integrate(values[:4, :4], north[:4], east[:4])  # Numba compiles here, outside the timing.
    start = time.process_time()
    geoid = integrate(values, north, east)
    np.savez(sys.argv[2], geoid=geoid[::-1], seconds=time.process_time() - start)
