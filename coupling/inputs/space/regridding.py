"""A NetCDF variable on a target's cells."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Flags, Floats, Indices
from coupling.inputs.netcdf import tiles
from coupling.inputs.netcdf.dataset import Dataset
from coupling.inputs.netcdf.levels import follows_terrain
from coupling.inputs.netcdf.masks import Water
from coupling.inputs.netcdf.variable import Variable
from coupling.inputs.sources import Load
from coupling.inputs.space import matching, vertical
from coupling.inputs.space.horizontal import FileGrid, fraction, is_inside
from coupling.inputs.space.point import LIST_THE_GRID, refuse_nominal_depths, tracer_of
from coupling.inputs.space.stencil import Stencil
from coupling.inputs.space.target import Location, Target, Window
from coupling.inputs.specs import InputSpec

Read = Callable[[slice, Indices, Indices, int | None], Floats]  # records, rows, columns, and one level or all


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
    frame, is_layered = target.whole, at != "surface" and variable.shape[1] > 1
    own = matching.same_columns(variable, frame, host is not None)
    if host and own and own is frame.window:
        cells = frame.cells or (tracer_of(host) if is_layered else variable)
        if matching.has_host_levels(variable, cells, target, at):
            load = _ByIndex(_surface_first(variable.read, variable, cells), spec, frame.part(own), target, at)
            return Regridded(load, ", ".join(["cell for cell", *_one_level(variable, at)]))
    water, wet = Water(variable), target.wet_at(at)

    @cache
    def interpolated() -> Load:
        if not wet.any():
            return lambda records: np.zeros((records.stop - records.start, *wet.shape))
        stencil = _stencil(water, spec, target, name, own, host is not None)
        return _Interpolated(water, spec, target, at, stencil)

    window = own or (matching.among_columns(variable, frame) if is_layered else None)
    is_field = is_layered or variable.shape[2:] != (1, 1)
    if not (window and is_field and matching.has_same_levels(variable, window, target, at)):
        return Regridded(interpolated(), _interpolation(water, at))
    if not own:
        water.refuse_unmarked_land(name)
    exact = _ByIndex(_surface_first(water.read, variable, frame.cells), spec, frame.part(window), target, at)
    by_shape = variable.shape[2:] != (1, 1) and not matching.is_placed(variable, frame)
    how = "cell for cell, judged by its shape alone" if by_shape else "cell for cell"
    return Regridded(
        partial(_with_holes_filled, exact, interpolated, wet),
        ", ".join([how, *_one_level(variable, at), *_land(water)]),
    )


def _with_holes_filled(exact: Load, interpolated: Callable[[], Load], wet: Flags, records: slice) -> Floats:
    """Another file than the host's may have another coast. Its holes are filled as on any other grid."""
    values = exact(records)
    holes = wet & np.isnan(values)
    return np.where(holes, interpolated()(records), values) if holes.any() else values


def _surface_first(read: Read, variable: Variable, cells: Variable | None) -> Read:
    """Levels that do not tell their order have that of `cells`, if they share a file or a dimension."""
    if cells is None or variable.bottom_first is not None or not cells.bottom_first:
        return read
    if variable.stored.file.path != cells.stored.file.path and variable.axes.get("Z") != cells.axes["Z"]:
        return read
    return lambda records, rows, columns, level: read(
        records, rows, columns, None if level is None else -1 - level
    )[:, ::-1]


def _land(water: Water) -> list[str]:
    return [f"land from {water.mask.name!r}"] if water.mask else []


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
    return ", ".join(clauses + _land(water)) or "one value for all cells"


class _ByIndex:
    """A variable on the host's own grid and levels."""

    def __init__(self, read: Read, spec: InputSpec, window: Window, target: Target, at: Location) -> None:
        self._read, self._fill, self._window, self._at = read, spec.fill, window, at
        self._shape = target.wet_at(at).shape
        if at in ("top", "face"):
            # Models store nothing on the faces that nothing crosses: the surface and the floor.
            self._closed = np.ones(self._shape, dtype=bool)
            self._closed[1 : len(target.wet)] = ~(target.wet[1:] & target.wet[:-1])

    def __call__(self, records: slice) -> Floats:
        surface = self._at == "surface"
        values = self._read(records, self._window.rows, self._window.columns, 0 if surface else None)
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

    def __init__(self, water: Water, spec: InputSpec, target: Target, at: Location, stencil: Stencil) -> None:
        self._water, self._spec, self._stencil, variable = water, spec, stencil, water.variable
        self._shape, self._points = target.wet_at(at).shape, np.flatnonzero(target.wet_at("surface"))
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


def _stencil(
    water: Water, spec: InputSpec, target: Target, name: str, own: Window | None, from_host: bool
) -> Stencil:
    """The stencil of the target's wet columns. `own` says where they are in a variable on the host's grid."""
    variable, frame = water.variable, target.whole
    shape, advice = variable.shape[2:], tiles.advice(variable.stored.file)
    row, column = np.nonzero(np.atleast_2d(target.wet_at("surface")))
    row, column = frame.rows[row], frame.columns[column]
    if shape == (1, 1):
        return Stencil(np.zeros(len(row)), np.zeros(len(row)), shape)
    positions = variable.positions()
    if own and (not (positions and frame.positions) or (from_host and (np.diff(own.columns) == 1).all())):
        return Stencil(own.rows[row].astype(np.float64), own.columns[column].astype(np.float64), shape)
    if not own and matching.is_placed(variable, frame):
        water.refuse_unmarked_land(name)
    if frame.plane and (plane := variable.plane()):
        j, i = fraction(plane[0], frame.plane[0][row]), fraction(plane[1], frame.plane[1][column])
        if not (is_inside(j, shape[0], not advice) & is_inside(i, shape[1], not advice)).all():
            raise InputError(f"Its x and y do not cover the host's. {advice or 'Use a file that does.'}")
        return Stencil(j.clip(0, shape[0] - 1), i.clip(0, shape[1] - 1), shape)
    if frame.plane:
        raise InputError(
            "It is not on the host's grid, which has no longitude and latitude. "
            f"{advice or 'Give it the coordinates x and y, in metres.'}"
        )
    if positions is None:
        raise InputError(
            f"It is not on the host's grid, and has no longitude and latitude. {advice or LIST_THE_GRID}"
        )
    if frame.positions is None:
        raise InputError("It has many columns, but the host has no position. Give the host `lon` and `lat`.")
    lon, lat = (each[row, column] for each in frame.positions)
    wet = water.surface() | (spec.fill is not None)
    return Stencil.towards(lon, lat, FileGrid(*positions, advice), wet, spec.reach)
