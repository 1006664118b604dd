"""The water column at one point of a file."""

import re
import warnings
from collections import Counter
from typing import NamedTuple

import numpy as np

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs.arrays import Floats, Indices
from coupling.inputs.conversions import conversion
from coupling.inputs.netcdf import levels, tiles
from coupling.inputs.netcdf.dataset import Dataset
from coupling.inputs.netcdf.masks import Water
from coupling.inputs.netcdf.variable import Variable
from coupling.inputs.space.horizontal import FileGrid, position
from coupling.inputs.specs import FileSpec
from coupling.inputs.standard_names import SEA_FLOOR

_REACH = 100e3  # m that a column may be moved to find water, beyond the grid's own spacing
LIST_THE_GRID = "List a file that has them on the same dimensions under `file` too."
_THICKNESS = ("e3t", "e3t_0", "thkcello", "dzt")
_STAGGERED = r"depth[uvw]|grid_[UVW]_.*|s_w|zi"  # names of levels
_ON_OWN_LEVELS = r"cell_thickness|(x|eastward_sea_water)_velocity"


class Column(NamedTuple):
    """A column's faces (m), its position, and its place in the variable `cells`."""

    faces: Floats
    lon: float | None
    lat: float | None
    row: int
    column: int
    cells: Variable


def column_of(dataset: Dataset, lon: float | None, lat: float | None) -> Column:
    """The wet column of `dataset` nearest to a position."""
    land = FileSpec(**dataset.spec.model_dump(include={"missing", "mask", "land"}))
    variable = dataset.variable(tracer_of(dataset).name, land)
    try:
        if variable.coordinates.depth is None and variable.shape[1] > 1:
            raise InputError("It has no vertical coordinate. Set `depth` to the variable of its depths.")
        water = Water(variable)
        row, column, lon, lat = nearest_wet(water, lon, lat)
        rows, columns = np.array([row]), np.array([column])
        refuse_nominal_depths(water, for_column=True)
        wet = np.isfinite(water.read(slice(1), rows, columns).ravel())
        if not wet[0]:
            raise InputError("It has no values at the surface. Check `missing` and `mask`.")
        faces = _faces(dataset, variable, rows, columns)[: np.append(wet, False).argmin() + 1]
        if not (np.diff(faces) > 0).all():
            raise InputError(
                "Its layers do not all have a thickness there. "
                "If the file has zeros below its sea floor, set `missing: 0`."
            )
    except InputError as error:
        raise InputError(f"Cannot take a column from {variable}. {error}") from None
    _warn_of_a_higher_floor(dataset, water, faces, row, column)
    return Column(faces, lon, lat, row, column, variable)


def _warn_of_a_higher_floor(dataset: Dataset, water: Water, faces: Floats, row: int, column: int) -> None:
    """A field that was filled in below the sea floor, or on land, makes too deep a column."""
    variable = water.variable
    floor = next((dataset[name] for kind in SEA_FLOOR for name in dataset.named(kind)), None)
    if floor and floor.shape[1:] == (1, *variable.shape[2:]):
        stored = conversion(floor.units or "m", "m")(floor.read(0)[0])
        depth = levels.sea_floor(stored, water.surface, floor.stored.text("positive"))[row, column]
        if depth <= faces[-2]:
            warnings.warn(
                f"The column reaches {faces[-1]:.4g} m, as {variable.name!r} does, but {floor.name!r} "
                f"has {f'the floor at {depth:.4g} m' if depth else 'land'} there. Move `host.lon` and "
                "`host.lat`, name a `host.mask`, or give the column a `depth` and `layers` of its own.",
                BgcWarning,
                stacklevel=2,
            )


def nearest_wet(
    water: Water, lon: float | None, lat: float | None
) -> tuple[int, int, float | None, float | None]:
    """The row, column, longitude and latitude of the wet point nearest to a position."""
    variable, positions = water.variable, water.variable.positions()
    if variable.shape[2:] == (1, 1):
        return (0, 0, lon, lat) if positions is None else (0, 0, positions[0].item(), positions[1].item())
    if positions is None:
        raise InputError(f"It has many columns, but no longitude and latitude. {LIST_THE_GRID}")
    if lon is None or lat is None:
        raise InputError("It has many columns. Choose one with `lon` and `lat`.")
    water.refuse_unmarked_land(variable.name)
    grid = FileGrid(*positions, tiles.advice(variable.stored.file))
    point = np.array([lon], dtype=np.float64), np.array([lat], dtype=np.float64)
    grid.locate(*point)
    (row,), columns, (distance,) = grid.nearest(*point, water.surface())
    if distance > _REACH + 3 * grid.nearest(*point)[2][0]:
        raise InputError(
            f"{position(lon, lat)} is on land, {distance / 1e3:.0f} km from its nearest water. "
            "Check `lon` and `lat`, which count east and north."
        )
    (column,) = grid.columns[columns]
    return int(row), int(column), float(positions[0][row, column]), float(positions[1][row, column])


