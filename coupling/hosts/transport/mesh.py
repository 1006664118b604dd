"""The sizes of one rank's cells and faces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from coupling.hosts.transport.tiles import HALO, Tile

Array = NDArray[np.float64]

X, Y, Z = -1, -2, -3  # the axes of a field
INTERIOR = (slice(None), slice(HALO, -HALO), slice(HALO, -HALO))


def lower(field: Array, axis: int) -> Array:
    """Each cell's neighbour of smaller index; zero beyond the end."""
    shifted = np.zeros_like(field)
    shifted.swapaxes(axis, 0)[1:] = field.swapaxes(axis, 0)[:-1]
    return shifted


def upper(field: Array, axis: int) -> Array:
    """Each cell's neighbour of larger index; zero beyond the end."""
    shifted = np.zeros_like(field)
    shifted.swapaxes(axis, 0)[:-1] = field.swapaxes(axis, 0)[1:]
    return shifted


def ratio(numerator: Array | float, denominator: Array) -> Array:
    """The quotient where the denominator is positive, and zero elsewhere."""
    result = np.zeros(np.broadcast_shapes(np.shape(numerator), denominator.shape))
    np.divide(numerator, denominator, out=result, where=denominator > 0)
    return result


def upward_flow(flow: Array) -> Array:
    """The flow through each top face that continuity implies, counted up from the floor, in m3 s-1."""
    convergence = flow[0] - upper(flow[0], X) + flow[1] - upper(flow[1], Y)
    return np.cumsum(convergence[::-1], axis=0)[::-1]


@dataclass(frozen=True)
class Mesh:
    """A tile and its halo. Pairs are stacked as (x, y)."""

    tile: Tile
    thickness: Array  # m; 0 on land and outside the domain
    area: Array  # m2, (y, x)
    face_area: Array  # m2, a pair; whatever it holds, a face beside land is closed
    spacing: Array  # m, a pair (1, y, x): the distance between the centres on both sides of a face
    orientation: tuple[int, int] = (1, 1)  # -1 where x or y falls as its index rises

    @cached_property
    def wet(self) -> NDArray[np.bool_]:
        return self.thickness > 0

    @cached_property
    def volume(self) -> Array:
        return np.where(self.wet, self.thickness * self.area, 0.0)

    @cached_property
    def open(self) -> NDArray[np.bool_]:
        """Whether water can cross the x and y faces."""
        behind = np.stack([lower(self.thickness, X), lower(self.thickness, Y)])
        return self.wet & (behind > 0) & (self.face_area > 0)

    def area_over_distance(self) -> Array:
        """What turns a diffusivity into a conductance at the x, y and top faces, in m."""
        above = lower(self.thickness, Z)
        sides = np.where(self.open, ratio(self.face_area, self.spacing), 0.0)
        top = np.where(self.wet & (above > 0), ratio(2 * self.area, above + self.thickness), 0.0)
        return np.concatenate([sides, top[None]])

    def largest(self, field: Array | NDArray[np.bool_]) -> tuple[float, tuple[int, ...]]:
        """The largest value in the wet cells that this rank owns, and its index in the whole grid."""
        owned = np.where(self.wet, field, -np.inf)[INTERIOR]
        level, row, column = (int(index) for index in np.unravel_index(np.argmax(owned), owned.shape))
        return float(owned[level, row, column]), (level, row + self.tile.y.start, column + self.tile.x.start)

    def local(self, index: tuple[int, ...]) -> tuple[int, int, int]:
        """Where a cell of the whole grid lies in this rank's arrays."""
        return index[0], index[1] - self.tile.y.start + HALO, index[2] - self.tile.x.start + HALO


def name_cell(index: tuple[int, ...]) -> str:
    return "the cell at level {}, row {}, column {}".format(*index)
