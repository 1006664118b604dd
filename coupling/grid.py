"""One rank's part of the host's grid."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import FILL_VALUE, Array, readable
from bgc_component.columns import Columns, Kind, Tile, given_draft
from bgc_component.errors import InputError
from bgc_component.layout import Layout, vertical_axis
from coupling.messages import unknown_region


class Grid:
    """The cells that hold this rank's tracers. The host's arrays include halos, and are not copied.

    `thickness` [m] has the tracers' shape, or is a profile. `area` [m2] and `regions` (whole numbers from 0,
    whose masses are fixed apart) have one value a column. `wet` is true in the water. `halo` is one width, or
    one for each horizontal axis. `origin`, the global index of the first column inside the halo, serves
    messages. `ice_draft` [m] is the depth of an ice shelf's base in each column, and 0 in open water.
    Without it, land above water is an ice shelf as thick as those cells.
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
        ice_draft: ArrayLike | None = None,
    ) -> None:
        if wet is None and np.ma.is_masked(thickness):
            wet = ~np.ma.asarray(thickness).mask
        self.layout = layout
        self.thickness = thickness
        self.area = readable("area", area)
        self.wet = wet
        self.halo = halo
        self.regions = None if regions is None else np.ma.filled(regions, -1)
        self.origin = origin
        self.ice_draft = ice_draft
        if self.regions is not None and self.regions.dtype.kind not in "iub":
            raise InputError("regions must be whole numbers from 0, one for each column.")
        self.shape = self._evident_shape()
        self._wet_columns = 1
        self._regions = 1 if self.regions is None else int(self.regions.max(initial=0)) + 1
        if self.shape:
            tile = find_tile(self, np.broadcast_to(0.0, self.shape))
            in_water = find_regions(self, tile.columns)[tile.wet.any(axis=0)]
            self._wet_columns, self._regions = len(in_water), int(in_water.max(initial=0)) + 1

    @property
    def thickness(self) -> Array:
        return self._thickness

    @thickness.setter
    def thickness(self, given: ArrayLike) -> None:
        self._thickness = readable("thickness", given)
        is_copy = isinstance(given, np.ndarray) and not np.may_share_memory(given, self._thickness)
        self._hosts_thickness = given if is_copy else self._thickness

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


def hosts_thickness(grid: Grid) -> ArrayLike:
    """The host's own array, even if the grid had to convert it: a copy misses what the host changes."""
    return grid._hosts_thickness


def find_regions(grid: Grid, columns: Columns) -> Array:
    """Each column's region. On land it may be anything."""
    regions = columns.flat("regions", np.asarray(0 if grid.regions is None else grid.regions), "surface")[0]
    return np.asarray(np.clip(regions.astype(np.int64), -1, 2**30), dtype=np.int32)


def find_tile(grid: Grid, like: Array) -> Tile:
    """The grid for tracers like this one, with its sizes checked."""
    columns = Columns(grid.layout, like, grid.halo)
    wet = columns.mask(grid.wet)
    if (find_regions(grid, columns)[wet.any(axis=0)] < 0).any():
        raise unknown_region(-1)
    sizes: dict[str, tuple[Array, Kind]] = {
        "thickness": (grid.thickness, "layers"),
        "area": (grid.area, "surface"),
    }
    for name, (array, kind) in sizes.items():
        if fault := find_invalid(grid, columns, wet, name, columns.field(name, array, kind).view, least=0):
            raise InputError(
                f"{fault}. It must not be negative, NaN or a fill value (above {FILL_VALUE:g}): "
                "give the vertical order by the layout, and land by `wet`."
            )
    return Tile(columns, wet, given_draft(columns, wet, grid.ice_draft))


def find_invalid(
    grid: Grid, columns: Columns, wet: Array, name: str, view: Array, least: float = -FILL_VALUE
) -> str:
    """Words on the first wet cell whose value is NaN, too small or a fill value; empty if there is none."""
    for level, layer in enumerate(view):
        values = layer.reshape(-1)
        bad = wet[level] & ~((values >= least) & (values <= FILL_VALUE))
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
