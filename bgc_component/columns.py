"""A host's arrays as wet columns: the one place that knows layouts, halos and masks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, address, as_mask
from bgc_component.errors import InputError
from bgc_component.layout import Layout, vertical_axis

MAX_AXES = 5  # as in fortran/grid/bgc_blocks.f90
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


ABSENT = (0,) * (3 + MAX_AXES)


def table(fields: Sequence[Field | None]) -> Array:
    """The fields' words, as Fortran reads them."""
    return np.array([field.words if field else ABSENT for field in fields], dtype=np.int64).T


@dataclass(frozen=True)
class Arrays:
    """What a step works on, like arrays_t in fortran/kernel/bgc_columns.f90."""

    variables: Sequence[Field | None]  # tracers, then pools
    inputs: Sequence[Field | None]  # in the network's order
    thickness: Field
    area: Field | None
    origin: Sequence[Field | None]  # the tracers before transport, under IMEX

    def fields(self) -> list[Field | None]:
        return [*self.variables, *self.inputs, self.thickness, self.area, *self.origin]


class Columns:
    """The wet columns of arrays like `like`, without their halo, by region and then in memory order."""

    def __init__(
        self,
        layout: Layout,
        like: Array,
        wet: ArrayLike | None = None,
        halo: int | Sequence[int] = 0,
        regions: ArrayLike | None = None,
    ) -> None:
        self.like, self.shape = like, like.shape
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
        self.levels = self.shape[vertical]

        mask = as_mask(True if wet is None else wet)
        self.mask = self.view("wet", mask, "surface" if mask.shape == self.surface_shape else "cells")
        region = self.view("regions", np.asarray(0 if regions is None else regions), "surface")[0]
        index = np.nonzero(self.mask.any(axis=0))
        order = np.argsort(region[index], kind="stable") if regions is not None else slice(None)
        self.index = tuple(along[order].astype(np.int32) for along in index)
        self._everywhere: tuple[slice | Array, ...] = (slice(None), *self.index)
        self.region = region[self.index].astype(np.int32)
        self.count = len(self.region)
        self._blocks: dict[int, Array] = {}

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

    def cell(self, column: int, level: int) -> tuple[int, ...]:
        """The index in the host's arrays of a level, counted from the surface, of a wet column."""
        places = zip(self._axes, (level, *(int(along[column]) for along in self.index)), strict=False)
        return tuple(range(self.shape[axis])[self._interior[axis]][at] for axis, at in sorted(places))

    def full_mask(self) -> Array:
        """A new mask of the host's shape, which is false on land and in the halo."""
        mask = np.zeros(self.shape, dtype=bool)
        self.view("wet", mask, "cells")[...] = self.mask
        return mask

    def gather(self, field: Field) -> Array:
        """A copy (level, wet column) in double precision, with 0 in dry cells."""
        return np.where(self.wet, field.view[self._everywhere], np.float64(0))

    def scatter(self, field: Field, values: Array) -> None:
        """Write (level, wet column) into the wet cells."""
        level, column = np.nonzero(self.wet)
        cells: list[Array] = [level, *(along[column] for along in self.index)]
        field.view[tuple(cells)] = values[level, column]

    @cached_property
    def wet(self) -> Array:
        """(level, wet column)"""
        return np.ascontiguousarray(self.mask[self._everywhere])

    def plan(self, width: int) -> tuple[Array, Array, Array]:
        """The arrays of a columns_t, whose blocks have up to `width` columns."""
        if width not in self._blocks:
            edges = [0, *(np.flatnonzero(np.diff(self.region)) + 1), self.count]
            first = np.concatenate([np.arange(a, b, width) for a, b in pairwise(edges)])
            deepest = self.levels - np.argmax(self.wet[::-1], axis=0)
            full = np.where(self.wet.all(axis=0), self.levels, np.argmin(self.wet, axis=0))
            rows = [first + 1, np.diff(first, append=self.count), np.maximum.reduceat(deepest, first)]
            rows += [np.minimum.reduceat(full, first), self.region[first] + 1]
            self._blocks[width] = np.array(rows, dtype=np.int32, order="F")
        return self._position, self.wet.view(np.int8).T, self._blocks[width]

    @cached_property
    def _position(self) -> Array:
        return np.array(self.index[::-1]).T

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
