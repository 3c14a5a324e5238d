"""Writes the graphical models that ship with the plugin: ``python -m scripts.write_models``.

Run it on the oldest supported QGIS, whose files the later ones read. A recipe's name is the model's
id, and its docstring is the title and the help. An output's parameter is called ``step:Label``.
"""

from __future__ import annotations

import importlib
import inspect
from collections.abc import Callable
from typing import Any

from .headless import PACKAGE, ROOT, start
from .model_builder import Builder, Step, model_text

start()
p = importlib.import_module(f"{PACKAGE}.processing_algorithms.framework.parameters")

FOLDER = ROOT / "processing_algorithms" / "models"
GLOBE = "-180,180,-90,90 [EPSG:4326]"


def _stations(model: Builder) -> Any:
    help_text = "Points with height in m, and free_air (on GRS80) or gravity in mGal."
    return model.input(p.layer("STATIONS", "Gravity stations", help_text))


def _astro(model: Builder, name: str, note: str = "") -> Any:
    help_text = f"Points with xi_astro and eta_astro in arcseconds, and height in m. {note}"
    return model.input(p.layer(name, "Astro stations", help_text.strip()))


def _points(model: Builder) -> Any:
    return model.input(p.layer("INPUT", "Points", "Where deflections are wanted; height in m."))


def _merged(model: Builder, blocks: Step, size: int, **more: Any) -> Step:
    name, title = f"blocks{size}", f"Average to {size}′ blocks"
    return model.step(name, title, "mergeblocks", INPUT=[blocks], CELL_SIZE=size, **more)


def _globe(model: Builder, blocks: Step) -> Step:
    """1° blocks, with the global model wherever there are no stations."""
    degrees = _merged(model, blocks, 60, EXTENT=GLOBE)
    title = "Fill 1° blocks from EGM2008"
    return model.step("globe", title, "fillblocks", INPUT=degrees, METHOD=3)


def _zoned_twice(model: Builder, points: Any, astro: Any, **settings: Any) -> dict[str, Step]:
    """The inputs of interpolatedeflections."""
    zoned = "zonedintegration"
    return {
        "CONTROL": model.step("astro", "Zones at astro stations", zoned, INPUT=astro, **settings),
        "INPUT": model.step("points", "Zones at the points", zoned, INPUT=points, **settings),
    }


def removecomputerestore(model: Builder) -> None:
    """Remove-compute-restore, step by step

    Computes the geoid, quasigeoid and deflections of 'Gravimetric geoid' in its four steps.

    Use it as the start of a procedure of your own: open it in the model designer, then screen the
    residuals, change the kernel, or keep the layers between the steps. As it stands it gives what
    'Gravimetric geoid' gives.

    Source: remove-compute-restore with residual terrain (Forsberg 1984).
    """
    names = ("STATIONS", "ANOMALIES", "DEM", "EXTENT", "CELL_SIZE", "CAP", "DENSITY")
    inputs = {name: model.input_of("removefield", name) for name in names}
    field = {name: model.input_of("removefield", name) for name in ("MODEL", "MAX_DEGREE")}
    remove = model.step("remove", "Remove model and terrain", "removefield", **inputs, **field)
    removed = remove["REMOVED"]
    grid = model.step(
        "grid", "Grid residuals", "gridresiduals", INPUT=remove, REMOVED=removed, **field
    )
    kernel = {name: grid[name] for name in ("CAP", "TAPER_START", "TAPER_END")}
    stokes = model.step("stokes", "Stokes integral", "stokes", INPUT=grid, **kernel, **field)
    model.step(
        "restore",
        "Restore geoid",
        "restoregeoid",
        {"OUTPUT": "Geoid"},
        INPUT=stokes,
        RESIDUALS=grid,
        REMOVED=removed,
    )


