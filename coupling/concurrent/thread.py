"""The biology on a second thread. The kernel releases the GIL."""

from concurrent.futures import Future, ThreadPoolExecutor

from bgc_component.arrays import Array
from bgc_component.steps import Kernel
from coupling.concurrent.parcel import Desk, Order, Report


class ThreadWorker:
    """The thread starts with the first parcel, and again after `close`."""

    def __init__(self, kernel: Kernel) -> None:
        self._desk = Desk(kernel)
        self._thread: ThreadPoolExecutor | None = None
        self._job: Future[Report] | None = None

    def start(self, order: Order, parcel: Array) -> None:
        """Begin to replace the parcel's first rows by increments."""
        self._thread = self._thread or ThreadPoolExecutor(1, thread_name_prefix="biology")
        self._job = self._thread.submit(self._desk.work, order, parcel)

    def finish(self) -> list[Report]:
        job, self._job = self._job, None
        return [job.result()] if job else []

    def close(self) -> None:
        if self._thread:
            self._thread.shutdown()
        self._thread = None
