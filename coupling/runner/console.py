"""What a command's user sees of warnings and failures: each once, on any number of ranks."""

import os
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from bgc_component.errors import BgcError, BgcWarning
from coupling.output.root import is_writer
from coupling.parallel import world
from coupling.runner.job import Alarm

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

MISTAKE, CRASH, INTERRUPTED = 2, 1, 130  # exit statuses
_OUT_OF_MEMORY = "Out of memory. Use a smaller grid, or ranks on more machines."


def execute(command: Callable[["Intracomm | None"], int | None]) -> int:
    """Run a command on all ranks that the launcher started, and return its exit status."""
    try:
        comm = world()
    except BgcError as error:
        print(f"bgc: error: {error}", file=sys.stderr)
        return MISTAKE
    alarm = Alarm(comm)
    try:
        with _plain_warnings(comm) as show_all_ranks_warnings:
            status = command(comm)
        sys.stdout.flush()
        if failure := alarm.stand_by():
            return failure
        show_all_ranks_warnings()
    except BgcError as error:
        return alarm.sound(f"bgc: error: {error}", MISTAKE)
    except MemoryError:
        return alarm.sound(f"bgc: error: {_OUT_OF_MEMORY}", MISTAKE)
    except KeyboardInterrupt:
        return alarm.sound("bgc: interrupted", INTERRUPTED)
    except BrokenPipeError:  # as in `bgc describe npzd | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return alarm.sound("", CRASH)
    except Exception:
        return alarm.sound(traceback.format_exc().rstrip(), CRASH)
    return status or 0


@contextmanager
def _plain_warnings(comm: "Intracomm | None") -> Iterator[Callable[[], None]]:
    """Print each warning once, as a line of text: the writer's at once, and others' by a collective call."""
    seen: dict[str, None] = {}

    def show(message: Warning | str, *_where: object, **_more: object) -> None:
        if str(message) not in seen and is_writer(comm):
            from tqdm import tqdm

            tqdm.write(f"bgc: warning: {message}", file=sys.stderr, nolock=True)  # above any progress bar
        seen[str(message)] = None

    def show_all() -> None:
        for messages in (comm and comm.gather(list(seen))) or []:
            for message in messages:
                show(message)

    with warnings.catch_warnings():
        warnings.simplefilter("default", BgcWarning)
        warnings.showwarning = show  # type: ignore[assignment, unused-ignore]
        yield show_all
