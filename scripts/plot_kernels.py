"""Draws docs/images/kernel-responses.png: python -m scripts.plot_kernels"""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from geoid_plugin.integrals import modifications as kinds

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "images" / "kernel-responses.png"


def main() -> None:
    kernels = {
        "Wong-Gore, smooth taper (default)": kinds.fitted_wong_gore(1),
        "Unmodified": kinds.unmodified(1),
        "Meissl": kinds.meissl(1),
        "Featherstone-Evans-Olliver": kinds.featherstone_evans_olliver(1, kinds.DEFAULT_DEGREE),
    }
    figure, degrees = Figure(figsize=(6.4, 3.2), layout="tight"), np.arange(2, 1001)
    axes = figure.subplots()
    for (name, kernel), dashes in zip(kernels.items(), ("-", ":", "--", "-.")):
        axes.plot(degrees, kernel.response(degrees), dashes, label=name)
    axes.set(xlabel="Degree", ylabel="Share of the geoid returned", xlim=(0, 1000))
    axes.grid(alpha=0.3)
    axes.legend(title="Cap of 1°", loc="lower right")
    figure.savefig(PICTURE, dpi=90)


if __name__ == "__main__":
    main()