def mather1968(model: Builder) -> None:
    """Mather (1968): free-air geoid and datum orientation

    Computes the free-air geoid and deflections at astro stations by zones over the whole globe, and
    from them the deflections at the origin of the stations' datum.

    Use it to repeat the report's procedure: 6′ means, gaps filled by regression on height, then
    blocks of 30′, 1° and 5°. EGM2008 takes the place of his satellite data. His indirect effect,
    which he withdrew, is left out. 'Gravimetric deflections at points' is more accurate.

    Source: Mather (1968), chapters 8 to 10 and 12.
    """
    astro = _astro(model, "INPUT", "They are on the datum of the layer's CRS.")
    stations, dem = _stations(model), model.input(p.dem())
    origin = model.input_of("orientdatum", "ORIGIN")
    means = model.step(
        "means", "Means of 6′ blocks", "blockmeans", INPUT=stations, DEM=dem, CELL_SIZE=6, METHOD=2
    )
    filled = model.step(
        "fill", "Fill by regression on height", "fillblocks", INPUT=means, DEM=dem, METHOD=2
    )
    halves = _merged(model, filled, 30)
    globe = _globe(model, filled)
    zones = model.step(
        "zones",
        "Zones over the globe",
        "zonedintegration",
        {"OUTPUT": "Gravimetric"},
        INPUT=astro,
        BLOCKS=[filled, halves, globe, _merged(model, globe, 300)],
        PRESET=3,
    )
    model.step(
        "orient",
        "Orient the datum",
        "orientdatum",
        {"OUTPUT": "Residuals", "PARAMETERS": "Orientation"},
        INPUT=zones,
        ORIGIN=origin,
        METHOD=1,
    )


def merry1974(model: Builder) -> None:
    """Merry & Vaníček (1974): astro-gravimetric geoid

    Interpolates deflections between astro stations with the help of gravity, and computes a geoid
    from the observed and the interpolated ones.

    Use it to repeat the report's procedure: 20′ and 1° blocks to 500 km, a plane through the
    stations of the inner block, a biquadratic through astro minus gravimetric, and a polynomial
    geoid. It needs nine or more astro stations round the points. EGM2008 fills the 1° blocks that
    have no stations. It ignores the terrain, so in hills its errors are arcseconds.

    Source: Merry & Vaníček (1974), chapters 2, 3, 5 and 6.
    """
    points, astro, stations = _points(model), _astro(model, "CONTROL"), _stations(model)
    help_text = "Points with geoid_obs in m, on the datum of the deflections. One is enough."
    marks = model.input(p.layer("MARKS", "Known geoid heights", help_text))
    grid = {name: model.input_of("astrogeodeticgeoid", name) for name in ("EXTENT", "CELL_SIZE")}
    means = model.step(
        "means", "Means of 20′ blocks", "blockmeans", INPUT=stations, CELL_SIZE=20, METHOD=1
    )
    filled = model.step("fill", "Fill by weighted means", "fillblocks", INPUT=means, METHOD=1)
    blocks = [filled, _globe(model, filled)]
    interpolated = model.step(
        "interpolate",
        "Interpolate by a biquadratic",
        "interpolatedeflections",
        {"OUTPUT": "Deflections"},
        METHOD=1,
        **_zoned_twice(model, points, astro, BLOCKS=blocks, STATIONS=stations, PRESET=1),
    )
    model.step(
        "surface",
        "Polynomial geoid",
        "astrogeodeticgeoid",
        {"OUTPUT": "Geoid"},
        INPUT=astro,
        INTERPOLATED=interpolated,
        CONTROL=marks,
        METHOD=1,
        **grid,
    )


def fury1984(model: Builder) -> None:
    """Fury (1984): deflections for a network

    Predicts deflections at a network's stations from gravity, and calibrates them on astro
    stations.

    Use it to repeat the report's procedure: 5′ blocks by collocation, Rice's rings and zones to 10°
    on a global model to degree 22, and the weighted differences at the ten nearest astro stations.
    EGM2008 fills the 1° blocks that have no stations. Bring astro stations on a local datum to a
    geocentric one first, with 'Transform deflections to another datum'.

    Source: Fury (1984), equations 2 to 21, 25 and 26.
    """
    points, astro = _points(model), _astro(model, "CONTROL", "On a geocentric datum.")
    stations, dem = _stations(model), model.input(p.dem())
    means = model.step(
        "means", "Collocate 5′ blocks", "blockmeans", INPUT=stations, DEM=dem, CELL_SIZE=5
    )
    quarters = _merged(model, means, 15)
    blocks = [means, quarters, _globe(model, means)]
    model.step(
        "calibrate",
        "Calibrate by inverse distance",
        "interpolatedeflections",
        {"OUTPUT": "Deflections", "RESIDUALS": "Residuals"},
        METHOD=2,
        **_zoned_twice(model, points, astro, BLOCKS=blocks, STATIONS=stations, PRESET=2),
    )


