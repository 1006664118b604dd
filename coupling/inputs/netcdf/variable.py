"""A variable of one or many NetCDF files, read as (time, depth, y, x) with the surface first."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import groupby
from typing import Any

import numpy as np

from bgc_component.errors import InputError, suggest
from coupling.inputs.arrays import Floats, Indices, Selection, runs, span
from coupling.inputs.conversions import conversion
from coupling.inputs.netcdf import levels, tiles
from coupling.inputs.netcdf.axes import completed, find_axes
from coupling.inputs.netcdf.file import File, Stored, blank_codes
from coupling.inputs.netcdf.records import merge, read_stamps, time_method
from coupling.inputs.specs import FileSpec, ObservationSpec
from coupling.inputs.time.stamps import Stamps

_ONE_READ = 64  # indices closer than this are read together: a second read decompresses a chunk again


class Variable:
    """The variable `name` of `files`. `spec` adds what the files do not say."""

    def __init__(self, name: str, files: list[File], spec: FileSpec | None = None) -> None:
        self.name, self.files, self.spec = name, files, spec or FileSpec()
        self._parts = [file.variables[name] for file in files if name in file.variables]
        self.stored = self._parts[0]
        self.attributes: dict[str, Any] = self.stored.attributes
        self.dimensions = self.stored.dimensions
        self.units = self.spec.units or self.stored.text("units") or None
        self.coordinates = find_axes(self.stored, files, self.spec)
        self.axes = self.coordinates.dimensions

    def __str__(self) -> str:
        more = f" and {len(self._parts) - 1} more files" if len(self._parts) > 1 else ""
        return f"{self.name!r} in {self.stored.file.path}{more}"

    @cached_property
    def shape(self) -> tuple[int, int, int, int]:
        """The numbers of records, levels, rows and columns; 1 for an axis that it lacks."""
        return len(self._places), self._size("Z"), self._size("Y"), self._size("X")

    def values(self) -> Floats:
        """All that its first file holds, in the file's order: for coordinates and their bounds."""
        return self.stored.read()

    def read(
        self,
        records: int | slice = 0,
        rows: Selection = None,
        columns: Selection = None,
        level: int | None = None,
    ) -> Floats:
        """A record as (z, y, x), or a slice of them as (t, z, y, x), in the file's units; NaN if missing."""
        places = self._places[records] if isinstance(records, slice) else [self._places[records]]
        top_down = np.arange(self._size("Z"))[:: -1 if self.bottom_first else 1]
        chosen = {"Z": top_down if level is None else top_down[[level]], "Y": rows, "X": columns}
        blocks = [
            self._gather(
                self._parts[part], chosen | {"T": np.array([index for _, index in group])}, data=True
            )
            for part, group in groupby(places, key=lambda place: place[0])
        ]
        values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks)
        blank_codes(values, self.spec.missing or ())
        return np.ascontiguousarray(values if isinstance(records, slice) else values[0])

    def positions(self) -> tuple[Floats, Floats] | None:
        """Longitude and latitude, each as (y, x), if the files have them."""
        lon, lat = self.coordinates.lon, self.coordinates.lat
        if lon is None or lat is None:
            return None
        east, north = (
            np.broadcast_to(self._gather(each, {"T": slice(1), "Z": slice(1)})[0, 0], self.shape[2:])
            for each in (lon, lat)
        )
        return east, north

    def plane(self) -> tuple[Floats, Floats] | None:
        """The y of its rows and the x of its columns (m), if its file gives them as lengths."""
        lines = [self.stored.file.variables.get(self.axes.get(axis, "")) for axis in "YX"]
        try:
            y, x = (
                conversion(each.text("units"), "m")(each.read())
                for each in lines
                if each and len(each.shape) == 1
            )
        except (InputError, ValueError):
            return None
        return y, x

    def depths(self, rows: Selection = None, columns: Selection = None) -> Floats:
        """The depth of each level (m, positive down), in a shape that broadcasts to (z, y, x)."""
        return self._stored_depths(rows, columns)[:: -1 if self.bottom_first else 1]

    def moving_depths(self, records: slice, rows: Selection, columns: Selection) -> Floats | None:
        """The depths of these records as (t, z, y, x), if the vertical coordinate changes with time."""
        coordinate = self.coordinates.depth
        if coordinate is None or self.axes.get("T") not in coordinate.dimensions:
            return None
        return levels.downward(
            self._moving_levels.read(records, rows, columns), coordinate.text("units") or "m"
        )

    @cached_property
    def stamps(self) -> Stamps:
        """When its records hold."""
        return self._in_order[0]

    def floor(self, rows: Selection = None, columns: Selection = None) -> Floats:
        """The depth (m) of the sea floor that its levels follow, to broadcast to (y, x); NaN on land."""
        depths = self._floor
        for axis, chosen in enumerate((rows, columns)):
            if chosen is not None and depths.shape[axis] > 1:
                depths = depths.take(np.arange(depths.shape[axis])[chosen], axis)
        return depths

    def sibling(self, name: str) -> "Variable":
        """Another variable of the same files, from this one's own file if it is there."""
        files = sorted(self.files, key=lambda file: file is not self.stored.file)
        return Variable(name, files, completed(FileSpec(), self.spec, name, files))

    def check_beside(self, other: "Variable") -> None:
        """Refuse a mask or a thickness that is not on this variable's rows and columns."""
        files = self.stored.file, other.stored.file
        own, theirs = map(tiles.label_of, files)
        if other.shape[2:] != self.shape[2:] or (own and theirs and own != theirs):
            remedy = tiles.advice(*files[::-1]) or "Cut both to one region."
            raise InputError(f"{other} is not on the rows and columns of {self.name!r}. {remedy}")

    def on_levels(self, name: str) -> "Variable":
        """The vertical coordinate `name` over this variable's horizontal grid, to ask for its depths."""
        other = self.sibling(name)
        other.axes = self.axes | other.axes
        other.dimensions += tuple(self.axes[axis] for axis in "YX" if axis in self.axes)
        return other

    @cached_property
    def _floor(self) -> Floats:
        assert self.coordinates.depth is not None
        stored = levels.formula_term(self.coordinates.depth, partial(self._term, None, None), "depth", "h")
        return levels.floor_depths(stored[0])

    @cached_property
    def _moving_levels(self) -> "Variable":
        assert self.coordinates.depth is not None
        return Variable(
            self.coordinates.depth.name, self.files, self.spec.model_copy(update={"missing": None})
        )

    def _size(self, axis: str) -> int:
        sizes = dict(zip(self.stored.dimensions, self.stored.shape, strict=True))
        return sizes.get(self.axes.get(axis, ""), 1)

    @cached_property
    def _in_order(self) -> tuple[Stamps, list[tuple[int, int]]]:
        self._refuse_tiles()
        time = self.coordinates.time
        if time is None or any(time.name not in part.file.variables for part in self._parts):
            other = "list only one file" if len(self._parts) > 1 else "choose one `record`"
            if len(self._parts) == 1 and isinstance(self.spec, ObservationSpec):
                other = "add one to the file"
            raise InputError(f"{self} has no time coordinate. Name it with `time`, or {other}.")
        method = time_method(self.stored, time)
        stamps = [read_stamps(part.file.variables[time.name], self.spec, method) for part in self._parts]
        return merge(stamps, [str(part.file.path) for part in self._parts])

    @cached_property
    def _places(self) -> list[tuple[int, int]]:
        """The file of each record and its index there, in order of time."""
        if 0 in self.stored.shape:
            raise InputError(f"{self} is empty.")
        self._refuse_tiles()
        if "T" not in self.axes:
            return [(0, 0)]
        if len(self._parts) > 1:
            self._check_alike()
            return self._in_order[1]
        # One file is put in order without its dates, so that a record can be read where they are unknown.
        time, count = self.coordinates.time, self._size("T")
        order = np.argsort(time.read(), kind="stable") if time and time.shape == (count,) else range(count)
        return [(0, int(index)) for index in order]

    def _refuse_tiles(self) -> None:
        files = [part.file for part in self._parts]
        if len(files) == 1:
            return
        if ("T" in self.axes or tiles.label_of(files[0])) and len(set(map(tiles.label_of, files))) > 1:
            raise InputError(tiles.advice(*files))
        if "T" not in self.axes:  # else unmarked tiles are told by their equal times
            lines = {self.axes[axis] for axis in "YX" if axis in self.axes}
            positions = {each.name for each in (self.coordinates.lon, self.coordinates.lat) if each}
            tiles.refuse_unmarked(self._parts, lines | positions if lines else set())

    def _check_alike(self) -> None:
        def traits(part: Stored) -> tuple[object, ...]:
            sizes = [
                size for name, size in zip(part.dimensions, part.shape, strict=True) if name != self.axes["T"]
            ]
            grid = [self.coordinates.lon, self.coordinates.lat, self.coordinates.depth]
            own = [part.file.variables.get(each.name, each) for each in grid if each and len(each.shape) == 1]
            ends = [each.read()[[0, -1]].astype(np.float32).tolist() for each in own]
            return part.dimensions, sizes, self.spec.units or part.text("units"), ends

        first = traits(self.stored)
        for part in self._parts[1:]:
            if traits(part) != first:
                raise InputError(
                    f"{self.name!r} has another grid or other units in {part.file.path} "
                    f"than in {self.stored.file.path}. The files of one input must agree. "
                    "If they are tiles, join them first."
                )

    @cached_property
    def bottom_first(self) -> bool | None:
        """Whether the file's levels rise from the floor; None if it does not tell."""
        coordinate = self.coordinates.depth
        if coordinate is None or self._size("Z") == 1:
            return None
        values = self._gather(coordinate, {"T": slice(1)})[0]
        if not (levels.follows_terrain(coordinate) or coordinate.text("units") or self.spec.depth):
            positive = coordinate.text("positive").lower()
            return positive == "up" and bool(values[0].max() < values[-1].max()) if positive else None
        return bool(np.nansum(np.diff(levels.downward(values, "m"), axis=0)) < 0)

    def _stored_depths(self, rows: Selection, columns: Selection) -> Floats:
        coordinate, chosen = self.coordinates.depth, {"T": slice(1), "Y": rows, "X": columns}
        if coordinate is None:
            raise InputError(f"{self} has no vertical coordinate. Set `depth` to the variable of its depths.")
        if levels.follows_terrain(coordinate):
            term = partial(self._term, rows, columns)
            return levels.terrain_depths(coordinate, term, self.floor(rows, columns))
        if self.spec.depth and not coordinate.text("units"):
            coordinate = replace(coordinate, attributes={"units": "m"})
        return levels.in_metres(coordinate, self._gather(coordinate, chosen)[0])

    def _term(self, rows: Selection, columns: Selection, name: str) -> Floats | None:
        for file in (self.stored.file, *self.files):
            if stored := file.variables.get(name):
                if not set(stored.dimensions) <= set(self.dimensions):
                    raise InputError(
                        f"Its depths need {name!r}, which is on other points of the grid. "
                        "Average it onto those, or set `depth` to a variable of its depths."
                    )
                is_field = {self.axes.get("Y"), self.axes.get("X")} <= set(stored.dimensions)
                if is_field and file is not self.stored.file:
                    self.check_beside(self.sibling(name))
                return np.asarray(self._gather(stored, {"T": slice(1), "Y": rows, "X": columns})[0])
        number = self.stored.file.attributes.get(name)
        return None if number is None else np.reshape(np.asarray(number, dtype=np.float64), (-1, 1, 1))

    def _gather(self, stored: Stored, chosen: dict[str, Any], data: bool = False) -> Floats:
        """The `chosen` indices of each axis of `stored` as (t, z, y, x), with 1 for an axis that it lacks."""
        axis_of = {dimension: axis for axis, dimension in self.axes.items()}
        wanted = [
            np.arange(size)[slice(None) if (choice := chosen.get(axis_of[name])) is None else choice]
            if name in axis_of
            else self._selected(stored, name, size)
            for name, size in zip(stored.dimensions, stored.shape, strict=True)
        ]
        values = stored.unpack(_read_indices(stored, wanted, ()), valid_range=data)
        present = [axis_of[name] for name in stored.dimensions if name in axis_of]
        values = values.reshape(
            [len(each) for name, each in zip(stored.dimensions, wanted, strict=True) if name in axis_of]
        )
        values = values.transpose([present.index(axis) for axis in "TZYX" if axis in present])
        return np.expand_dims(values, [place for place, axis in enumerate("TZYX") if axis not in present])

    def _selected(self, stored: Stored, dimension: str, size: int) -> Indices:
        for name in self.spec.select.keys() - set(self.dimensions):
            raise InputError(
                f"`select` names {name!r}, no dimension of {self}. {suggest(name, self.dimensions)}"
            )
        index = self.spec.select.get(dimension, 0 if size == 1 else None)
        if index is None or not 0 <= index < size:
            raise InputError(
                f"The dimension {dimension!r} of {stored.name!r} is not its time, depth, y or x. "
                f"Choose an index from 0 to {size - 1} with `select: {{{dimension}: 0}}`, "
                "or name its coordinate with `time` or `depth`."
            )
        return np.array([index])


def _read_indices(stored: Stored, wanted: list[Indices], done: tuple[slice, ...]) -> Any:
    """The outer product of the `wanted` indices, in few reads. `done` holds the first dimensions' slices."""
    axis = len(done)
    if axis == len(wanted):
        return stored.raw(done)
    groups = runs(np.unique(wanted[axis]), _ONE_READ)
    blocks = [_read_indices(stored, wanted, (*done, span(group))) for group in groups]
    held = np.concatenate([np.arange(group[0], group[-1] + 1) for group in groups])
    values = blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis)
    return (
        values
        if np.array_equal(held, wanted[axis])
        else values.take(np.searchsorted(held, wanted[axis]), axis)
    )
