"""The biology on ranks of its own: any number of them, for any number of host ranks."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bgc_component.component import Component
from bgc_component.errors import BgcError, InputError
from bgc_component.steps import check_count
from coupling import compiled
from coupling.reference import workers

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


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
    columns = agree(link, component, 0)
    (compiled.serve if component.backend == "fortran" else workers.serve)(component, link.comm, columns)


@contextmanager
def refusing(link: Link | None) -> Iterator[None]:
    """If a coupler cannot be made, tell the biology's ranks, which wait to meet it."""
    try:
        yield
    except BgcError as error:
        if link is not None:
            link.comm.allgather((0, "", str(error)))
        raise


def agree(link: Link, component: Component, columns: int) -> list[int]:
    """Make sure that all ranks have one model, and return each host's wet columns. This is collective."""
    network = component._network
    identity = repr((network.model.name, network.variables, network.settings, component.backend))
    counts, identities, refusals = zip(*link.comm.allgather((columns, identity, "")), strict=True)
    if refusal := next(filter(None, refusals), ""):
        raise InputError(refusal)
    if len(set(identities)) > 1:
        raise InputError(
            "The ranks differ in their model or its parameters, or in its back end. Make the same Component "
            "on all."
        )
    if component.backend == "fortran":
        compiled.load_engine(link.comm)
    return list(counts[: link.hosts])
