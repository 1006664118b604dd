"""The biology on ranks of its own: any number of them, for any number of host ranks."""

from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np

from bgc_component.arrays import Array
from bgc_component.component import Component
from bgc_component.errors import InputError
from bgc_component.network import Network
from bgc_component.steps import check_count
from coupling.concurrent.parcel import Desk, Order, Report

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm, Request

_ORDER, _PARCEL, _ANSWER, _REPORT = range(4)  # message tags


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
    """Do the biology for the host's ranks, until their couplers close."""
    from mpi4py.MPI import Request

    comm = link.comm
    shares = _agree_on_shares(link, 0, identify(component._network))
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


class RankWorker:
    """A host rank's end of the link."""

    def __init__(self, link: Link, identity: str) -> None:
        self._link, self._identity = link, identity
        self._shares: dict[int, tuple[int, int]] | None = (
            None  # worker -> its range of this rank's first columns
        )
        self._answers: list[tuple[int, int, Array, Array, Request]] = []

    def start(self, order: Order, parcel: Array) -> None:
        from mpi4py.MPI import Request

        comm, shares, departures = self._link.comm, self._connect(parcel.shape[1]), []
        total = max((stop for _, stop in shares.values()), default=1)
        pieces = {}
        for worker, limits in shares.items():
            first, stop = (
                limit * parcel.shape[1] // total for limit in limits
            )  # columns may have dried or flooded
            pieces[worker] = first, stop, np.ascontiguousarray(parcel[:, first:stop])
            departures += [
                comm.isend((order, stop - first), worker, _ORDER),
                comm.Isend(pieces[worker][2], worker, _PARCEL),
            ]
        # Many MPI libraries move a large message only while its sender is inside them.
        Request.Waitall(departures)
        for worker, (first, stop, piece) in pieces.items():
            answer, place = piece[: order.answer_rows], parcel[: order.answer_rows, first:stop]
            self._answers.append((worker, first, answer, place, comm.Irecv(answer, worker, _ANSWER)))

    def finish(self) -> list[Report]:
        reports = []
        for worker, first, answer, place, request in self._answers:
            request.Wait()
            if not np.may_share_memory(answer, place):
                place[...] = answer
            sums, fault = self._link.comm.recv(source=worker, tag=_REPORT)
            reports.append(Report(sums, fault and fault._replace(column=first + fault.column)))
        self._answers.clear()
        return reports

    def close(self) -> None:
        self.finish()
        for worker in self._connect(0):
            self._link.comm.send(None, worker, _ORDER)
        self._shares = {}

    def _connect(self, columns: int) -> dict[int, tuple[int, int]]:
        if self._shares is None:
            shares = _agree_on_shares(self._link, columns, self._identity)
            self._shares = {
                worker: limits for (host, worker), limits in shares.items() if host == self._link.comm.rank
            }
        return self._shares


def _agree_on_shares(link: Link, columns: int, identity: str) -> dict[tuple[int, int], tuple[int, int]]:
    """Deal all hosts' wet columns out evenly: (host, worker) -> a range of that host's columns."""
    counts, identities = zip(*link.comm.allgather((columns, identity)), strict=True)
    if len(set(identities)) > 1:
        raise InputError("The ranks differ in their model or its parameters. Make the same Component on all.")
    held = [0, *accumulate(max(count, 1) for count in counts[: link.hosts])]  # even land may flood
    workers = link.comm.size - link.hosts
    dealt = [held[-1] * n // workers for n in range(workers + 1)]
    return {
        (host, link.hosts + worker): (max(first, low) - first, min(stop, high) - first)
        for host, (first, stop) in enumerate(pairwise(held))
        for worker, (low, high) in enumerate(pairwise(dealt))
        if max(first, low) < min(stop, high)
    }


def identify(network: Network) -> str:
    return repr((network.model.name, network.variables, network.settings))
