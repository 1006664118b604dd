"""A NetCDF variable on a target's cells."""

from dataclasses import dataclass

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.netcdf.dataset import Dataset
from coupling.inputs.netcdf.levels import follows_terrain
from coupling.inputs.netcdf.masks import Water
from coupling.inputs.netcdf.variable import Variable
from coupling.inputs.sources import Load
from coupling.inputs.space import vertical
from coupling.inputs.space.horizontal import FileGrid
from coupling.inputs.space.point import refuse_nominal_depths, tracer_of
from coupling.inputs.space.stencil import Stencil
from coupling.inputs.space.target import Location, Target, Window
from coupling.inputs.specs import InputSpec


@dataclass(frozen=True)
class Regridded:
    """Loads records onto a target. `how` tells the user how, in the same words on every rank."""

    load: Load
    how: str

    def __call__(self, records: slice) -> Floats:
        return self.load(records)


def onto(
    target: Target, at: Location, variable: Variable, spec: InputSpec, name: str, host: Dataset | None
) -> Regridded:
    """What loads records of `variable` onto `target`, in the file's units. Land may hold anything.

    `host` is the host's dataset, if the variable is one of its own.
    """
    wet, window = target.wet_at(at), target.window
    on_grid = window is not None and variable.shape[2:] == window.shape
    if host and window and on_grid and _has_levels(variable, host, target, at):
        how = ", ".join(["cell for cell", *_one_level(variable, at)])
        return Regridded(_ByIndex(variable, spec, window, target, at), how)
    how = _interpolation(Water(variable), at)
    if not wet.any():
        return Regridded(lambda records: np.zeros((records.stop - records.start, *wet.shape)), how)
    return Regridded(_Interpolated(variable, spec, target, at, name, host is not None), how)


def _one_level(variable: Variable, at: Location) -> list[str]:
    if at == "surface":
        return ["its top level"] * (variable.shape[1] > 1)
    return ["the same at all depths"] * (variable.shape[1] == 1)


def _interpolation(water: Water, at: Location) -> str:
    variable, depth = water.variable, water.variable.coordinates.depth
    _, levels, rows, columns = variable.shape
    sources = [f"{columns} × {rows} points"] * (rows * columns > 1)
    if depth and at != "surface" and levels > 1:
        units = "terrain-following" if follows_terrain(depth) else depth.text("units") or "m"
        sources.append(f"the depths {depth.name!r} ({units})")
    clauses = [f"interpolated from {' and '.join(sources)}"] * bool(sources) + _one_level(variable, at)
    if water.mask:
        clauses.append(f"land from {water.mask.name!r}")
    return ", ".join(clauses) or "one value for all cells"


def _has_levels(variable: Variable, host: Dataset, target: Target, at: Location) -> bool:
    """Whether a variable's levels are the host's own at this location. All ranks judge alike."""
    if at == "surface" or "Z" not in variable.axes:
        return True
    count, coordinate, cells = variable.shape[1], variable.coordinates.depth, tracer_of(host)
    if count < len(target.wet_at(at)):
        return False
    if coordinate is None or not (coordinate.text("units") or follows_terrain(coordinate)):
        return count <= cells.shape[1] + (at != "centre")  # nothing but their number is known
    if variable.axes["Z"] == cells.axes["Z"]:
        return at == "centre"
    if follows_terrain(coordinate) or len(coordinate.shape) > 1 or cells.coordinates.depth is None:
        return count == cells.shape[1] + (at != "centre")
    own, centres = (each.depths(slice(1), slice(1))[: len(target.wet), 0, 0] for each in (variable, cells))
    if at == "centre":
        return bool(np.allclose(own, centres, rtol=1e-4))
    return bool((own < centres).all() and (own[1:] > centres[:-1]).all())


class _ByIndex:
    """A variable on the host's own grid and levels."""

    def __init__(
        self, variable: Variable, spec: InputSpec, window: Window, target: Target, at: Location
    ) -> None:
        self._variable, self._fill, self._window, self._at = variable, spec.fill, window, at
        self._shape = target.wet_at(at).shape
        if at in ("top", "face"):
            # Models store nothing on the faces that nothing crosses: the surface and the floor.
            self._closed = np.ones(self._shape, dtype=bool)
            self._closed[1 : len(target.wet)] = ~(target.wet[1:] & target.wet[:-1])

    def __call__(self, records: slice) -> Floats:
        surface = self._at == "surface"
        values = self._variable.read(records, self._window.rows, self._window.columns, 0 if surface else None)
        if self._fill is not None:
            values[np.isnan(values)] = self._fill
        if surface:
            return values.reshape(len(values), *self._shape)
        values = values[:, : self._shape[0]].reshape(len(values), -1, *self._shape[1:])
        if self._at != "centre":
            values = np.where(self._closed & np.isnan(values), 0.0, values)
        return np.broadcast_to(values, (len(values), *self._shape))