def refuse_nominal_depths(water: Water, for_column: bool = False) -> None:
    """Stop at NEMO output on terrain-following levels, whose `deptht` is not the depth of anything."""
    variable = water.variable
    if variable.axes.get("Z") != "deptht" or variable.spec.depth or variable.shape[1] < 3:
        return
    has_thickness = any(name in file.variables for file in variable.files for name in _THICKNESS)
    if (has_thickness and for_column) or variable.shape[2:] == (1, 1) or variable.depths().max() < 1000:
        return
    top, deep = (np.nan_to_num(water.read(slice(1), level=level)) != 0 for level in (0, -2))
    if deep.sum() > 0.95 * top.sum():
        raise InputError(
            f"Nearly every column has values down to {variable.depths().max():.0f} m, so its levels seem to "
            "follow the terrain, and it lacks their true depths. Set `depth` to a variable of those, or to "
            f"deptht if that is true.{' Or list a file with the thickness e3t under `file`.' * for_column}"
        )


def tracer_of(dataset: Dataset) -> Variable:
    """A variable on the centres of a dataset's cells: its temperature, or one on its commonest 3-D grid."""
    layered = [each for each in map(dataset.variable, dataset.fields) if "Z" in each.axes]
    if not layered:
        raise InputError(
            f"Cannot take a column from {dataset}: none of its variables has a vertical axis. "
            "Set `depth` to the variable of its depths, or give a number as `depth`, and `layers`."
        )
    kinds = {each.name: each.stored.text("standard_name") or each.name for each in layered}
    grids = Counter(tuple(each.axes.get(axis) for axis in "ZYX") for each in layered)
    # A file may hold other fields on other levels, but the model's own carry its flow or its thickness.
    own_levels = {each.axes["Z"] for each in layered if re.search(_ON_OWN_LEVELS, kinds[each.name])}

    def rank(variable: Variable) -> tuple[int, ...]:
        kind = kinds[variable.name]
        is_temperature = "temperature" in kind or kind in ("temp", "thetao", "toce", "votemper")
        is_thickness = kind == "cell_thickness" or variable.name in _THICKNESS
        is_centred = not re.fullmatch(_STAGGERED, variable.axes["Z"])
        votes = grids[tuple(variable.axes.get(axis) for axis in "ZYX")]
        return (
            is_centred,
            variable.axes["Z"] in {*own_levels, "deptht"},
            is_temperature,
            is_thickness,
            len(variable.axes),
            votes,
        )

    return max(layered, key=rank)


def _faces(dataset: Dataset, variable: Variable, rows: Indices, columns: Indices) -> Floats:
    """The faces of all levels: from a thickness, s-levels or bounds, or else halfway between the levels."""
    count, coordinate = variable.shape[1], variable.coordinates.depth
    for name in dataset.named("cell_thickness") + [name for name in _THICKNESS if name in dataset]:
        thickness = dataset[name]
        on_levels = thickness.axes.get("Z") in (variable.axes["Z"], "nav_lev", "z", "grid_T_3D_inner")
        if tiles.advice(variable.stored.file, thickness.stored.file) and "X" in thickness.axes:
            variable.check_beside(thickness)
        if on_levels and thickness.shape[1:] in (variable.shape[1:], (count, 1, 1)):
            metres = conversion(thickness.units or "m", "m")(thickness.read(0, rows, columns).ravel())
            return np.append(0.0, metres.cumsum())
    if coordinate and coordinate.name == "s_rho" and "s_w" in dataset:
        if dataset["s_w"].shape[1] != count + 1:
            raise InputError(
                f"It holds only {count} of the model's {dataset['s_w'].shape[1] - 1} levels. "
                "Use a file with all of them."
            )
        faces = variable.on_levels("s_w").depths(rows, columns).ravel()
        return np.append(0.0, faces[1:])
    centres = variable.depths(rows, columns).ravel()
    if coordinate and coordinate.text("bounds") in dataset and not levels.follows_terrain(coordinate):
        bounds = dataset[coordinate.text("bounds")].values().reshape(-1, count, 2)[0]
        return np.append(0.0, np.sort(levels.in_metres(coordinate, bounds).max(axis=1)))
    between = np.append(0.0, (centres[:-1] + centres[1:]) / 2)
    return np.append(between, 2 * centres[-1] - between[-1])
