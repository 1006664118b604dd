"""What a rank set aside for the biology gains, where transport and biology cost the same."""

import json
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import bgc_component as bgc
from benchmarks.measure import Figure, launch, seconds, timer
from benchmarks.ocean import CoupledOcean, Ocean


def overlap() -> Iterator[Figure]:
    """One host rank and one biology rank, against one rank that does both"""
    for substeps, (share, gain) in json.loads(launch("python", "-m", "benchmarks.overlap", ranks=2)).items():
        target = 1.6 if substeps == "32" else None
        yield Figure(f"With {substeps} mprk22 sub-steps", gain, "×", at_least=target)
        yield Figure("  transport's cost, over the biology's", share, "×")


def _transport(ocean: Ocean, sweeps: int) -> None:
    """Stands for a host: conservative mixing of neighbouring rows, as many times as asked."""
    for _ in range(sweeps):
        for tracer in ocean.state.values():
            for level in range(len(tracer)):
                amount = tracer[level] * ocean.thickness[level]
                tracer[level] += 0.01 * (np.roll(amount, 1, axis=0) - amount) / ocean.thickness[level]


def _step(coupled: CoupledOcean, sweeps: int) -> None:
    coupled.before()
    _transport(coupled.ocean, sweeps)
    coupled.after()


def _compare(substeps: int) -> tuple[float, float] | None:
    from mpi4py.MPI import COMM_WORLD

    from coupling.concurrent import serve, split_ranks

    component = bgc.Component("fennel1996", backend="fortran", comm=COMM_WORLD)
    host_comm, link = split_ranks(COMM_WORLD, bgc_ranks=1)
    if host_comm is None:
        serve(component, link)
        return None
    settings: dict[str, Any] = {"scheme": "mprk22", "substeps": substeps, "mass_fixer": True}
    alone = Ocean(component).couple(**settings)
    shared = Ocean(component).couple(**settings, splitting="concurrent", comm=host_comm, link=link)
    biology = timer(Ocean(component).couple(scheme="mprk22", substeps=substeps).step, 10)()
    sweeps = max(1, round(biology / timer(partial(_transport, alone.ocean, 1), 20)()))
    transport = timer(partial(_transport, alone.ocean, sweeps), 10)()
    turns = [[seconds(partial(_step, each, sweeps)) for each in (alone, shared)] for _ in range(30)]
    shared.coupler.close()
    one, two = np.min(turns, axis=0)
    return transport / biology, one / two


if __name__ == "__main__":
    results = {substeps: _compare(substeps) for substeps in (4, 32)}
    if all(results.values()):
        print(json.dumps(results))
