"""One rank's part of the host's grid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import FILL_VALUE, Array, as_mask, readable
from bgc_component.columns import Columns, Kind
from bgc_component.errors import InputError
from bgc_component.layout import Layout, vertical_axis


class Grid:
    """The cells that hold this rank's tracers. The host's arrays include halos, and are not copied.

    `thickness` [m] has the tracers' shape, or is a profile. `area` [m2] and `regions` (whole numbers from 0,
    whose masses are fixed apart) have one value a column. `wet` is true in the water. `halo` is one width, or
    one for each horizontal axis. `origin`, the global index of the first column inside the halo, serves
    messages.
    """

    def __init__(
        self,
        layout: Layout,
        thickness: ArrayLike,
        area: ArrayLike,
        wet: ArrayLike | None = None,
        halo: int | Sequence[int] = 0,
        regions: ArrayLike | None = None,
        origin: Sequence[int] | None = None,
    ) -> None:
        if wet is None and np.ma.is_masked(thickness):
            wet = ~np.ma.asarray(thickness).mask
        self.layout = layout
        self.thickness = readable("thickness", thickness)
        self._hosts_thickness = if_copied(thickness, self.thickness)
        self.area = readable("area", area)
        self.wet = wet
        self.halo = halo
        self.regions = None if regions is None else np.ma.filled(regions, -1)
        self.origin = origin
        if self.regions is not None and self.regions.dtype.kind not in "iub":
            raise InputError("regions must be whole numbers from 0, one for each column.")
        self.shape = self._evident_shape()
        self._wet_columns = 1
        self._regions = 1 if self.regions is None else int(self.regions.max(initial=0)) + 1
        if self.shape:
            columns = find_columns(self, np.broadcast_to(0.0, self.shape))
            self._wet_columns, self._regions = columns.count, int(columns.region.max(initial=0)) + 1

    def _evident_shape(self) -> tuple[int, ...] | None:
        """The tracers' shape, if the arrays show it."""
        layers = self.thickness.shape
        wet = () if self.wet is None else np.shape(self.wet)
        surfaces = [self.area.shape, () if self.regions is None else self.regions.shape]
        dimensions = len(layers) if len(layers) > 1 else max(map(len, surfaces)) + 1
        if not layers or dimensions == 1 or len(wet) > dimensions:
            return None
        axis = vertical_axis(self.layout, dimensions)
        if len(layers) == 1:
            layers = tuple(layers[0] if n == axis else 1 for n in range(dimensions))
        if len(wet) > 1:
            surfaces.append(wet)
        shapes = [layers, wet, *((*each[:axis], 1, *each[axis:]) for each in surfaces)]
        sizes = zip(*(each for each in shapes if len(each) == dimensions), strict=True)
        shape = tuple(next((size for size in along if size != 1), 1) for along in sizes)
        is_repeated = 1 in shape[:axis] + shape[axis + 1 :] and np.any(self.halo)
        return None if is_repeated else shape


def if_copied(given: ArrayLike, read: Array) -> Array | None:
    """The host's array, if it had to be converted: the copy misses what the host changes in place."""
    return (
        given
        if isinstance(given, np.ndarray) and given.size and not np.may_share_memory(given, read)
        else None
    )


def converted_thickness(grid: Grid) -> Array | None:
    """The host's thickness, if the grid holds only a copy of it."""
    return grid._hosts_thickness


def select_columns(grid: Grid, like: Array, wet: ArrayLike | None) -> Columns:
    """The columns of a mask, in tracers like this one. The mask is copied, as the host may change its own."""
    columns = Columns(
        grid.layout, like, None if wet is None else as_mask(wet).copy(), grid.halo, grid.regions
    )
    if (columns.region < 0).any():
        raise InputError("A wet column has a negative region. Number the regions from 0.")
    return columns


def find_columns(grid: Grid, like: Array) -> Columns:
    """The grid's wet columns, whose sizes are checked."""
    columns = select_columns(grid, like, grid.wet)
    sizes: dict[str, tuple[Array, Kind]] = {
        "thickness": (grid.thickness, "layers"),
        "area": (grid.area, "surface"),
    }
    for name, (array, kind) in sizes.items():
        if fault := find_invalid(grid, columns, name, columns.field(name, array, kind).view, least=0):
            raise InputError(
                f"{fault}. It must not be negative, NaN or a fill value (above {FILL_VALUE:g}): "
                "give the vertical order by the layout, and land by `wet`."
            )
    return columns


def check_unmasked(grid: Grid, columns: Columns, names: Sequence[str], tracers: Sequence[ArrayLike]) -> None:
    """Refuse a masked array whose mask hides water, as what lies under it is no concentration."""
    for name, tracer in zip(names, tracers, strict=True):
        if np.ma.is_masked(tracer):
            view = columns.view(name, readable(name, tracer), "cells")
            if fault := find_invalid(grid, columns, f"Tracer {name!r}", view):
                raise InputError(f"{fault}, or masked there. If this is land, give the grid `wet`.")


def find_invalid(grid: Grid, columns: Columns, name: str, view: Array, least: float = -FILL_VALUE) -> str:
    """Words on the first wet cell whose value is NaN, too small or a fill value; empty if there is none."""
    for level, layer in enumerate(view):
        values = layer[columns.index]
        bad = columns.wet[level] & ~((values >= least) & (values <= FILL_VALUE))
        if bad.any():
            column = int(np.argmax(bad))
            return f"{name} is {values[column]:g} in {name_cell(grid, columns, column, level)}"
    return ""


def name_cell(grid: Grid, columns: Columns, column: int, level: int) -> str:
    """A cell's index: in the whole domain if the grid knows its origin, else in this rank's arrays."""
    index = list(columns.cell(column, level))
    vertical = vertical_axis(grid.layout, len(index))
    horizontal = (axis for axis in range(len(index)) if axis != vertical)
    for axis, first, halo in zip(horizontal, grid.origin or (), columns.halo, strict=False):
        index[axis] += int(first) - halo
    return f"cell {tuple(index)}"


def count_regions(grid: Grid) -> int:
    """How many regions this rank knows of. The numbers on land do not count."""
    return grid._regions


def count_columns(grid: Grid) -> int:
    """This rank's wet columns, or 1 where the grid does not show its shape."""
    return grid._wet_columns
