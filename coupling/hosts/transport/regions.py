"""Where the transport connects two regions of the mass fixer."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coupling.hosts.transport.mesh import Mesh, X, Y, name_cell


class Connection(NamedTuple):
    """An open face between two regions. Cells are indexed in the whole grid, and connections sort by them."""

    cell: tuple[int, ...]
    neighbour: tuple[int, ...]
    region: int
    neighbour_region: int

    def refusal(self) -> str:
        return (
            f"Regions {self.neighbour_region} and {self.region} are connected: an open face joins "
            f"{name_cell(self.neighbour)} to {name_cell(self.cell)}. The mass fixer restores each region's "
            "own mass, so it would undo all flow and diffusion between them. Give connected basins the "
            "same number, or remove `host.grid.regions`."
        )


def find_connections(mesh: Mesh, regions: NDArray[np.int32]) -> list[Connection]:
    """The first connection along x and along y, if any, among the faces of this rank's own cells.

    `regions` is (y, x) with its halo, which covers the edges of tiles and a periodic seam. The open faces are
    the only path between columns: flow, diffusion and the tensor's cross terms are zero at all others.
    """
    found = []
    for is_open, axis in zip(mesh.open, (X, Y), strict=True):
        behind = np.roll(regions, 1, axis)
        connects, cell = mesh.largest(is_open & (regions != behind))
        if connects > 0:
            level, row, column = cell
            neighbour = (
                (level, row - 1, column) if axis == Y else (level, row, (column - 1) % mesh.tile.x.size)
            )
            here = mesh.local(cell)[1:]
            found.append(Connection(cell, neighbour, int(regions[here]), int(behind[here])))
    return found
