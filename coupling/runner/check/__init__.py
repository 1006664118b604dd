"""`bgc check`: validate a case, and measure which sub-steps and host step its state needs."""

from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from functools import cache
from math import ceil, log2
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING

from bgc_component.errors import InputError, about
from coupling.cases.case import load_case
from coupling.cases.simulation import Simulation, build_simulation
from coupling.inputs.time.calendars import DAY
from coupling.output import restart
from coupling.output.means import Means
from coupling.output.root import on_writer
from coupling.output.writer import Output
from coupling.runner.check.findings import Findings
from coupling.runner.check.observed import observations_read
from coupling.runner.check.rehearsal import rehearse
from coupling.runner.check.trials import REFINEMENT, Trials
from coupling.runner.run import check_files

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

__all__ = ["Findings", "check_case"]

_MOST_WINDOWS = 100  # of the biology, in the default span
_MOST_SUBSTEPS = 1024  # beyond which another scheme is the better advice
_EXPLICIT = ("euler", "rk4")


def check_case(
    case: str | Path,
    settings: Iterable[str] = (),
    *,
    tolerance: float | None = None,
    span: float | str | None = None,
    restart_from: str | Path | None = None,
    comm: "Intracomm | None" = None,
) -> Findings:
    """Raise a case's mistakes as a run would, or else measure its errors. Writes nothing. Collective.

    `settings` are as for `--set`. The errors are those after `span`, by default a day, from the initial state
    or from that in `restart_from`. `tolerance`, by default the case's, bounds their sum.
    """
    if tolerance is not None and not (isinstance(tolerance, Real) and 0 < tolerance < 1):
        raise InputError(f"The tolerance is a relative error between 0 and 1, not {tolerance!r}.")
    loaded = load_case(case, settings)
    path = None if restart_from is None else Path(restart_from)

    def check(comm: "Intracomm | None") -> Findings:
        header = check_files(loaded, comm, path, overwrite=True)
        with closing(build_simulation(loaded, comm, resume_at=header.time if header else None)) as simulation:
            means = Means(simulation)
            Output(simulation, means)  # refuses names that clash
            if path and header:
                restart.restore(path, header, simulation, means)
            steps = _count_steps(simulation, span)
            failure = rehearse(simulation, means, steps)
            findings = _measure(simulation, steps, tolerance or loaded.coupling.tolerance)
            read = simulation.inputs_read() + on_writer(comm, lambda: observations_read(simulation))
            return replace(findings, inputs=tuple(read), failure=failure)

    if loaded.is_one_column:
        return on_writer(comm, lambda: check(None))
    return check(comm if comm is not None and comm.size > 1 else None)


def _count_steps(simulation: Simulation, span: float | str | None) -> int:
    """The host steps in the span, which is cut to whole windows of the biology within the case's period."""
    timing, every = simulation.timing, simulation.case.coupling.every
    left = (timing.steps - simulation.step) // every
    if not left:
        raise InputError(
            f"The case ends on {timing.date(timing.steps)}, which leaves no step of the biology to measure. "
            "Set a later end: `time.duration` counts from the case's start."
        )
    if span is None:
        return every * min(ceil(DAY / (every * timing.dt)), _MOST_WINDOWS, left)
    with about("The span"):
        windows = round(timing.clock.span(span) / (every * timing.dt))
    if windows < 1:
        raise InputError(
            f"A span of {span} holds no step of {every * timing.dt:g} s. Give a longer one, like '10 d'."
        )
    return every * min(windows, left)


def _measure(simulation: Simulation, steps: int, tolerance: float) -> Findings:
    coupling, timing = simulation.case.coupling, simulation.timing
    trials = Trials(simulation, steps, tolerance)
    integration, splitting = cache(trials.integration_error), cache(trials.splitting_error)
    substeps = step = None
    if splitting(1) < tolerance:
        stable = coupling.every * timing.dt / (2 * trials.fastest) if coupling.scheme in _EXPLICIT else 1
        substeps = _fewest(
            lambda count: integration(count) + splitting(1) <= tolerance,
            max(1, ceil(stable)),
            min(_MOST_SUBSTEPS, coupling.max_substeps),
        )
    else:
        step = timing.dt / _divisor(splitting, tolerance / 2, 2 if coupling.splitting == "strang" else 1)
    return Findings(
        name=simulation.case.name,
        start=timing.date(simulation.step),
        steps=steps,
        step=timing.dt,
        splitting=coupling.splitting,
        scheme=coupling.scheme,
        substeps=coupling.substeps,
        tolerance=tolerance,
        courant_number=simulation.limit.courant_rate * timing.dt,
        largest_step=simulation.limit.largest_step,
        fastest_time_scale=trials.fastest,
        stiffness_ratio=trials.stiffness,
        integration_error=integration(coupling.substeps),
        splitting_error=splitting(1),
        advised_substeps=substeps,
        advised_step=step,
    )


def _fewest(is_enough: Callable[[int], bool], least: int, most: int) -> int | None:
    """By doubling and then bisection, as a trial costs in proportion to its count."""
    too_few, enough = least - 1, least
    while enough > most or not is_enough(enough):
        if enough >= most:
            return None
        too_few, enough = enough, min(2 * enough, most)
    while enough - too_few > 1:
        middle = (too_few + enough) // 2
        too_few, enough = (too_few, middle) if is_enough(middle) else (middle, enough)
    return enough


def _divisor(error: Callable[[int], float], goal: float, order: int) -> int:
    """The power of two that divides the host step for this error: tried, or else extrapolated.

    Only steps of at least four times the reference's are tried. Stiff mixing lowers a splitting's order, so
    the measured one is used where it is the smaller.
    """
    last = REFINEMENT // 4
    for divisor in (last // 2, last):
        if error(divisor) <= goal:
            return divisor
    measured = log2(error(last // 2) / error(last))
    return int(last * 2 ** ceil(log2(error(last) / goal) / min(max(measured, 0.5), order)))
