"""mpi4py and a thread as the C functions that the engine calls back.

An exception cannot pass through Fortran, so it is kept until the engine has returned.
"""

import ctypes
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from ctypes import CFUNCTYPE, c_int, c_void_p
from typing import TYPE_CHECKING, Any

import numpy as np

from bgc_component.arrays import Array

if TYPE_CHECKING:
    from mpi4py.MPI import Comm, Request

_ADD = CFUNCTYPE(None, c_void_p, c_int, c_void_p)
_POST = CFUNCTYPE(None, c_void_p, c_int, c_int, c_void_p)
_WAIT = CFUNCTYPE(None, c_void_p)
_SIGNAL = CFUNCTYPE(None)


class _Link(ctypes.Structure):
    """A bgc_link_t of fortran/api/bgc.h."""

    _fields_ = (
        ("rank", c_int), ("ranks", c_int), ("add", _ADD), ("context", c_void_p),
        ("hosts", c_int), ("send", _POST), ("receive", _POST), ("wait", _WAIT),
    )  # fmt: skip


class _Callbacks:
    def __init__(self) -> None:
        self.failure: BaseException | None = None

    def raise_failure(self) -> None:
        if self.failure:
            failure, self.failure = self.failure, None
            raise failure

    def _guarded(self, function: Callable[..., None]) -> Callable[..., None]:
        def call(*arguments: Any) -> None:
            try:
                function(*arguments)
            except BaseException as failure:
                self.failure = self.failure or failure

        return call


class Ranks(_Callbacks):
    """The ranks of a communicator, of which the first `hosts` share the grid."""

    def __init__(self, comm: "Comm | None", hosts: int = 0) -> None:
        super().__init__()
        self._link = _Link(0, 1)
        self._requests: list[Request] = []
        if comm:
            from mpi4py import MPI

            self._comm, self._mpi, guarded = comm, MPI, self._guarded
            posts = _POST(guarded(self._send)), _POST(guarded(self._receive))
            self._link = _Link(
                comm.rank,
                comm.size,
                _ADD(guarded(self._add)),
                None,
                hosts,
                *posts,
                _WAIT(guarded(self._wait)),
            )
        self.address = ctypes.addressof(self._link)

    def _add(self, address: int, count: int, _: int) -> None:
        words = _words(address, count)
        try:
            self._comm.Allreduce(self._mpi.IN_PLACE, words)
        except BaseException:
            words[...] = 1  # which the engine reads as a rank's failure, so it changes nothing more
            raise

    def _send(self, address: int, count: int, rank: int, _: int) -> None:
        if (
            not self._mpi.Is_finalized()
        ):  # an engine dismisses its workers when the program ends, if not before
            self._requests.append(self._comm.Isend(_words(address, count), rank))

    def _receive(self, address: int, count: int, rank: int, _: int) -> None:
        self._requests.append(self._comm.Irecv(_words(address, count), rank))

    def _wait(self, _: int) -> None:
        requests, self._requests = self._requests, []
        if not self._mpi.Is_finalized():
            self._mpi.Request.Waitall(requests)


class Thread(_Callbacks):
    """A thread that starts with the first work, and again after `close`. The work releases the GIL."""

    def __init__(self, work: Callable[[int], None], handle: int) -> None:
        super().__init__()
        self._work, self._handle = work, handle
        self._executor: ThreadPoolExecutor | None = None
        self._job: Future[None] | None = None
        self._functions = _SIGNAL(self._guarded(self._start)), _SIGNAL(self._guarded(self._join))
        self.addresses = [ctypes.cast(function, c_void_p).value for function in self._functions]

    def close(self) -> None:
        if self._executor:
            self._executor.shutdown()
        self._executor = None

    def _start(self) -> None:
        self._executor = self._executor or ThreadPoolExecutor(1, thread_name_prefix="biology")
        self._job = self._executor.submit(self._work, self._handle)

    def _join(self) -> None:
        try:
            if self._job:
                self._job.result()
        except KeyboardInterrupt:  # the engine goes on to use the buffers, so the work must have ended
            self.close()
            raise


def _words(address: int, count: int) -> Array:
    return np.frombuffer(memoryview((ctypes.c_int64 * count).from_address(address)), dtype=np.int64)
