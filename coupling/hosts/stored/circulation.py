"""A stored circulation's grid and velocities, as the offline host needs them from any file format."""

from abc import ABC, abstractmethod
from contextlib import nullcontext, suppress
from dataclasses import dataclass

import numpy as np

from bgc_component.errors import InputError
from coupling.hosts.domain import Coordinate
from coupling.hosts.settings import FlowNames
from coupling.hosts.transport.mesh import Array, Mesh
from coupling.hosts.transport.tiles import Indices, Span, Tile
from coupling.inputs import Dataset, Variable, Window, conversion
from coupling.inputs.netcdf import tiles

STANDARD_NAMES = {
    "x": ("sea_water_x_velocity", "eastward_sea_water_velocity", "sea_water_x_velocity_at_u_location"),
    "y": ("sea_water_y_velocity", "northward_sea_water_velocity", "sea_water_y_velocity_at_v_location"),
    "z": ("upward_sea_water_velocity",),
}
_USUAL_NAMES = {
    "x": ("uoce", "uo", "vozocrtx"),
    "y": ("voce", "vo", "vomecrty"),
    "z": ("woce", "wo", "vovecrtz"),
}


@dataclass(frozen=True)
class Points:
    """Where a file's values lie: its index 0 belongs to the cell `first_row`, `first_column`.

    A file of east faces thus has `first_column` 1. `overlap` columns at each end repeat the other end.
    `order` lists the file's columns from one end of the grid to the other, if it stores them otherwise.
    """

    first_row: int = 0
    first_column: int = 0
    overlap: int = 0
    order: Indices | None = None

    def window(self, whole: Tile) -> Window:
        """Where the centres of the whole grid lie in the file."""
        columns = np.arange(whole.x.size) + self.overlap if self.order is None else self.order
        return Window(np.arange(whole.y.size), columns, (whole.y.size, whole.x.size + 2 * self.overlap))

    def read(
        self,
        variable: Variable,
        tile: Tile,
        units: str | None = None,
        record: int = 0,
        level: int | None = None,
    ) -> Array:
        """One record on a tile and its halo; NaN where the file has nothing."""
        rows, columns = _stored(tile.y, self.first_row), _stored(tile.x, self.first_column) + self.overlap
        held_rows, held_columns = rows.clip(0, variable.shape[2] - 1), columns.clip(0, variable.shape[3] - 1)
        in_file = held_columns if self.order is None or variable.shape[3] == 1 else self.order[held_columns]
        values = variable.read(record, held_rows, in_file, level)
        values[:, rows != held_rows] = values[:, :, columns != held_columns] = np.nan
        if units is None:
            return values
        try:
            return conversion(variable.units or units, units)(values)
        except InputError as error:
            raise InputError(f"{variable}: {error} Mend its attribute units in the file.") from None


def _stored(span: Span, first: int) -> Indices:
    return (span.padded - first) % span.size if span.periodic else span.padded - first


class Circulation(ABC):
    """A C-grid with its velocities, as some model writes them."""

    whole: Tile
    levels: int
    coordinates: dict[str, Coordinate]
    centres: Points
    faces: tuple[Points, Points]  # of x and y
    velocities: tuple[Variable, Variable]
    grid_remedy: str  # for cells that lack water or a size
    area_remedy: str  # for a flow that does not close

    @abstractmethod
    def thickness(self, tile: Tile) -> Array:
        """In m, on a tile and its halo; 0 on land and outside the domain."""

    @abstractmethod
    def mesh(self, tile: Tile) -> Mesh:
        """The sizes of a tile's cells and faces."""

    def face_area(self, mesh: Mesh, record: int) -> Array:
        """The areas through which the velocities of one record flow, in m2."""
        return mesh.face_area


def find_velocity(dataset: Dataset, axis: str, name: str | None) -> Variable | None:
    """The velocity along x, y or z: the one named, else the one with its standard name or a usual name."""
    if name is not None:
        return dataset[name]
    for standard_name in STANDARD_NAMES[axis]:
        found = [each for each in dataset.named(standard_name) if "Z" in dataset[each].axes]
        if len(found) > 1:
            raise InputError(
                f"In {dataset}, {' and '.join(map(repr, found))} have the standard name {standard_name}. "
                f"Choose one with `host.flow.{axis}`."
            )
        if found:
            return dataset[found[0]]
    return next((dataset[each] for each in _USUAL_NAMES[axis] if each in dataset), None)


def refuse_tiles(*variables: Variable) -> None:
    """Stop at one processor's part of a grid, which would be run as a closed basin."""
    if advice := tiles.advice(*(variable.stored.file for variable in variables)):
        raise InputError(advice)


def horizontal_velocities(dataset: Dataset, flow: FlowNames) -> tuple[Variable, Variable]:
    """The velocities along x and y, or an error that says which the files lack."""
    u, v = find_velocity(dataset, "x", flow.x), find_velocity(dataset, "y", flow.y)
    if u is None or v is None:
        lacking = [axis for axis, found in (("x", u), ("y", v)) if found is None]
        raise InputError(
            f"{dataset} lacks the velocity along {' and '.join(lacking)}: no variable has the standard name "
            f"{' or '.join(STANDARD_NAMES[axis][0] for axis in lacking)}. List all the circulation's files "
            "under `host.file`, or name the variables with `host.flow: {x: NAME, y: NAME}`."
        )
    refuse_tiles(u, v)
    for velocity in (u, v):
        if not velocity.axes.keys() >= {"X", "Y"}:
            raise InputError(f"{velocity} lacks an x or a y axis. For one column use the host `column`.")
        if velocity.units is None:
            raise InputError(f"{velocity} lacks units. Give it the attribute `units`, such as 'm s-1'.")
    alike = u.shape[:2] == v.shape[:2]
    with nullcontext() if flow.record is None else suppress(InputError):  # one record needs no date
        alike = alike and (u.shape[0] == 1 or np.array_equal(u.stamps.times, v.stamps.times))
    if not alike:
        raise InputError(f"{u} and {v} differ in their times or levels. Give both for the same ones.")
    return u, v
