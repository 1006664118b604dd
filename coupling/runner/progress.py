"""How far a run has come: a bar on a terminal, and a few plain lines in a log."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

from tqdm import tqdm

from coupling.cases.schedule import Timing

PARTS = 5  # a log gets a line after each fifth of the steps
FIRST_WAIT, WAIT_GROWTH = 60.0, 4  # and one after 1, 4, 16, ... minutes, as a job may end before a fifth


@contextmanager
def showing_progress(name: str, timing: Timing, first: int, shown: bool) -> Iterator[Callable[[int], object]]:
    """A function to call with each step that a run from step `first` reaches."""
    if not shown:
        yield lambda step: None
    elif not sys.stderr.isatty():  # also under mpiexec, which gives each rank a pipe
        yield _Log(name, timing, first).reach
    else:
        tqdm.set_lock(threading.RLock())  # tqdm's own lock is a semaphore, which a killed job would leak
        tqdm.monitor_interval = 0
        with tqdm(
            desc=name, initial=first, total=timing.steps, unit="step", mininterval=0.25, miniters=1
        ) as bar:
            yield lambda step: bar.update(step - bar.n)


class _Log:
    def __init__(self, name: str, timing: Timing, first: int) -> None:
        self._name, self._timing, self._first = name, timing, first
        self._began, self._wait, self._parts_done = monotonic(), FIRST_WAIT, 0

    def reach(self, step: int) -> None:
        steps, done, elapsed = self._timing.steps, step - self._first, monotonic() - self._began
        parts_done = PARTS * done // (steps - self._first)
        if step == steps or (parts_done == self._parts_done and elapsed < self._wait):
            return
        self._parts_done = parts_done
        while self._wait <= elapsed:
            self._wait *= WAIT_GROWTH
        print(
            f"{self._name}: {self._timing.date(step)}, step {step} of {steps} ({100 * step // steps} %), "
            f"{tqdm.format_interval(elapsed)} so far, "
            f"about {tqdm.format_interval(elapsed * (steps - step) / done)} to go",
            file=sys.stderr,
            flush=True,
        )
