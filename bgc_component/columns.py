"""A host's arrays as columns: the one place in Python that knows layouts, halos and masks."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, address, as_mask, readable
from bgc_component.errors import InputError
from bgc_component.layout import Layout, vertical_axis

MAX_AXES = 5  # as in fortran/grid/bgc_blocks.f90
UNKNOWN = -1.0  # as a draft
Kind = Literal["cells", "layers", "surface"]


class Field:
    """A view (level, ..., column) of a host's array, surface first, and the words of its field_t."""

    __slots__ = ("view", "words")

    def __init__(self, view: Array) -> None:
        self.view = view
        level, *strides = (
            stride if size > 1 else 0 for stride, size in zip(view.strides, view.shape, strict=True)
        )
        self.words = (address(view), view.itemsize, level, *strides[::-1], *[0] * (MAX_AXES - len(strides)))

    def flat(self) -> Array:
        """The values as (level, column), which may be a copy."""
        return self.view.reshape(len(self.view), math.prod(self.view.shape[1:]))

    def write(self, values: Array, where: Array | None = None) -> None:
        """Store (level, column), or one value a column in a field without levels."""
        rows = np.atleast_2d(values)
        view = self.view[: len(rows)]
        np.copyto(view, rows.reshape(view.shape), where=True if where is None else where.reshape(view.shape))


ABSENT = (0,) * (3 + MAX_AXES)


def table(fields: Sequence[Field | None]) -> Array:
    """The fields' words, as Fortran reads them."""
    return np.array([field.words if field else ABSENT for field in fields], dtype=np.int64).T


class Columns:
    """Aligns arrays with tracers like `like`: no halo, surface first, and columns in memory order."""

    def __init__(self, layout: Layout, like: Array, halo: int | Sequence[int] = 0) -> None:
        self.shape = like.shape
        self._vertical = vertical = vertical_axis(layout, like.ndim)
        self.surface_shape = self.shape[:vertical] + self.shape[vertical + 1 :]
        horizontal = [axis for axis in range(like.ndim) if axis != vertical]
        if len(horizontal) > MAX_AXES:
            raise InputError(
                f"Arrays may have at most {MAX_AXES + 1} dimensions. Merge some of {like.shape}."
            )
        self.halo = _halo_widths(halo, self.surface_shape)
        self._interior = [
            slice(width, size - width) for width, size in zip(self.halo, self.surface_shape, strict=True)
        ]
        self._interior.insert(vertical, slice(None, None, 1 if layout.surface == "first" else -1))
        slowest_first = sorted(horizontal, key=lambda axis: (like.shape[axis] > 1, -abs(like.strides[axis])))
        self._axes = (vertical, *slowest_first)
        self.depth_is_fastest = like.shape[vertical] > 1 and all(
            abs(like.strides[vertical]) < abs(like.strides[axis])
            for axis in horizontal
            if like.shape[axis] > 1
        )
        self.levels, *extent = self.view("The state", like, "cells").shape
        self.extent, self.count = extent[::-1], math.prod(extent)  # the fastest axis first

    def view(self, name: str, array: Array, kind: Kind) -> Array:
        """The array as (level, ..., column). A constant, a profile or a surface field is repeated."""
        if array.shape != self.shape:
            array = self._spread(name, array, kind)
        view = array[tuple(self._interior)].transpose(self._axes)
        return view if view.ndim > 1 else view[:, np.newaxis]

    def field(self, name: str, array: Array, kind: Kind = "cells") -> Field:
        if kind == "surface" and array.ndim == len(self.shape) and array.shape[self._vertical] > 1:
            raise self._misfit(name, array, kind)
        return Field(self.view(name, array, kind))

    def flat(self, name: str, array: Array, kind: Kind = "cells") -> Array:
        """The array as (level, column), which may be a copy."""
        return self.field(name, array, kind).flat()

    def mask(self, wet: ArrayLike | None) -> Array:
        """A new (level, column) that is true in the water."""
        mask = as_mask(True if wet is None else wet)
        view = self.view("wet", mask, "surface" if mask.shape == self.surface_shape else "cells")
        return view.copy().reshape(self.levels, self.count)

    def expand(self, values: Array, kind: Kind = "cells") -> Array:
        """(level, column) or one value a column as a new array of the host's shape, with 0 in the halo."""
        array = np.zeros(self.surface_shape if kind == "surface" else self.shape, dtype=values.dtype)
        self.field("A result", array, kind).write(values)
        return array

    def cell(self, column: int, level: int) -> tuple[int, ...]:
        """The index in the host's arrays of a level, counted from the surface, of a column."""
        places = zip(
            self._axes, (level, *map(int, np.unravel_index(column, self.extent[::-1]))), strict=False
        )
        return tuple(range(self.shape[axis])[self._interior[axis]][at] for axis, at in sorted(places))

    def _spread(self, name: str, array: Array, kind: Kind) -> Array:
        given = array
        is_profile = kind != "surface" and array.shape == (self.levels,)
        is_surface = array.shape == self.surface_shape and array.ndim > 0
        if is_profile and is_surface and kind == "cells" and self.levels > 1:
            raise InputError(
                f"{name} could be a profile or a surface field. Give it the full shape {self.shape}."
            )
        if is_profile:
            array = array.reshape([-1 if axis == self._vertical else 1 for axis in range(len(self.shape))])
        elif is_surface or (kind == "surface" and array.ndim == len(self.surface_shape)):
            array = np.expand_dims(array, self._vertical)
        if array.ndim in (0, len(self.shape)) and all(
            n in (1, m) for n, m in zip(array.shape, self.shape, strict=False)
        ):
            spread = np.broadcast_to(array, self.shape)
            spread.flags.writeable = array.flags.writeable  # pools are written through such a view
            return spread
        raise self._misfit(name, given, kind)

    def _misfit(self, name: str, array: Array, kind: Kind) -> InputError:
        wanted = self.surface_shape if kind == "surface" else self.shape
        return InputError(
            f"{name} has the shape {array.shape}, which does not fit tracers of shape {self.shape}. "
            f"Give it the shape {wanted}, halos included, or one number."
        )


