"""The cells that inputs are brought to: one rank's part of a grid, a column or a box."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.errors import InputError
from coupling.inputs.arrays import Flags, Floats, Indices
from coupling.inputs.netcdf.dataset import Dataset
from coupling.inputs.netcdf.variable import Variable
from coupling.inputs.space.point import column_of

Location = Literal["centre", "top", "face", "surface"]


class Window(NamedTuple):
    """The `rows` and `columns` of the host's file that a target lies on, and that file's (y, x) `shape`."""

    rows: Indices
    columns: Indices
    shape: tuple[int, int]


@dataclass(frozen=True)
class Frame:
    """The whole grid of a host, which all ranks know. A target has its `rows` and `columns`."""

    rows: Indices
    columns: Indices
    wet: Flags  # (y, x): the columns that hold water
    faces: Floats | None = None  # m: those of the levels, without partial cells
    positions: tuple[Floats, Floats] | None = None  # longitude and latitude, each (y, x)
    plane: tuple[Floats, Floats] | None = None  # m: the y of the rows and the x of the columns
    window: Window | None = None  # where the whole lies in the host's file
    cells: Variable | None = None  # a variable of that file on the levels' centres

    def part(self, window: Window) -> Window:
        """The target's part of a window of the whole."""
        return Window(window.rows[self.rows], window.columns[self.columns], window.shape)


@dataclass(frozen=True)
class Target:
    """Cells as (depth, y, x), or a single column as (depth,), with the surface first.

    With a `window`, the variables of the host's file are taken index for index.
    """

    faces: Floats  # m below the surface: (nz + 1,) or (nz + 1, ny, nx)
    wet: Flags
    lon: ArrayLike | None = None  # degrees; broadcasts to (ny, nx)
    lat: ArrayLike | None = None
    window: Window | None = None
    frame: Frame | None = None  # by default, the target is a whole grid

    @classmethod
    def column(cls, faces: ArrayLike, lon: float | None = None, lat: float | None = None) -> "Target":
        """A column between the depths `faces`."""
        depths = np.asarray(faces, dtype=np.float64)
        if depths.ndim != 1 or len(depths) < 2 or not (np.diff(depths) > 0).all():
            raise InputError("The faces of a column must be two or more depths, rising from the surface.")
        return cls(depths, np.ones(len(depths) - 1, dtype=bool), lon, lat)

    @classmethod
    def box(cls, depth: float, lon: float | None = None, lat: float | None = None) -> "Target":
        """A single layer. A profile is read at half its depth."""
        return cls.column([0.0, depth], lon, lat)

    @classmethod
    def at_point(cls, dataset: Dataset, lon: float | None = None, lat: float | None = None) -> "Target":
        """The file's own column at its nearest wet point. A file of one column needs no position."""
        found = column_of(dataset, lon, lat)
        window = Window(np.array([found.row]), np.array([found.column]), found.cells.shape[2:])
        target = cls(found.faces, np.ones(len(found.faces) - 1, dtype=bool), found.lon, found.lat, window)
        return replace(target, frame=replace(target.whole, cells=found.cells))

    @cached_property
    def whole(self) -> Frame:
        """The grid that it is part of."""
        if self.frame:
            return self.frame
        wet, positions = np.atleast_2d(self.wet_at("surface")), None
        if self.lon is not None and self.lat is not None:
            lon, lat = (
                np.broadcast_to(np.asarray(each, np.float64), wet.shape) for each in (self.lon, self.lat)
            )
            positions = lon, lat
        faces = self.faces if self.wet.ndim == 1 else None
        return Frame(np.arange(len(wet)), np.arange(wet.shape[1]), wet, faces, positions, window=self.window)

    @property
    def thickness(self) -> Floats:
        """The distance between the faces (m)."""
        return np.diff(self.faces, axis=0)

    @property
    def centres(self) -> Floats:
        """The depths halfway between the faces (m)."""
        return (self.faces[:-1] + self.faces[1:]) / 2

    def wet_at(self, at: Location) -> Flags:
        """Where a field at this location has values. Its shape is the field's."""
        wet = np.asarray(self.wet, dtype=bool)
        if at == "surface":
            return np.asarray(wet.any(axis=0))
        if at == "face":
            return np.concatenate([wet[:1], wet[1:] | wet[:-1], wet[-1:]])
        return wet

    def depths_at(self, at: Location) -> Floats:
        """The depths of a field at this location, in the field's shape."""
        if at == "surface":
            return np.zeros(self.wet.shape[1:])
        depths = {"centre": self.centres, "top": self.faces[:-1], "face": self.faces}[at]
        depths = depths.reshape(depths.shape + (1,) * (self.wet.ndim - depths.ndim))
        return np.broadcast_to(depths, (len(depths), *self.wet.shape[1:]))
