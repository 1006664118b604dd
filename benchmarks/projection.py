"""A projection to thousands of ranks, from the messages that the code really makes and an assumed network."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import bgc_component as bgc
from benchmarks.measure import Figure, best_of, launch, timer
from benchmarks.ocean import DEFAULTS, Ocean
from coupling.hosts.transport.halo import Halo
from coupling.hosts.transport.tiles import HALO, Tile, split

COLUMNS, ROWS, LEVELS = 1440, 1080, 75  # a quarter-degree ocean, taken to have no land
LATENCY, BANDWIDTH = 2e-6, 1e9  # assumed: s a message, and bytes a second for each rank


def projection() -> Iterator[Figure]:
    """The coupler's defaults on 1440 × 1080 × 75 cells; the times are projected"""
    reductions, reduced = map(float, launch("python", "-m", "benchmarks.projection", ranks=2).split())
    yield Figure("Reductions in a step", reductions, "")
    yield Figure("  their size", reduced, "bytes")
    component = bgc.Component("fennel1996", backend="fortran")
    oceans = {str(rows): Ocean(component, rows=rows) for rows in (2, 8)}
    cost = best_of({name: timer(ocean.couple(**DEFAULTS).leaky_step) for name, ocean in oceans.items()}, 10)
    per_cell = (cost["8"] - cost["2"]) / (oceans["8"].cells - oceans["2"].cells)
    per_step = cost["2"] - per_cell * oceans["2"].cells
    yield Figure("The coupler's time for each cell", 1e9 * per_cell, "ns")
    yield Figure("The coupler's time for each step", 1e6 * per_step, "µs")
    for ranks in (1000, 10000):
        cells, messages = _busiest_rank(ranks, len(component.tracers))
        reduction = reductions * math.ceil(math.log2(ranks)) * (LATENCY + reduced / reductions / BANDWIDTH)
        step = per_step + per_cell * cells + reduction
        yield Figure(f"{ranks} ranks: cells of the largest", cells, "")
        yield Figure("  its halo messages, under the offline host", len(messages), "")
        yield Figure("  their size", sum(messages) / 1e3, "kB")
        yield Figure("  projected exchange", 1e6 * sum(LATENCY + size / BANDWIDTH for size in messages), "µs")
        yield Figure("  projected reduction", 1e6 * reduction, "µs")
        yield Figure("  projected step of the coupler", 1e3 * step, "ms")
        yield Figure("  projected efficiency", 100 * per_cell * COLUMNS * ROWS * LEVELS / ranks / step, "%")


def _busiest_rank(ranks: int, tracers: int) -> tuple[int, list[int]]:
    tiles = split(Tile.whole(ROWS, COLUMNS, periodic=True), np.ones((ROWS, COLUMNS)), ranks)
    tiles.sort(key=lambda tile: (-len(tile.y) * len(tile.x), not tile.inside.all()))
    rows, columns = len(tiles[0].y), len(tiles[0].x)
    wet = np.broadcast_to(tiles[0].inside, (LEVELS, rows + 2 * HALO, columns + 2 * HALO))
    return LEVELS * rows * columns, Halo(tiles, wet, tracers, None).message_bytes


def _count_reductions() -> None:
    """Print the number and the bytes of the reductions in one step."""
    from mpi4py import MPI

    sizes = []

    class Counting(MPI.Intracomm):
        def Allreduce(self, sendbuf: Any, recvbuf: Any, op: MPI.Op = MPI.SUM) -> None:
            sizes.append(recvbuf.nbytes)
            super().Allreduce(sendbuf, recvbuf, op)

    comm = Counting(MPI.COMM_WORLD)
    coupled = Ocean(bgc.Component("fennel1996", comm=comm), rows=2).couple(**DEFAULTS, comm=comm)
    coupled.leaky_step()
    sizes.clear()
    coupled.leaky_step()
    if comm.rank == 0:
        print(len(sizes), sum(sizes))


if __name__ == "__main__":
    _count_reductions()
