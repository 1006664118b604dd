"""How ranks agree: on a signal to stop, and on who reports a failure."""

import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import numpy as np

from coupling.output.root import is_writer

if TYPE_CHECKING:
    from mpi4py.MPI import Comm, Request


STOP_SIGNALS = (signal.SIGTERM, signal.SIGUSR1)
PATIENCE = 2.0  # s that a failed rank waits to learn whether the others have failed too


class StopRequest:
    """Whether a batch system has asked the job to end."""

    def __init__(self) -> None:
        self._received = 0
        self._votes = np.zeros((2, 1), np.int32)  # this rank's signal, and the largest of all
        self._ballot: Request | None = None

    @contextmanager
    def listening(self) -> Iterator["StopRequest"]:
        """Note SIGTERM and SIGUSR1 instead of dying of them."""
        allowed = STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
        previous = {number: signal.signal(number, self._note) for number in allowed}
        try:
            yield self
        finally:
            for number, handler in previous.items():
                signal.signal(number, handler)

    def poll(self, comm: "Comm | None") -> signal.Signals | None:
        """The signal that any rank has received, the same on all. Collective.

        Each call reads the reduction that the last one started, so its latency hides behind a whole step.
        """
        agreed = self._received if comm is None else self.finish()
        if agreed:
            return signal.Signals(agreed)
        if comm is not None:
            from mpi4py import MPI

            self._votes[0] = self._received
            self._ballot = comm.Iallreduce(self._votes[0], self._votes[1], MPI.MAX)
        return None

    def finish(self) -> int:
        """Complete the reduction that is under way, as MPI demands before it ends."""
        if self._ballot is not None:
            self._ballot.Wait()
            self._ballot = None
        return int(self._votes[1, 0])

    def _note(self, number: int, _frame: object) -> None:
        self._received = number


class Alarm:
    """Ends all ranks with one message, whether one of them fails, some or all."""

    def __init__(self, comm: "Comm | None") -> None:
        # A communicator of its own, as the others may be stuck in any call on theirs.
        self._comm = None if comm is None else comm.Dup()

    def sound(self, message: str, status: int) -> int:
        """Print the message unless a lower rank has one. Returns `status` only if all ranks can exit."""
        comm = self._comm
        if comm is None or _within(PATIENCE, comm.Ibarrier().Test):
            return self._agree(message, status)
        if _is_lowest_caller(comm):
            print(message, file=sys.stderr, flush=True)
            time.sleep(0.2)  # for the launcher to pass the text on before it kills us
        else:
            time.sleep(30 * PATIENCE)  # the lowest rank's abort comes first
        comm.Abort(status)
        return status  # type: ignore[unreachable, unused-ignore]

    def stand_by(self) -> int:
        """Wait for the others after a success. Return the status of one that has failed, or 0."""
        if self._comm is not None:
            self._comm.Ibarrier().Wait()  # a blocking barrier would not match theirs
        return self._agree("", 0)

    def _agree(self, message: str, status: int) -> int:
        told = [(message, status)] if self._comm is None else self._comm.allgather((message, status))
        message, status = next((each for each in told if each[1]), ("", 0))
        if message and is_writer(self._comm):
            print(message, file=sys.stderr, flush=True)
        return status


def _is_lowest_caller(comm: "Comm") -> bool:
    """An election among an unknown subset of ranks. Low ranks speak first, so that few need to."""
    if _within(PATIENCE * comm.rank / comm.size, comm.iprobe):
        return False
    for higher in range(comm.rank + 1, comm.size):
        comm.isend(None, higher)
    return comm.rank == 0 or not _within(PATIENCE / 4, comm.iprobe)


def _within(seconds: float, has_happened: Callable[[], bool]) -> bool:
    deadline = time.monotonic() + seconds
    while not has_happened():
        if time.monotonic() > deadline:
            return False
        time.sleep(0.002)
    return True
