"""The root rank, which alone prints and writes files."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

T = TypeVar("T")


def is_writer(comm: "Comm | None") -> bool:
    """Whether this is the one rank that prints and writes files."""
    return comm is None or comm.rank == 0


def on_writer(comm: "Comm | None", action: Callable[[], T]) -> T:
    """Do something on the writer only. Every rank gets its result, or raises its error. Collective."""
    if comm is None:
        return action()
    from bgc_component.errors import BgcError  # not earlier, for `cli` to start before SymPy loads

    outcome: Any = None
    if comm.rank == 0:
        try:
            outcome = action()
        except BgcError as error:
            outcome = error
    result: T = comm.bcast(outcome)
    if isinstance(result, BgcError):
        raise result
    return result
