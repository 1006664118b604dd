"""Depths, heights, pressures and terrain-following levels, all as metres below the surface."""

import re
from collections.abc import Callable
from functools import partial

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Flags, Floats
from coupling.inputs.conversions import conversion
from coupling.inputs.netcdf.file import Stored

Term = Callable[[str], Floats | None]  # reads a variable or a global attribute, to broadcast to (z, y, x)
_ROMS_STRETCHING = {"s_rho": ("Cs_r", "Cs_rho"), "s_w": ("Cs_w",)}


def follows_terrain(coordinate: Stored) -> bool:
    """Whether a vertical coordinate is a share of the water's depth."""
    name = coordinate.text("standard_name")
    return name.startswith(("ocean_s_", "ocean_sigma")) or coordinate.name in _ROMS_STRETCHING


def in_metres(coordinate: Stored, values: Floats) -> Floats:
    """The depths that the `values` of a coordinate stand for."""
    units = coordinate.text("units")
    if not units:
        raise InputError(
            f"The vertical coordinate {coordinate.name!r} has no units, so it may only count levels. "
            "Set `depth` to the variable that holds the depths in metres."
        )
    return downward(values, units)


def downward(values: Floats, units: str) -> Floats:
    """Depths from depths or heights. The sea lies below its surface, whatever `positive` claims."""
    # A decibar of sea water is a metre to within 2 %.
    metres = values if re.fullmatch(r"(?i)d(eci)?bars?|db", units) else conversion(units, "m")(values)
    known = metres[np.isfinite(metres)]
    return -metres if known.size and -known.min() > known.max() else metres


def sea_floor(stored: Floats, is_water: Callable[[], Flags], positive: str) -> Floats:
    """The depths of a floor that may be given as heights, as it is if the water lies where it is negative."""
    are_heights = False
    if (stored < 0).any() and (stored > 0).any():
        water = is_water()
        are_heights = water[stored < 0].mean() > 0.5 > water[stored > 0].mean() or positive.lower() == "up"
    return np.nan_to_num(floor_depths(stored, are_heights))


def floor_depths(stored: Floats, are_heights: bool = False) -> Floats:
    """The depths of a whole sea floor, with NaN on land, where they are not positive.

    Values that are nowhere positive can only be heights.
    """
    depths = -stored if are_heights or not (stored > 0).any() else stored
    return np.where(depths > 0, depths, np.nan)


def formula_term(coordinate: Stored, term: Term, key: str, *usual: str) -> Floats:
    """The term `key` of the formula of terrain-following levels, or else one with a `usual` name."""
    names = dict(re.findall(r"(\w+):\s*(\S+)", coordinate.text("formula_terms")))
    tried = [names[key], *usual] if key in names else usual
    for name in tried:
        if (values := term(name)) is not None:
            return values
    raise InputError(
        f"The depths of the levels {coordinate.name!r} need {(*tried, key)[0]!r}, which the file lacks. "
        "List the grid file under `file` too."
    )


def terrain_depths(coordinate: Stored, term: Term, floor: Floats) -> Floats:
    """The depths of s- or sigma levels over `floor` under a sea at rest (CF conventions, appendix D)."""
    needed = partial(formula_term, coordinate, term)
    kind = coordinate.text("standard_name").removesuffix("_at_w_location")
    s = needed("sigma" if "sigma" in kind else "s", coordinate.name)
    if kind == "ocean_sigma_coordinate":
        return np.abs(s) * floor
    if not kind:
        kind = f"ocean_s_coordinate_g{needed('', 'Vtransform').item():.0f}"
    if kind not in ("ocean_s_coordinate_g1", "ocean_s_coordinate_g2"):
        raise InputError(f"Levels of the kind {kind} are not known. Set `depth` to a variable of depths.")
    stretching, critical = needed("C", *_ROMS_STRETCHING.get(coordinate.name, ())), needed("depth_c", "hc")
    if kind.endswith("g1"):
        return -(critical * s + (floor - critical) * stretching)
    return -floor * (critical * s + floor * stretching) / (critical + floor)
