"""The biology on ranks of its own: any number of them, for any number of host ranks."""

import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from bgc_component.arrays import Array
from bgc_component.component import Component
from bgc_component.errors import BgcError, InputError
from bgc_component.stages.network import Network
from bgc_component.steps import check_count
from coupling.concurrent.parcel import Desk, Order, Report

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

_ORDER, _PARCEL, _ANSWER, _REPORT = range(4)  # message tags
_Share = tuple[Fraction, Fraction]


@dataclass(frozen=True)
class Link:
    """Joins the host's ranks, which come first in a private communicator, with the biology's."""

    comm: "Intracomm"
    hosts: int


def split_ranks(comm: "Intracomm", bgc_ranks: int) -> tuple["Intracomm | None", Link]:
    """Set the last ranks aside. Return the host's communicator, which is None on those, and the link."""
    check_count("bgc_ranks", bgc_ranks)
    hosts = (comm.size if comm is not None else 1) - bgc_ranks
    if hosts < 1:
        raise InputError(
            f"{bgc_ranks} ranks for the biology leave none for the host. Start at least {bgc_ranks + 1}."
        )
    is_host = comm.rank < hosts
    own = comm.Split(0 if is_host else 1, comm.rank)
    return own if is_host else None, Link(comm.Dup(), hosts)  # type: ignore[return-value, unused-ignore]


def serve(component: Component, link: Link) -> None:
    """Do the biology for the host's ranks, until their couplers close or fail."""
    from mpi4py.MPI import Request

    comm = link.comm
    shares = _agree_on_shares(link, 0, _identify(component._network))
    desks = {host: Desk(component._kernel) for host, worker in shares if worker == comm.rank}
    parcels: dict[int, Array] = {}
    while desks:
        # Take in all parcels before any work, so that no host waits to begin its transport.
        orders, arrivals = {}, []
        for host in list(desks):
            if (message := comm.recv(source=host, tag=_ORDER)) is None:
                del desks[host]
                continue
            orders[host], count = message
            if host not in parcels or parcels[host].shape != (orders[host].rows, count):
                parcels[host] = np.empty((orders[host].rows, count))
            arrivals.append(comm.Irecv(parcels[host], host, _PARCEL))
        Request.Waitall(arrivals)
        departures = []
        for host, order in orders.items():
            report = desks[host].work(order, parcels[host])
            departures.append(comm.Isend(parcels[host][: order.answer_rows], host, _ANSWER))
            departures.append(comm.isend(report, host, _REPORT))
        Request.Waitall(departures)


@contextmanager
def refusing(link: Link | None) -> Iterator[None]:
    """If a coupler cannot be made, tell the biology's ranks, which wait to meet it."""
    try:
        yield
    except BgcError as error:
        if link is not None:
            link.comm.allgather((0, "", str(error)))
        raise


class RankWorker:
    """A host rank's end of the link. Its construction meets `serve` on the biology's ranks."""

    def __init__(self, link: Link, network: Network, columns: int) -> None:
        self._comm = link.comm
        shares = _agree_on_shares(link, columns, _identify(network))
        self._shares = {worker: part for (host, worker), part in shares.items() if host == link.comm.rank}
        self._answers: list[tuple[int, int, Request]] = []
        self._reports: list[Report] = []
        self._dismiss = weakref.finalize(self, _dismiss, link.comm, list(self._shares))

    def start(self, order: Order, parcel: Array) -> None:
        """Begin to replace the parcel's first rows by increments."""
        from mpi4py.MPI import Request

        if not self._dismiss.alive:
            raise InputError(
                "The biology's ranks have left `serve`, as this coupler was closed or has failed. Make a new "
                "one, and call `serve` again."
            )
        comm, departures = self._comm, []
        pieces = {
            worker: range(*(int(limit * parcel.shape[1]) for limit in share))
            for worker, share in self._shares.items()
        }
        for worker, piece in pieces.items():
            departures.append(comm.isend((order, len(piece)), worker, _ORDER))
            with _message(parcel, piece) as message:
                departures.append(comm.Isend(message, worker, _PARCEL))
        # Many MPI libraries move a large message only while its sender is inside them.
        Request.Waitall(departures)
        for worker, piece in pieces.items():
            with _message(parcel[: order.answer_rows], piece) as message:
                self._answers.append((worker, piece.start, comm.Irecv(message, worker, _ANSWER)))

    def finish(self) -> list[Report]:
        for worker, first, request in self._answers:
            request.Wait()
            sums, fault = self._comm.recv(source=worker, tag=_REPORT)
            self._reports.append(Report(sums, fault and fault._replace(column=first + fault.column)))
        reports, self._reports, self._answers = self._reports, [], []
        return reports

    def close(self) -> None:
        self._reports = self.finish()  # a restart may still ask for them
        self._dismiss()


def _dismiss(comm: "Intracomm", workers: list[int]) -> None:
    """Let the workers leave `serve`, at the latest when the program ends."""
    from mpi4py.MPI import Is_finalized

    for worker in () if Is_finalized() else workers:
        comm.send(None, worker, _ORDER)


@contextmanager
def _message(parcel: Array, columns: range) -> Iterator[Any]:
    """Some columns of a parcel, described to MPI where they lie, so that they need no copy."""
    from mpi4py.MPI import DOUBLE

    if len(columns) in (0, parcel.shape[1]):
        yield parcel[:, columns.start : columns.stop]
        return
    strided = DOUBLE.Create_vector(len(parcel), len(columns), parcel.shape[1]).Commit()
    yield [parcel.reshape(-1)[columns.start :], 1, strided]
    strided.Free()


def _agree_on_shares(link: Link, columns: int, identity: str) -> dict[tuple[int, int], _Share]:
    """Deal all hosts' wet columns out evenly: (host, worker) -> a part of that host's columns.

    Parts are fractions, as columns may dry or flood later.
    """
    counts, identities, refusals = zip(*link.comm.allgather((columns, identity, "")), strict=True)
    if refusal := next(filter(None, refusals), ""):
        raise InputError(refusal)
    if len(set(identities)) > 1:
        raise InputError("The ranks differ in their model or its parameters. Make the same Component on all.")
    held = [0, *accumulate(max(count, 1) for count in counts[: link.hosts])]  # even land may flood
    workers = link.comm.size - link.hosts
    dealt = [Fraction(held[-1] * n, workers) for n in range(workers + 1)]
    shares = {}
    for host, (first, stop) in enumerate(pairwise(held)):
        for worker in range(bisect_right(dealt, first) - 1, bisect_left(dealt, stop)):
            low, high = max(dealt[worker], Fraction(first)), min(dealt[worker + 1], Fraction(stop))
            shares[host, link.hosts + worker] = (
                (low - first) / (stop - first),
                (high - first) / (stop - first),
            )
    return shares


def _identify(network: Network) -> str:
    return repr((network.model.name, network.variables, network.settings))
