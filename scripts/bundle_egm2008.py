"""Rebuild the bundled model from all of EGM2008: python -m scripts.bundle_egm2008 [FILE]."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np

from geoid_plugin.formats.global_models import read_global_model
from geoid_plugin.reference.global_model import BUNDLED_FILE

DEGREE = 360


def main(source: Path) -> None:
    whole = read_global_model(source)
    model = whole.truncated(DEGREE)
    triangle = np.tril_indices(DEGREE + 1)
    np.savez_compressed(
        BUNDLED_FILE,
        constants=[model.gm, model.radius],
        zonals=model.cosine[:, 0],
        coefficients=np.float32([model.cosine[triangle], model.sine[triangle]]),
        degree_variances=np.float32(whole.signal_degree_variances),
    )
    print(f"{BUNDLED_FILE}: {BUNDLED_FILE.stat().st_size:,} bytes")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(sys.prefix) / "egm2008" / "egm2008.egm")