def hung1986(model: Builder) -> None:
    """Hung (1986): plumb-line curvature

    Computes the curvature of the plumb line at astro stations by Hung's template, beside the
    astro-gravimetric curvature and that of a density model.

    Use it to repeat the report's comparison. The astro-gravimetric curvature is the gravimetric
    deflection at the geoid minus the observed one. The template takes free-air anomalies as if they
    lay on the geoid; the density model follows the plumb line through the rock, and is the one to
    reduce observations with.

    Source: Hung (1986), chapters 3 to 5.
    """
    astro = _astro(model, "INPUT", "On a geocentric datum.")
    stations, dem = _stations(model), model.input(p.dem())
    terrain = {"DEM": dem, "DENSITY": model.input(p.advanced(p.density())[0])}
    geoidal = model.step(
        "geoidal",
        "Deflections at the geoid",
        "gravimetricdeflections",
        INPUT=astro,
        STATIONS=stations,
        AT_GEOID=True,
        **terrain,
    )
    fields = {
        f"{name.upper()}_GEOID{sd.upper()}_FIELD": f"{name}_grav{sd}"
        for name in ("xi", "eta")
        for sd in ("", "_sd")
    }
    common = {"INPUT": geoidal, **terrain, **fields}
    curvature = "plumblinecurvature"
    template = {"METHOD": 1, "STATIONS": stations, **common}
    model.step("template", "Hung's template", curvature, {"OUTPUT": "Template"}, **template)
    model.step("density", "Density model", curvature, {"OUTPUT": "Curvature"}, METHOD=2, **common)


def nassar1977(model: Builder) -> None:
    """Nassar (1977): gravity corrections of levelling

    Computes the gravity corrections of levelling lines, and maps by cell and direction where such
    corrections matter.

    Use it to repeat the report's two programs, LOOPGC and AREAGC, on one set of screened stations.
    Bench marks with no gravity of their own take it from the stations. Choose the thesis's rules to
    have its cells exactly; they reject mountains, the sample data's among them.

    Source: Nassar (1977), chapters 4, 6 and 7.
    """
    marks, stations = model.input_of("gravitycorrections", "INPUT"), _stations(model)
    cells = "predictgravitycorrections"
    grid = {name: model.input_of(cells, name) for name in ("EXTENT", "CELL_SIZE", "PRESET")}
    common = {
        name: model.input_of("gravitycorrections", name)
        for name in ("NORMAL_GRAVITY", "REFERENCE_SYSTEM")
    }
    common["STATIONS"] = model.step(
        "screen",
        "Screen the stations",
        "screengravity",
        INPUT=stations,
        REFERENCE_SYSTEM=common["REFERENCE_SYSTEM"],
    )
    lines = {"OUTPUT": "Sections"}
    model.step("lines", "Correct the lines", "gravitycorrections", lines, INPUT=marks, **common)
    results = {"OUTPUT": "Cells", "PATTERNS": "Patterns"}
    model.step("cells", "Predict by cell", cells, results, **grid, **common)


RECIPES = (removecomputerestore, mather1968, merry1974, nassar1977, fury1984, hung1986)


def build(recipe: Callable[[Builder], None]) -> Any:
    title, *paragraphs = (" ".join(text.split()) for text in inspect.getdoc(recipe).split("\n\n"))
    builder = Builder(title, paragraphs)
    recipe(builder)
    return builder.model


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for each in RECIPES:
        path = FOLDER / f"{each.__name__}.model3"
        path.write_text(model_text(build(each)), encoding="utf-8")
        print(path)
