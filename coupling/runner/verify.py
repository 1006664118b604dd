"""`bgc verify`: run test cases, and hold their output against expected values."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

from bgc_component.errors import BgcError, IntegrationError
from coupling.cases.case import Case, load_case
from coupling.cases.shipped import find_case, shipped_cases
from coupling.output.results import Results
from coupling.output.root import is_writer, on_writer
from coupling.runner.expectations import Check, Run, read_expectations
from coupling.runner.run import run_case

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


@dataclass(frozen=True)
class _Outcome:
    errors: list[float]  # one for each check of a run
    remark: str  # what computed the run, or why it failed


def verify(names: Sequence[str], assignments: Sequence[str], comm: "Intracomm | None") -> bool:
    """Print each check's error as its run ends, and tell whether all passed. Collective.

    `names` are test cases, all shipped ones if there is none, and `assignments` are as for `--set`.
    """
    paths = [find_case(name) for name in names] or list(shipped_cases().values())
    runs = [(path, run) for path in paths for run in read_expectations(path.with_name("expected.yaml"))]
    with _scratch_folder(comm) as folder:
        # The output is always in double precision, and only there: a user's restart file stays as it is.
        fixed = ["restart=null", "output.precision=double"]
        cases = [load_case(path, [*run.set, *assignments, *fixed], folder / "run.nc") for path, run in runs]
        checks = [check for _, run in runs for check in run.checks]
        table = _Table([case.name for case in cases], checks, shown=is_writer(comm))
        for case, (_, run) in zip(cases, runs, strict=True):
            table.add(case.name, run.checks, _attempt(case, run, comm))
    return table.close()


@contextmanager
def _scratch_folder(comm: "Intracomm | None") -> Iterator[Path]:
    """A folder on the writer's machine. No other rank touches the output, so none needs to see it."""
    with ExitStack() as stack:
        yield Path(on_writer(comm, lambda: stack.enter_context(TemporaryDirectory(prefix="bgc-verify-"))))


def _attempt(case: Case, run: Run, comm: "Intracomm | None") -> _Outcome:
    def measure() -> _Outcome:
        if case.restart_path.exists():
            raise BgcError(f"A signal stopped {case.name} before its end. Verify again.")
        with closing(Results(case.output_path)) as results:
            errors = [check.error(results, case.directory) for check in run.checks]
            return _Outcome(errors, f"the {results.attributes['backend']} back end")

    try:
        run_case(case, comm, overwrite=True)
    except IntegrationError as error:
        if comm is not None and not case.is_one_column:
            raise  # perhaps on this rank alone, so the job must end
        return _Outcome([float("nan")] * len(run.checks), f"a run that failed ({error})")
    return on_writer(comm, measure)


class _Table:
    """Rows that are printed as they come, and the count of misses."""

    def __init__(self, cases: Sequence[str], checks: Sequence[Check], shown: bool) -> None:
        self._widths = max(map(len, ["Case", *cases])), max(len("Check"), *(len(x.name) for x in checks))
        self._shown, self._checks, self._misses = shown, len(checks), 0
        self._remarks: dict[str, None] = {}
        self._row("Case", "Check", "Error", "Tolerance", "Result", "Expected from")

    def add(self, case: str, checks: Sequence[Check], outcome: _Outcome) -> None:
        self._remarks[outcome.remark] = None
        for check, error in zip(checks, outcome.errors, strict=True):
            passed = error <= check.tolerance  # false of NaN
            self._misses += not passed
            tolerance = f"{check.tolerance:.1e} {'abs' if check.relative is None else 'rel'}"
            self._row(case, check.name, f"{error:.1e}", tolerance, "ok" if passed else "MISS", check.origin)

    def close(self) -> bool:
        verdict = f"{self._misses} of {self._checks} checks MISSED"
        verdict = verdict if self._misses else f"{self._checks} of {self._checks} checks passed"
        self._print(f"\n{verdict}, with {' and '.join(self._remarks)}.")
        return not self._misses

    def _row(self, case: str, check: str, error: str, tolerance: str, result: str, origin: str) -> None:
        names = f"{case:{self._widths[0]}}  {check:{self._widths[1]}}"
        self._print(f"{names}  {error:>7}  {tolerance:11}  {result:6}  {origin}")

    def _print(self, line: str) -> None:
        if self._shown:
            print(line, flush=True)
