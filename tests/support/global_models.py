"""Global models for tests, and their field by GeographicLib and pyharm."""

import shutil
import subprocess

import numpy as np
import pytest

from geoid_plugin.reference.conventions import Conventions
from geoid_plugin.reference.systems import REFERENCE_SYSTEMS

from .data import full_egm2008

AS_GEOGRAPHICLIB = Conventions(REFERENCE_SYSTEMS[1], w0=None)


def geographiclib(mode, degree, latitude, longitude, height=0.0):
    """The columns that ``Gravity`` prints for EGM2008 on WGS84."""
    if not shutil.which("Gravity"):
        pytest.skip("GeographicLib's Gravity is not installed")
    rows = np.column_stack([a.ravel() for a in np.broadcast_arrays(latitude, longitude, height)])
    folder = full_egm2008().parent
    printed = subprocess.run(
        f"Gravity -n egm2008 -N {degree} -p 10 {mode} -d".split() + [str(folder)],  # noqa: RUF005
        input="".join(f"{phi:.12f} {lam:.12f} {h:.6f}\n" for phi, lam, h in rows),
        capture_output=True,
        text=True,
        check=True,
    ).stdout
    return np.loadtxt(printed.splitlines(), ndmin=2).T


def gfc_text(model, tide="tide_free", sigma=1e-11):
    """A model as an ICGEM file."""
    header = (
        f"product_type gravity_field\nmodelname {model.name}\n"
        f"earth_gravity_constant {model.gm!r}\nradius {model.radius!r}\n"
        f"max_degree {model.max_degree}\nerrors formal\ntide_system {tide}\nend_of_head ====\n"
    )
    return header + "".join(f"gfc {line}\n" for line in nga_text(model, sigma).splitlines())


def nga_text(model, sigma=1e-11):
    """A model as NGA's rows."""
    return "".join(
        f"{n:4d} {m:4d} {model.cosine[n, m]:.15e} {model.sine[n, m]:.15e} {sigma:e} {sigma:e}\n"
        for n in range(2, model.max_degree + 1)
        for m in range(n + 1)
    )
