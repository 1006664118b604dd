"""One rank's part of the host's grid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, readable
from bgc_component.columns import Columns, Kind
from bgc_component.errors import InputError
from bgc_component.layout import Layout, vertical_axis


class Grid:
    """The cells that hold this rank's tracers. The arrays are the host's own, halos included, and are not copied.

    `thickness` [m] has the tracers' shape, or is a profile. `area` [m2] and `regions` (whole numbers from 0,
    whose masses are fixed apart) have one value a column. `wet` is true in the water. `halo` is one width, or
    one for each horizontal axis. `origin`, the global index of the first column inside the halo, serves messages.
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
            wet = ~np.ma.getmaskarray(thickness)
        self.layout = layout
        self.thickness = readable("thickness", thickness)
        self.area = readable("area", area)
        self.wet = wet
        self.halo = halo
        self.regions = None if regions is None else np.ma.filled(regions, -1)
        self.origin = origin
        if self.regions is not None and self.regions.dtype.kind not in "iub":
            raise InputError("regions must be whole numbers from 0, one for each column.")
        self.shape = self._evident_shape()
        if self.shape:
            find_columns(self, np.broadcast_to(0.0, self.shape))

    def _evident_shape(self) -> tuple[int, ...] | None:
        """The tracers' shape, if the arrays show it."""
        layers, area = self.thickness.shape, self.area.shape
        if len(layers) > 1:
            axis = vertical_axis(self.layout, len(layers))
            fits = len(area) == len(layers) - 1
            return tuple(map(max, layers, (*area[:axis], 1, *area[axis:]))) if fits else layers
        if layers and area:
            axis = vertical_axis(self.layout, len(area) + 1)
            return (*area[:axis], *layers, *area[axis:])
        return None


def find_columns(grid: Grid, like: Array, wet: ArrayLike | None = None) -> Columns:
    """The grid's wet columns in tracers like this one, or those of another mask."""
    columns = Columns(grid.layout, like, grid.wet if wet is None else wet, grid.halo, grid.regions)
    if (columns.region < 0).any():
        raise InputError("A wet column has a negative region. Number the regions from 0.")
    sizes: dict[str, tuple[Array, Kind]] = {
        "thickness": (grid.thickness, "layers"),
        "area": (grid.area, "surface"),
    }
    for name, (array, kind) in sizes.items():
        if wet is None and (
            fault := find_invalid(grid, columns, name, columns.field(name, array, kind).view, 0)
        ):
            raise InputError(
                f"{fault}. It must be finite and not negative: give the vertical order by the layout, "
                "and land by `wet`."
            )
    return columns


def find_invalid(
    grid: Grid, columns: Columns, name: str, view: Array, least: float = -1e30, most: float = 1e30
) -> str:
    """Words on the first wet cell whose value is NaN or out of bounds; empty if there is none."""
    for level, layer in enumerate(view):
        values = layer[columns.index]
        bad = columns.wet[level] & ~((values >= least) & (values <= most))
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
    return 1 if grid.regions is None else int(np.max(grid.regions, initial=0)) + 1