class _Interpolated:
    """A variable on another grid or other levels: first along each level, then in depth."""

    def __init__(
        self, variable: Variable, spec: InputSpec, target: Target, at: Location, name: str, from_host: bool
    ) -> None:
        self._water, self._spec = Water(variable), spec
        self._shape, self._points = target.wet_at(at).shape, np.flatnonzero(target.wet_at("surface"))
        self._stencil = self._find_stencil(target, name, from_host)
        self._level = 0 if at == "surface" or variable.shape[1] == 1 else None
        columns = target.wet_at("surface").size
        self._wanted = target.depths_at(at).reshape(-1, columns)[:, self._points]
        self._outside = np.zeros(self._wanted.shape, dtype=bool)
        if self._level is None:
            refuse_nominal_depths(self._water)
            self._depths = self._at_points(
                variable.depths(self._stencil.rows, self._stencil.columns)[np.newaxis]
            )
            vertical.check_order(self._depths[0])
            top, bottom = vertical.extent(self._depths[0])
            wet = target.wet_at(at).reshape(-1, columns)[:, self._points]
            self._outside = wet & ((self._wanted < top) | (self._wanted > bottom))
            if spec.beyond is None and self._outside.any():
                vertical.warn_of_extension(str(variable), self._depths)

    def __call__(self, records: slice) -> Floats:
        rows, columns = self._stencil.rows, self._stencil.columns
        block = self._water.read(records, rows, columns, self._level)
        if self._spec.fill is not None:
            block[np.isnan(block)] = self._spec.fill
        values = self._stencil(block)
        if self._level is None:
            moving = self._water.variable.moving_depths(records, rows, columns)
            depths = self._depths if moving is None else self._at_points(moving)
            values = vertical.between_levels(values, depths, self._wanted)
            if isinstance(self._spec.beyond, float):
                values[:, self._outside] = self._spec.beyond
        fields = np.zeros((len(values), len(self._wanted), int(np.prod(self._shape)) // len(self._wanted)))
        fields[..., self._points] = values
        return fields.reshape(len(values), *self._shape)

    def _at_points(self, depths: Floats) -> Floats:
        if depths.shape[2:] == (1, 1):
            return depths[..., 0]
        block = (len(self._stencil.rows), len(self._stencil.columns))
        return self._stencil(np.broadcast_to(depths, depths.shape[:2] + block))

    def _find_stencil(self, target: Target, name: str, from_host: bool) -> Stencil:
        variable, window = self._water.variable, target.window
        shape, positions = variable.shape[2:], variable.positions()
        if shape == (1, 1):
            return Stencil(np.zeros(len(self._points)), np.zeros(len(self._points)), shape)
        placed = positions is not None and target.lon is not None and target.lat is not None
        if window and shape == window.shape and (from_host or not placed):
            row, column = np.divmod(self._points, len(window.columns))
            return Stencil(
                window.rows[row].astype(np.float64), window.columns[column].astype(np.float64), shape
            )
        if positions is None:
            raise InputError(
                "It is not on the host's grid, and has no longitude and latitude. List its grid file too."
            )
        if not placed:
            raise InputError(
                "It has many columns, but the host has no position. Give the host `lon` and `lat`."
            )
        grid = FileGrid(*positions)
        lon, lat = (
            np.broadcast_to(np.asarray(each, dtype=np.float64), target.wet.shape[1:]).ravel()[self._points]
            for each in (target.lon, target.lat)
        )
        same_grid = (
            window and shape == window.shape and all((each % 1 == 0).all() for each in grid.locate(lon, lat))
        )
        if not same_grid:
            self._water.refuse_unmarked_land(name)
        wet = self._water.surface() | (self._spec.fill is not None)
        return Stencil.towards(lon, lat, grid, wet, self._spec.reach)
