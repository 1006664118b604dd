"""The `bgc` command. Each sub-command imports what it needs only when it runs, so that all start quickly."""

import argparse
import os
import shlex
import sys
import traceback
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from time import perf_counter, thread_time
from typing import TYPE_CHECKING

from bgc_component.errors import BgcError, BgcWarning
from bgc_component.version import __version__
from coupling.parallel import world
from coupling.runner.job import Alarm, StopRequest, is_writer, on_writer

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Command = Callable[[argparse.Namespace, "Intracomm | None"], int | None]

MISTAKE, CRASH, INTERRUPTED = 2, 1, 130  # exit statuses
_MODEL = "a shipped model's name, or a Python file that defines `model`"
_CASE = "a case file, or a shipped test case's name"


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, on every rank of the job, and return its exit status."""
    began = perf_counter() - (thread_time() if argv is None else 0.0)  # the imports are set-up too
    arguments = _parser().parse_args(argv)
    arguments.began = began
    try:
        comm = world()
    except BgcError as error:
        print(f"bgc: error: {error}", file=sys.stderr)
        return MISTAKE
    alarm = Alarm(comm)
    try:
        with _plain_warnings(comm):
            status: int | None = arguments.command(arguments, comm)
        sys.stdout.flush()
    except BgcError as error:
        return alarm.sound(f"bgc: error: {error}", MISTAKE)
    except MemoryError:
        return alarm.sound(
            "bgc: error: Out of memory. Use a smaller grid, or ranks on more machines.", MISTAKE
        )
    except KeyboardInterrupt:
        return alarm.sound("bgc: interrupted", INTERRUPTED)
    except BrokenPipeError:  # as in `bgc describe npzd | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return alarm.sound("", CRASH) if comm else CRASH
    except Exception:
        return alarm.sound(traceback.format_exc().rstrip(), CRASH)
    return status or 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bgc",
        description="Plankton models defined in Python, run as Fortran beside an ocean model's transport.",
        epilog="To begin, try `bgc describe` and `bgc run gyre`.",
    )
    parser.add_argument("--version", action="version", version=f"bgc-component {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(name: str, command: Command) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=command.__doc__, description=command.__doc__, allow_abbrev=False)
        sub.set_defaults(command=command)
        return sub

    run = add("run", _run)
    run.add_argument("case", metavar="CASE", help=_CASE)
    run.add_argument("--output", metavar="FILE", help="write here instead of to output.path")
    run.add_argument(
        "--set",
        metavar="key.path=value",
        action="append",
        default=[],
        help="change a setting; the value is YAML",
    )
    run.add_argument("--restart", metavar="FILE", type=Path, help="continue from this restart file")
    run.add_argument("--overwrite", action="store_true", help="replace an existing output file")

    add("describe", _describe).add_argument("model", metavar="MODEL", nargs="?", help=_MODEL)

    init = add("init", _init)
    init.add_argument("name", metavar="NAME", help="a shipped test case or model")
    init.add_argument("directory", metavar="DIR", type=Path, help="the folder to copy into")

    add("build", _build).add_argument("model", metavar="MODEL", help=_MODEL)

    export = add("export", _export)
    export.add_argument("model", metavar="MODEL", help=_MODEL)
    export.add_argument("directory", metavar="DIR", type=Path, help="the folder to write into")
    export.add_argument("--target", metavar="fortran|fabm", required=True, help="the kind of host")
    export.add_argument("--overwrite", action="store_true", help="replace files that differ")
    return parser


@contextmanager
def _plain_warnings(comm: "Intracomm | None") -> Iterator[None]:
    """Print each warning once and as a line of text: the writer's at once, and other ranks' at the end."""
    seen: dict[str, None] = {}

    def show(message: Warning | str, *_where: object, **_more: object) -> None:
        if str(message) not in seen and is_writer(comm):
            print(f"bgc: warning: {message}", file=sys.stderr, flush=True)
        seen[str(message)] = None

    with warnings.catch_warnings():
        warnings.simplefilter("default", BgcWarning)
        warnings.showwarning = show
        yield
    for messages in (comm and comm.gather(list(seen))) or []:
        for message in messages:
            show(message)


def _run(arguments: argparse.Namespace, comm: "Intracomm | None") -> None:
    """Run a case; under mpiexec, in parallel."""
    with StopRequest().listening() as stop:
        from coupling.runner.case import load_case
        from coupling.runner.run import run_case

        summary = run_case(
            load_case(arguments.case, arguments.set, arguments.output),
            comm,
            restart_from=arguments.restart,
            overwrite=arguments.overwrite,
            progress=True,
            began=arguments.began,
            stop=stop,
        )
    if is_writer(comm):
        print(summary)


def _describe(arguments: argparse.Namespace, comm: "Intracomm | None") -> None:
    """Print a model's equations, parameters and units; alone, list the models and test cases."""
    from bgc_component.describe import describe

    from bgc_component import load_model
    from coupling.runner.shipped import catalogue

    text = describe(load_model(arguments.model)) if arguments.model else catalogue()
    if is_writer(comm):
        print(text)


def _init(arguments: argparse.Namespace, comm: "Intracomm | None") -> None:
    """Copy a shipped test case or model to start from."""
    from coupling.runner.shipped import copy_shipped

    paths = on_writer(comm, lambda: copy_shipped(arguments.name, arguments.directory))
    if is_writer(comm):
        case = shlex.quote(str(arguments.directory / "case.yaml"))
        print(*(f"Wrote {path}" for path in paths), f"Run it with: bgc run {case}", sep="\n")


def _build(arguments: argparse.Namespace, comm: "Intracomm | None") -> None:
    """Compile a model's kernel and the hosts' transport, ahead of a batch job."""
    from coupling.runner.ahead import compile_ahead

    report = compile_ahead(arguments.model, comm)
    if is_writer(comm):
        print(report)


def _export(arguments: argparse.Namespace, comm: "Intracomm | None") -> None:
    """Write a model's sources for a compiled host."""
    from bgc_component.export import export_model

    def write() -> list[Path]:
        return export_model(
            arguments.model, arguments.directory, arguments.target, overwrite=arguments.overwrite
        )

    paths = on_writer(comm, write)
    if is_writer(comm):
        print(*(f"Wrote {path}" for path in paths), sep="\n")
