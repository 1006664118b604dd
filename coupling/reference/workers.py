"""Reactions on a thread, or on ranks set aside. Each of those takes an equal part of every host's columns."""

import weakref
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING

import numpy as np

from bgc_component.component import Component
from bgc_component.reference.biology import Outcome, Water, advance
from bgc_component.reference.reactions import Reactions
from bgc_component.steps import Step
from coupling.messages import workers_gone

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


class ThreadWorker:
    def __init__(self, reactions: Reactions) -> None:
        self._reactions = reactions
        self._thread: ThreadPoolExecutor | None = None

    def start(self, step: Step, water: Water) -> Callable[[], Outcome]:
        """Return the function that waits for the outcome. It must be called once."""
        self._thread = self._thread or ThreadPoolExecutor(1, thread_name_prefix="biology")
        return self._thread.submit(advance, self._reactions, step, water).result

    def close(self) -> None:
        if self._thread:
            self._thread.shutdown()
        self._thread = None


class RankWorkers:
    def __init__(self, comm: "Comm", hosts: int) -> None:
        self._comm, self._workers = comm, range(hosts, comm.size)
        self.close = weakref.finalize(self, _dismiss, comm, self._workers)

    def start(self, step: Step, water: Water) -> Callable[[], Outcome]:
        if not self.close.alive:
            raise workers_gone()
        parts = np.array_split(np.arange(len(water.draft)), len(self._workers))
        for worker, part in zip(self._workers, parts, strict=True):
            c, pools, thickness, draft = (array[..., part] for array in water[:4])
            inputs = {name: values[:, part] for name, values in water.inputs.items()}
            self._comm.send((step, Water(c, pools, thickness, draft, inputs)), worker)

        def finish() -> Outcome:
            outcomes = [self._comm.recv(source=worker) for worker in self._workers]
            return Outcome(*(np.concatenate(arrays, axis=-1) for arrays in zip(*outcomes, strict=True)))

        return finish


def _dismiss(comm: "Comm", workers: range) -> None:
    """Let the workers leave `serve`, at the latest when the program ends."""
    from mpi4py.MPI import Is_finalized

    for worker in () if Is_finalized() else workers:
        comm.send(None, worker)


def serve(component: Component, comm: "Comm", columns: Sequence[int]) -> None:
    """Work for the first ranks of `comm`, one for each entry of `columns`, until all have ended."""
    from mpi4py.MPI import Request

    reactions, hosts = Reactions(component._network), list(range(len(columns)))
    while hosts:
        requests = {host: request for host in hosts if (request := comm.recv(source=host))}
        Request.Waitall(
            [comm.isend(advance(reactions, *request), host) for host, request in requests.items()]
        )
        hosts = list(requests)
