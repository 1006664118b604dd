"""Fill each rank's halo from the ranks that own those cells."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from coupling.hosts.transport.tiles import HALO, Indices, Tile

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_TAG = 4711


class Halo:
    """One message to each neighbour, which holds the wet cells of all tracers, corners included."""

    def __init__(
        self, tiles: Sequence[Tile], wet: NDArray[np.bool_], tracers: int, comm: Comm | None
    ) -> None:
        self._comm = comm
        rank = comm.rank if comm else 0
        mine = tiles[rank]

        def cells(rows: Indices, columns: Indices) -> Indices:
            levels = np.arange(len(wet))[:, None]
            flat = np.ravel_multi_index((levels, rows, columns), wet.shape)[wet[:, rows, columns]]
            return (wet.size * np.arange(tracers)[:, None] + flat).ravel()

        # Both ends list the cells in the order of the receiver's halo, so no indices need to be sent.
        sent, received = {}, {}
        for other, tile in enumerate(tiles):
            received[other] = cells(*_halo_columns(mine, owner=tile))
            rows, columns = _halo_columns(tile, owner=mine)
            sent[other] = cells(
                tile.y.padded[rows] - mine.y.start + HALO, tile.x.padded[columns] - mine.x.start + HALO
            )
        self._wrapped_from, self._wrapped_to = sent.pop(rank), received.pop(rank)
        self._sent = [(other, at, np.empty(at.size)) for other, at in sent.items() if at.size]
        self._received = [(other, at, np.empty(at.size)) for other, at in received.items() if at.size]

    @property
    def message_bytes(self) -> list[int]:
        """The size of each message that this rank sends in one exchange."""
        return [buffer.nbytes for _, _, buffer in self._sent]

    def exchange(self, tracers: NDArray[np.float64]) -> None:
        """Update the halo of a contiguous array (tracer, depth, y, x). Collective among neighbours."""
        flat = tracers.reshape(-1)
        flat[self._wrapped_to] = flat[self._wrapped_from]
        if self._comm is None:
            return
        requests = [self._comm.Irecv(buffer, other, _TAG) for other, _, buffer in self._received]
        for other, at, buffer in self._sent:
            requests.append(self._comm.Isend(flat.take(at, out=buffer, mode="clip"), other, _TAG))
        for request in requests:
            request.Wait()
        for _, at, buffer in self._received:
            flat[at] = buffer


def _halo_columns(tile: Tile, owner: Tile) -> tuple[Indices, Indices]:
    """The rows and columns, in the arrays of `tile`, of the part of its halo that `owner` owns."""
    shared = np.logical_and.outer(owner.y.holds(tile.y.padded), owner.x.holds(tile.x.padded))
    shared[HALO:-HALO, HALO:-HALO] = False
    rows, columns = np.nonzero(shared)
    return rows, columns
