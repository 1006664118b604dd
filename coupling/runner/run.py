"""The run loop: steps, with records and restart files between them."""

import warnings
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from time import perf_counter
from typing import TYPE_CHECKING, Any

from bgc_component import BgcWarning, Component, InputError
from coupling.cases.case import Case
from coupling.cases.simulation import Simulation, build_component, build_simulation
from coupling.cases.validation import noting
from coupling.concurrent import serve, split_ranks
from coupling.output import lineage, restart
from coupling.output.files import discard_draft
from coupling.output.means import Means
from coupling.output.metadata import global_attributes, resolved_case
from coupling.output.root import is_writer, on_writer
from coupling.output.writer import Output
from coupling.runner.job import StopRequest
from coupling.runner.progress import showing_progress
from coupling.runner.stepping import make_stepper
from coupling.runner.summary import Summary

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def run_case(
    case: Case,
    comm: "Intracomm | None" = None,
    *,
    restart_from: Path | None = None,
    overwrite: bool = False,
    progress: bool = False,
    began: float | None = None,
    stop: StopRequest | None = None,
) -> Summary | None:
    """Run a case to its end or to a signal. Ranks set aside for the biology get no summary. Collective.

    `began` is the `perf_counter` from which set-up counts, and `stop` a listener from before this call.
    """
    began, stop = began or perf_counter(), stop or StopRequest()
    comm = comm if comm is not None and comm.size > 1 else None

    def run(comm: "Intracomm | None", **ranks: Any) -> Summary:
        header = check_files(case, comm, restart_from, overwrite)
        simulation = build_simulation(case, comm, resume_at=header.time if header else None, **ranks)
        with closing(simulation), simulation.coupler, closing(_Run(simulation, overwrite)) as loop:
            if restart_from and header:
                loop.resume(restart_from, header)
            else:
                loop.begin()
            simulation.charge("set-up", began)
            return loop.finish(stop, progress)

    with stop.listening():
        if case.is_one_column:
            return on_writer(comm, lambda: run(None))
        _check_ranks(case, comm)
        if not case.coupling.bgc_ranks:
            return run(comm)
        assert comm is not None
        return _with_ranks_aside(case, comm, run)


def _with_ranks_aside(case: Case, comm: "Intracomm", run: Callable[..., Summary]) -> Summary | None:
    """The biology's ranks wait to be called, so that after a mistake in the case all ranks can just leave."""
    host_comm, link = split_ranks(comm, case.coupling.bgc_ranks)
    if host_comm is None:
        while comm.recv(source=0):
            serve(build_component(case, comm), link)
        return None

    def notify_biology(is_needed: bool) -> None:
        for rank in range(link.hosts, comm.size) if is_writer(comm) else ():
            comm.send(is_needed, rank)

    def build() -> Component:
        notify_biology(is_needed=True)
        return build_component(case, comm)

    try:
        return run(host_comm, link=link, build=build)
    finally:
        notify_biology(is_needed=False)


def _check_ranks(case: Case, comm: "Intracomm | None") -> None:
    aside, ranks = case.coupling.bgc_ranks, 1 if comm is None else comm.size
    if aside >= ranks:
        fault = f"This leaves the host no rank. Start the job with `mpiexec -n {aside + 1}` or more."
        case.document.complain(("coupling", "bgc_ranks"), fault)
        raise case.document.error()


def check_files(
    case: Case, comm: "Intracomm | None", restart_from: Path | None, overwrite: bool
) -> restart.Header | None:
    """The header of the restart file, if there is one. A fault of the output waits with the case's others."""
    with noting(case.document, "output", "path"):
        on_writer(comm, lambda: lineage.check_output(case, restart_from, overwrite))
    if case.restart:
        with noting(case.document, "restart", "path"):
            on_writer(comm, lambda: lineage.check_destination(case, case.restart_path))
    if restart_from is None:
        return None
    try:
        header = on_writer(comm, lambda: restart.read_header(restart_from))
        restart.check_model(restart_from, header, case)
    except InputError:
        case.document.raise_mistakes()
        raise
    return header


