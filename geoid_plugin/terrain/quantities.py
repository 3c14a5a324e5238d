"""The fields and bands that hold effects of terrain."""

from ..quantities import ETA, TERRAIN_CORRECTION, XI, ZETA, Quantity
from .effects import Effect

LAND_CORRECTION = TERRAIN_CORRECTION.suffixed("land", "without the sea floor")
INDIRECT_EFFECT = Quantity("indirect_effect", "Helmert's indirect effect on the geoid", "m")
G1 = Quantity("g1", "Molodensky's G₁", "mGal")
SEPARATION = Quantity("geoid_minus_zeta", "Geoid minus quasigeoid", "m")
SEPARATION_TERRAIN = SEPARATION.suffixed("terrain", "part from the terrain's potential")
HEIGHT_DIFFERENCE = Quantity("height_difference", "Height above the DEM", "m")
UNCOVERED = Quantity("uncovered", "Share of the radius's area without DEM")

_FIELDS = {
    Effect.GRAVITY: Quantity("gravity", "Gravity", "mGal"),
    Effect.POTENTIAL: ZETA,
    Effect.XI: XI,
    Effect.ETA: ETA,
}
TOPOGRAPHIC = {e: q.suffixed("topo", "effect of the topography") for e, q in _FIELDS.items()}
RESIDUAL = {e: q.suffixed("rtm", "effect of the residual terrain") for e, q in _FIELDS.items()}

MATHER = (
    Quantity("mather_correction", "Mather's differential topographic correction", "mGal"),
    Quantity("mather_potential", "Mather's terrain potential", "m"),
    Quantity("mather_xi", "Deflection ξ of Mather's terrain potential", "arcsec"),
    Quantity("mather_eta", "Deflection η of Mather's terrain potential", "arcsec"),
)
