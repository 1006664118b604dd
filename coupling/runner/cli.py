"""The `bgc` command. Each sub-command imports what it needs only when it runs, so that all start quickly."""

import argparse
import gc
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from time import perf_counter, thread_time
from typing import TYPE_CHECKING

from coupling.output.root import is_writer, on_writer
from coupling.runner.job import StopRequest

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Command = Callable[[argparse.Namespace, "Intracomm | None"], int | None]

_MODEL = "a shipped model's name, or a Python file that defines `model`"
_CASE = "a case file, or a shipped test case's name"


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, on every rank of the job, and return its exit status."""
    owns_process = argv is None
    began = perf_counter() - (thread_time() if owns_process else 0.0)  # its start-up is set-up too
    arguments = _parser().parse_args(argv)
    arguments.began = began
    with _uncollected() if owns_process else nullcontext():
        from coupling.runner.console import execute
    return execute(lambda comm: arguments.command(arguments, comm))


@contextmanager
def _uncollected() -> Iterator[None]:
    """Keep the garbage collector off what is imported here. It would search SymPy for 0.3 s in vain."""
    gc.disable()
    yield
    gc.freeze()
    gc.enable()


class _PrintVersion(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from bgc_component import __version__

        print(f"bgc-component {__version__}")
        parser.exit()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bgc",
        description="Plankton models defined in Python, run as Fortran beside an ocean model's transport.",
        epilog="To begin, try `bgc describe` and `bgc run gyre`.",
    )
    parser.add_argument("--version", action=_PrintVersion, nargs=0, help="print the version")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(name: str, command: Command) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=command.__doc__, description=command.__doc__, allow_abbrev=False)
        sub.set_defaults(command=command)
        return sub

    run, check = add("run", _run), add("check", _check)
    for sub in (run, check):
        sub.add_argument("case", metavar="CASE", help=_CASE)
        sub.add_argument(
            "--set",
            metavar="key.path=value",
            action="append",
            default=[],
            help="change a setting; the value is YAML",
        )
    run.add_argument("--output", metavar="FILE", help="write here instead of to output.path")
    run.add_argument("--restart", metavar="FILE", type=Path, help="continue from this restart file")
    run.add_argument("--overwrite", action="store_true", help="replace an existing output file")
    check.add_argument("--tolerance", metavar="ERROR", type=float, help="default: coupling.tolerance")
    check.add_argument("--span", metavar="TIME", help="how long to measure, like 10d; default: a day")
    check.add_argument("--restart", metavar="FILE", type=Path, help="measure from this restart file's state")

    report = add("report", _report)
    report.add_argument("results", metavar="OUTPUT.nc", type=Path, help="the output of a run")
    report.add_argument("--output", metavar="FILE.html", type=Path, help="write here instead of beside it")
    report.add_argument(
        "--set", metavar="observations.NAME.key=value", action="append", default=[], help="add observations"
    )

    verify = add("verify", _verify)
    verify.add_argument("cases", metavar="CASE", nargs="*", help="a test case's name or folder; default: all")
    verify.add_argument(
        "--set", metavar="key.path=value", action="append", default=[], help="change a setting of each case"
    )

    add("describe", _describe).add_argument("model", metavar="MODEL", nargs="?", help=_MODEL)

    init = add("init", _init)
    init.add_argument("name", metavar="NAME", help="a shipped test case or model")
    init.add_argument("directory", metavar="DIR", type=Path, help="the folder to copy into")

    add("build", _build).add_argument("model", metavar="MODEL", help=_MODEL)

    export = add("export", _export)
    export.add_argument("model", metavar="MODEL", help=_MODEL)
    export.add_argument("directory", metavar="DIR", type=Path, help="the folder to write into")
    export.add_argument("--target", metavar="fortran|fabm", required=True, help="the kind of host")
    export.add_argument(
        "--set", metavar="name=value", action="append", default=[], help="choose, or set a default (fortran)"
    )
    export.add_argument("--name", help="for a second model in one program (fortran)")
    export.add_argument("--overwrite", action="store_true", help="replace files that differ")
    return parser


def _run(arguments: argparse.Namespace, comm: "Intracomm | None") -> None:
    """Run a case; under mpiexec, in parallel."""
    with StopRequest().listening() as stop:
        from coupling.cases.case import load_case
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


def _check(arguments: argparse.Namespace, comm: "Intracomm | None") -> None:
    """Validate a case, measure its errors, and advise on the sub-steps and the host's step."""
    from bgc_component.errors import IntegrationError
    from coupling.runner.check import check_case

    findings = check_case(
        arguments.case,
        arguments.set,
        tolerance=arguments.tolerance,
        span=arguments.span,
        restart_from=arguments.restart,
        comm=comm,
    )
    if is_writer(comm):
        print(findings, flush=True)
    if findings.failure:
        raise IntegrationError(findings.failure)


def _report(arguments: argparse.Namespace, comm: "Intracomm | None") -> None:
    """Write a run's plots and budgets as one web page."""
    from coupling.report import write_report

    path = on_writer(comm, lambda: write_report(arguments.results, arguments.output, arguments.set))
    if is_writer(comm):
        print(f"Wrote {path}")


def _verify(arguments: argparse.Namespace, comm: "Intracomm | None") -> int:
    """Run the test cases against their expected values; exit with 1 on a miss."""
    from coupling.runner.verify import verify

    return 0 if verify(arguments.cases, arguments.set, comm) else 1


def _describe(arguments: argparse.Namespace, comm: "Intracomm | None") -> None:
    """Print a model's equations, parameters and units; alone, list the models and test cases."""
    from bgc_component import load_model
    from bgc_component.describe import describe
    from coupling.cases.shipped import catalogue

    text = describe(load_model(arguments.model)) if arguments.model else catalogue()
    if is_writer(comm):
        print(text)


def _init(arguments: argparse.Namespace, comm: "Intracomm | None") -> None:
    """Copy a shipped test case or model to start from."""
    from coupling.cases.shipped import copy_shipped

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
    from bgc_component import InputError
    from bgc_component.export import export_model

    def write() -> list[Path]:
        if bare := [setting for setting in arguments.set if "=" not in setting]:
            raise InputError(f"--set {bare[0]}: write it as name=value.")
        pairs = (setting.split("=", 1) for setting in arguments.set)
        return export_model(
            arguments.model,
            arguments.directory,
            arguments.target,
            parameters={name.strip(): value.strip() for name, value in pairs},
            name=arguments.name,
            overwrite=arguments.overwrite,
        )

    paths = on_writer(comm, write)
    if is_writer(comm):
        print(*(f"Wrote {path}" for path in paths), sep="\n")
