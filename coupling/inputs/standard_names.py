"""What is known of the inputs that every host may have: their CF names, and the values they can take."""

import math
from typing import NamedTuple

from bgc_component.units import parse


class Known(NamedTuple):
    """CF standard names, the preferred first; and the possible values, in `units`."""

    standard_names: tuple[str, ...]
    units: str
    lowest: float
    highest: float


_PAR = (
    "downwelling_photosynthetic_radiative_flux_in_sea_water",
    "downwelling_photosynthetic_photon_flux_in_sea_water",
)
_SURFACE_PAR = tuple(
    f"surface_downwelling_photosynthetic_{kind}_flux_in_{medium}"
    for medium in ("sea_water", "air")
    for kind in ("radiative", "photon")
)
# Whether shortwave has passed the sea ice. Atmosphere models give the first name to the flux into the ice's
# top, and ocean models to that into the water.
UNDER_ICE = {
    "surface_net_downward_shortwave_flux": None,
    "net_downward_shortwave_flux_at_sea_water_surface": True,
    "surface_downwelling_shortwave_flux_in_air": False,
    "surface_downwelling_shortwave_flux": False,
    "downwelling_shortwave_flux_in_sea_water": True,
}
_SHORTWAVE = tuple(UNDER_ICE)[:-1]  # the last is a profile, whose top level lies some way down
_TEMPERATURE = tuple(f"sea_water_{kind}temperature" for kind in ("", "potential_", "conservative_"))
_SALINITY = tuple(
    f"sea_water_{kind}salinity" for kind in ("", "practical_", "absolute_", "reference_", "preformed_")
)
_VERTICAL = tuple(f"ocean_vertical_{kind}diffusivity" for kind in ("tracer_", "salt_", "heat_", ""))
_HORIZONTAL = ("ocean_tracer_xy_laplacian_diffusivity", "ocean_tracer_laplacian_diffusivity")

SEA_FLOOR = tuple(f"sea_floor_depth_below_{level}" for level in ("geoid", "mean_sea_level", "sea_surface"))
BRIGHTEST = 1400.0  # W m-2, just above the solar constant

KNOWN = {
    "par": Known(_PAR, "W m-2", 0.0, 2 * BRIGHTEST),
    "surface_par": Known(_SURFACE_PAR, "W m-2", 0.0, 2 * BRIGHTEST),
    "shortwave": Known(_SHORTWAVE, "W m-2", 0.0, 2 * BRIGHTEST),
    "par_fraction": Known((), "1", 0.0, 1.0),
    "ice_fraction": Known(("sea_ice_area_fraction",), "1", 0.0, 1.0),
    "temperature": Known(_TEMPERATURE, "degC", -20.0, 100.0),
    "salinity": Known(_SALINITY, "1e-3", 0.0, 400.0),
    "vertical_diffusivity": Known(_VERTICAL, "m2 s-1", 0.0, math.inf),
    "horizontal_diffusivity": Known(_HORIZONTAL, "m2 s-1", 0.0, math.inf),
}
_NOISE = {"W m-2": 20.0, "1": 0.01, "1e-3": 1.0, "m2 s-1": 1e-3}


def limits(name: str, units: str) -> tuple[float, float, float]:
    """The lowest and highest value of an input, and how far packing or a sensor may overshoot them."""
    known = KNOWN.get(name)
    if known is None or parse(known.units) != parse(units):
        return -math.inf, math.inf, 0.0
    return known.lowest, known.highest, _NOISE.get(known.units, 0.0)
