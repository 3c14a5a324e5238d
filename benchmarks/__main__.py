"""Run the named benchmark modules, or all, on one thread, and print a Markdown table."""

from __future__ import annotations

import importlib
import os
import sys
from pathlib import Path

THREAD_SETTINGS = ("GEOID_THREADS", "OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS")
VERDICTS = {True: "met", False: "**missed**", None: ""}


def main(names: list[str]) -> None:
    os.environ.update(dict.fromkeys(THREAD_SETTINGS, "1"))
    folder = Path(__file__).parent
    sys.path.append(str(folder.parent / "tests"))
    names = names or [p.stem[len("bench_") :] for p in sorted(folder.glob("bench_*.py"))]
    print("| Job | Measured | Target | |\n|---|---|---|---|")
    for name in names:
        for row in importlib.import_module(f"benchmarks.bench_{name}").rows():
            print(
                f"| {row.job} | {row.measured} | {row.target} | {VERDICTS[row.met]} |", flush=True
            )


if __name__ == "__main__":
    main(sys.argv[1:])