@dataclass(frozen=True)
class Tile:
    """Where the water is at the start. Arrays are (level, column), or have one value a column."""

    columns: Columns
    wet: Array
    draft: Array | None = None  # of the ice shelves, if the host has given it [m]

    def find_draft(self, thickness: Field, land: Array | None = None) -> Array:
        """Land that began above water is an ice shelf. Its draft is those cells' thickness, or UNKNOWN."""
        if self.draft is not None:
            return self.draft
        land = ~self.wet if land is None else land
        draft, covered = np.zeros(self.columns.count), ~self.wet[0]
        if covered.any() and (covered := covered & self.wet.any(axis=0)).any():
            ice, layers = np.logical_and.accumulate(land[:, covered]), thickness.flat()[:, covered]
            is_known = ((layers > 0) & (layers <= 1e10)).all(axis=0, where=ice)
            draft[covered] = np.where(is_known, layers.sum(axis=0, where=ice, dtype=float), UNKNOWN)
        return draft


def given_draft(columns: Columns, wet: Array, ice_draft: ArrayLike | None) -> Array | None:
    """A host's drafts of the ice shelves, checked, with one value a column."""
    if ice_draft is None:
        return None
    draft = columns.flat("ice_draft", readable("ice_draft", ice_draft), "surface")[0].astype(float)
    is_valid = (draft >= 0) & (draft <= 1e10)
    if (bad := wet.any(axis=0) & ~is_valid).any():
        raise InputError(
            f"ice_draft is {draft[bad][0]:g} above water. Give the depth of the ice's base in metres, as a "
            "positive number, and 0 in open water."
        )
    return np.where(is_valid, draft, 0)


def shaded(columns: Columns, draft: Array, inputs: Mapping[str, ArrayLike]) -> dict[str, ArrayLike]:
    """The inputs with no sunlight under the ice shelves."""
    inputs = dict(inputs)
    for name in inputs.keys() & {"surface_par", "shortwave"} if draft.any() else ():
        light = columns.flat(name, readable(name, inputs[name]), "surface")[0]
        inputs[name] = columns.expand(np.where(draft == 0, light, 0), "surface")
    return inputs


def unknown_draft(cell: str) -> InputError:
    return InputError(
        f"The model needs the depth of the water under {cell}, which is not wet and has no thickness. "
        "If that is an ice shelf, give `ice_draft`. If it is air, give ice_draft=0."
    )


def _halo_widths(halo: int | Sequence[int], shape: tuple[int, ...]) -> tuple[int, ...]:
    widths = tuple(halo) if isinstance(halo, Sequence) else (halo,) * len(shape)
    if len(widths) != len(shape) or not all(
        isinstance(width, int | np.integer) and 0 <= 2 * width <= size
        for width, size in zip(widths, shape, strict=True)
    ):
        raise InputError(
            f"A halo of {halo} does not fit the horizontal shape {shape}. Give one width for all horizontal "
            "axes, or a tuple with one for each."
        )
    return widths