class _Run:
    """A simulation with its files."""

    def __init__(self, simulation: Simulation, overwrite: bool) -> None:
        self._simulation, self._overwrite = simulation, overwrite
        self._means = Means(simulation)
        self._output = Output(simulation, self._means)
        self._lineage = lineage.Lineage.begin(resolved_case(simulation))
        self._owns_restart_path = overwrite
        self._saved_step: int | None = None
        self._notes = list(simulation.host.notes)
        if is_writer(simulation.comm):
            discard_draft(simulation.case.output_path)
            discard_draft(simulation.case.restart_path)

    def begin(self) -> None:
        run, output, run_id = self._simulation, self._output, self._lineage.run_id
        attributes = global_attributes(run, run_id)
        if not self._overwrite and on_writer(run.comm, lambda: lineage.is_repeated(output.path, attributes)):
            output.resume()
            self._notes.append(f"A run that left no restart file had begun {output.path}. It is continued.")
        else:
            output.create(run_id)

    def resume(self, path: Path, header: restart.Header) -> None:
        run = self._simulation
        restart.restore(path, header, run, self._means)
        earlier = lineage.Lineage(header.settings_digest, header.run_id)
        self._lineage = earlier.continued(resolved_case(run), run.time)
        if path.resolve() == run.case.restart_path.resolve():
            self._owns_restart_path, self._saved_step = True, run.step
        output, run_id = self._output, self._lineage.run_id
        if on_writer(run.comm, lambda: lineage.is_continued(output.path, run_id, run.time, self._overwrite)):
            self._warn_of_a_gap(path)
            output.resume()
        else:
            output.create(run_id)

    def finish(self, stop: StopRequest, progress: bool) -> Summary:
        run, first = self._simulation, self._simulation.step
        with showing_progress(run.case.name, run.timing, first, progress and is_writer(run.comm)) as reach:
            cause = self._step_until_stopped(stop, reach)
        mark = perf_counter()
        if (cause or run.case.restart) and self._saved_step != run.step:
            self._save()
        self._output.flush()
        run.charge("output", mark)
        return Summary.of(run, self._headline(first, cause), self._closing_notes(cause))

    def close(self) -> None:
        self._output.close()

    def _warn_of_a_gap(self, path: Path) -> None:
        """A run's restart is never ahead of its records, so one that is has been left by another run."""
        run, timing = self._simulation, self._simulation.timing
        last = round(on_writer(run.comm, lambda: lineage.last_time(self._output.path)) / timing.dt)
        if timing.records.after(last) <= run.step:
            warnings.warn(
                f"{self._output.path} ends on {timing.date(last)}, but {path} is from "
                f"{timing.date(run.step)}, so the records between will be missing. If that restart is left "
                "from an earlier run, start again with --overwrite and without --restart.",
                BgcWarning,
                stacklevel=1,
            )

    def _step_until_stopped(self, stop: StopRequest, reach: Callable[[int], object]) -> str | None:
        """The name of the signal that ends the run early, if one does."""
        run, timing = self._simulation, self._simulation.timing
        stepper = make_stepper(run, self._means)
        next_record = timing.records.after(run.step)
        next_restart = timing.restarts.after(run.step) if timing.restarts else timing.steps + 1
        while run.step < timing.steps:
            if received := stop.poll(run.comm):
                return received.name
            stepper.advance(min(next_record, next_restart, timing.steps))
            mark = perf_counter()
            if run.step == next_record:
                self._output.record()
                next_record = timing.records.after(run.step)
            if run.step == next_restart and timing.restarts:
                self._save()
                next_restart = timing.restarts.after(run.step)
            self._output.flush(only_if_due=True)
            run.charge("output", mark)
            reach(run.step)
        stop.finish()
        return None

    def _save(self) -> None:
        run, path = self._simulation, self._simulation.case.restart_path
        self._output.force_to_disk()
        if not self._owns_restart_path and is_writer(run.comm) and (kept := lineage.move_aside(path)):
            self._notes.append(f"The earlier {path} is kept as {kept}.")
        self._owns_restart_path = True
        restart.write_restart(path, run, self._means, self._lineage)
        self._saved_step = run.step

    def _headline(self, first: int, cause: str | None) -> str:
        run, timing = self._simulation, self._simulation.timing
        ranks, aside = 1 if run.comm is None else run.comm.size, run.case.coupling.bgc_ranks
        outcome = f"Stopped by {cause}" if cause else "Finished"
        return (
            f"{outcome}: {run.case.model.name} in the {run.case.host.type} host, "
            f"from {timing.date(first)} to {timing.date(run.step)}.\n"
            f"{_counted(run.step - first, 'step')} of {timing.dt:g} s on {_counted(ranks, 'rank')}"
            f"{f' and {aside} for the biology' * bool(aside)}, with the {run.component.backend} back end."
        )

    def _closing_notes(self, cause: str | None) -> list[str]:
        run, notes = self._simulation, list(self._notes)
        notes.append(f"Output: {self._output.path}, {_counted(self._output.records, 'record')}.")
        if self._saved_step == run.step:
            path = run.case.restart_path
            notes.append(f"Restart: {path}." + f" To go on, run again with --restart {path}" * bool(cause))
        elif not run.timing.records.includes(run.step):
            notes.append(
                "The run ends between two records, so no file has its last state. See `output.every`."
            )
        return notes


def _counted(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"
