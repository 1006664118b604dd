"""Which dimension of a variable is which, and where its coordinates are."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from bgc_component.errors import InputError, suggest
from coupling.inputs.netcdf.file import File, Stored
from coupling.inputs.specs import FileSpec

_NAMES = {
    "T": r"t|mt|l|month|day|date|record|(.*_)?time.*",
    "Z": r"z|z_?[a-z0-9](_.*)?|k|k_.|nz|lev|levels?|layers?|nav_lev|olevel|.*depth.*|pres(sure)?"
    r"|s_rho|s_w|s[tw]_ocean",
    "Y": r"y|y_?[a-z]|j|j_.|n[jy]|n?lat.*|eta_.*|y[tu]_ocean|y_grid.*",
    "X": r"x|x_?[a-z]|i|i_.|n[ix]|n?lon.*|xi_.*|x[tu]_ocean|x_grid.*",
}
POSITIONS = {
    "X": ("longitude", r"degrees?_?e(ast)?", r"(nav_|geo|t)?lon(g|gitude)?(_\w+)?"),
    "Y": ("latitude", r"degrees?_?n(orth)?", r"(nav_|geo|t)?lat(itude)?(_\w+)?"),
}


@dataclass(frozen=True)
class Axes:
    """The dimension of each axis (T, Z, Y, X) that a variable has, and its coordinates."""

    dimensions: dict[str, str]
    time: Stored | None
    depth: Stored | None
    lon: Stored | None
    lat: Stored | None


def find_axes(variable: Stored, files: list[File], spec: FileSpec) -> Axes:
    """The axes of `variable`. Coordinates may be in other `files`, but those of its own file come first."""
    nearby = _candidates(variable, files)
    lon, lat = (next((each for each in nearby if _is_position(each, axis)), None) for axis in "XY")
    time = None if spec.time is None else named(spec.time, nearby, "time")
    depth = None if spec.depth is None else named(spec.depth, nearby, "depth")
    found = {"T": time.dimensions[0]} if time and time.dimensions else {}
    if depth and len(depth.dimensions) == 1 and _stated_axis(depth.dimensions[0], nearby) != "T":
        found["Z"] = depth.dimensions[0]
    # What the file states outranks what a name suggests.
    for judge in (_stated_axis, _suggested_axis):
        for dimension in variable.dimensions:
            if dimension not in found.values() and (axis := judge(dimension, nearby)):
                found.setdefault(axis, dimension)
    for position, axes in ((lon, "XY"), (lat, "YX")):
        for dimension in reversed(position.dimensions if position else ()):
            if dimension not in found.values() and (free := [axis for axis in axes if axis not in found]):
                found[free[0]] = dimension
    found = {axis: dimension for axis, dimension in found.items() if dimension not in spec.select}
    time = time or _coordinate(found.get("T"), "T", nearby)
    depth = depth or _coordinate(found.get("Z"), "Z", nearby)
    if depth is None and "Z" not in found and time:  # bottles, each with its own depth
        depth = next((each for each in nearby if each.shape and _axis_of(each) == "Z"), None)
    return Axes(found, time, depth, lon, lat)


def completed(spec: FileSpec, general: FileSpec, name: str, files: list[File]) -> FileSpec:
    """`spec` of the variable `name`, and whatever applies to it of the axes that `general` describes."""
    stored = {key: each for file in files[::-1] for key, each in file.variables.items()}
    dimensions = set(stored[name].dimensions)
    added: dict[str, Any] = {key: getattr(general, key) for key in ("time_units", "calendar")}
    for key, coordinate in (("time", general.time), ("depth", general.depth)):
        if coordinate in stored and set(stored[str(coordinate)].dimensions) <= dimensions:
            added[key] = coordinate
    select = {key: index for key, index in general.select.items() if key in dimensions} | spec.select
    unset = {key: value for key, value in added.items() if getattr(spec, key) is None}
    return spec.model_copy(update=unset | {"select": select})


def _candidates(variable: Stored, files: list[File]) -> list[Stored]:
    """The variables that could be coordinates of `variable`, the likeliest first."""
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    listed = [*variable.text("coordinates").split(), *variable.dimensions]
    every = {name: each for file in [*files[::-1], variable.file] for name, each in file.variables.items()}
    fitting = [
        each
        for each in every.values()
        if all(sizes.get(name) == size for name, size in zip(each.dimensions, each.shape, strict=True))
    ]
    return sorted(
        fitting, key=lambda each: (each.name not in listed, each.file is not variable.file, not each.shape)
    )


def named(name: str | int, nearby: Iterable[Stored], setting: str) -> Stored:
    """The one among the variables on a field's dimensions that a setting names."""
    known = {each.name: each for each in nearby}
    if name not in known:
        raise InputError(
            f"`{setting}` names {name!r}, which is no variable on its dimensions. {suggest(name, known)}"
        )
    return known[str(name)]


def _is_position(variable: Stored, axis: str) -> bool:
    standard_name, units, name = POSITIONS[axis]
    if variable.text("standard_name") == standard_name or _matches(units, variable.text("units")):
        return True
    return _matches(name, variable.name) and _matches("(deg.*)?", variable.text("units"))


def _axis_of(variable: Stored) -> str | None:
    stated = (variable.text("axis") or variable.text("cartesian_axis")).upper()
    if stated in _NAMES:
        return stated
    if " since " in variable.text("units") or variable.text("standard_name") == "time":
        return "T"
    if variable.text("positive") or variable.text("standard_name") in ("depth", "height", "altitude"):
        return "Z"
    return next((axis for axis in "XY" if _is_position(variable, axis)), None)


def _along(dimension: str, nearby: Iterable[Stored]) -> list[Stored]:
    """The one-dimensional variables on `dimension`, its coordinate variable first."""
    return sorted(
        (each for each in nearby if each.dimensions == (dimension,)), key=lambda each: each.name != dimension
    )


def _stated_axis(dimension: str, nearby: list[Stored]) -> str | None:
    axes = [axis for each in _along(dimension, nearby) if (axis := _axis_of(each))]
    return "T" if "T" in axes else next(iter(axes), None)


def _suggested_axis(dimension: str, nearby: list[Stored]) -> str | None:
    for axis, pattern in _NAMES.items():
        if _matches(pattern, dimension):
            return axis
    return "T" if any(each.name.lower().startswith("time") for each in _along(dimension, nearby)) else None


def _coordinate(dimension: str | None, axis: str, nearby: list[Stored]) -> Stored | None:
    if dimension is None:
        return None
    along = _along(dimension, nearby)
    if axis == "Z":  # GOTM's z, named as its dimension, also varies in time
        along += [each for each in nearby if dimension in each.dimensions and _axis_of(each) == "Z"]
    stated = [each for each in along if _axis_of(each) == axis]
    named = [each for each in along if each.name == dimension or _matches(_NAMES[axis], each.name)]
    return next(iter(stated + named), None)


def _matches(pattern: str, text: str) -> bool:
    return re.fullmatch(pattern, text, re.IGNORECASE) is not None
