"""A run's steps on the calendar, and those at which it writes."""

import math
from bisect import bisect_right
from dataclasses import dataclass

from bgc_component.errors import InputError
from coupling.cases.case import Case
from coupling.cases.validation import noting
from coupling.inputs import Clock, Dataset
from coupling.inputs.quantities import split_quantity
from coupling.inputs.time.calendars import DAY, MONTHS_IN

MAX_STEPS = 10**9


class Schedule:
    """Steps that recur at an interval from the case's start. Months and years are those of the calendar."""

    def __init__(self, every: float | str, clock: Clock, dt: float) -> None:
        self.every, self._clock, self._dt = every, clock, dt
        number, units = split_quantity(every)
        self._months = number * MONTHS_IN.get(units or "", 0)
        if not self._months:
            self._steps = whole_steps(clock.span(every), dt)
        elif not self._months.is_integer() or not _is_whole(DAY / dt):
            raise InputError("Months and years must be whole, and need a `time.step` that divides a day.")

    def after(self, step: int) -> int:
        """The first step of the schedule that is later than `step`."""
        if not self._months:
            return (step // self._steps + 1) * self._steps
        at_most = int(step * self._dt / (20 * DAY * self._months)) + 2
        return self._step_of(bisect_right(range(at_most), step, key=self._step_of))

    def includes(self, step: int) -> bool:
        """Whether `step` is one of the schedule's."""
        return step == 0 or self.after(step - 1) == step

    def _step_of(self, occasion: int) -> int:
        return round(self._clock.span(f"{occasion * self._months} months") / self._dt)


@dataclass(frozen=True)
class Timing:
    """Step n ends n × `dt` seconds after the clock's start, and the last is step `steps`."""

    clock: Clock
    dt: float
    steps: int
    records: Schedule
    restarts: Schedule | None

    def date(self, step: int) -> str:
        """The date at which a step ends."""
        return str(self.clock.date(round(step * self.dt))).removesuffix(" 00:00:00")


def plan_time(case: Case, dataset: Dataset | None) -> Timing | None:
    """The timing of a case on its host's file, or None if a mistake, which is noted, leaves it no period."""
    document, time, dt = case.document, case.time, case.time.step
    clock = steps = restarts = None
    with noting(document, "time", "start"):
        calendar = time.calendar or (dataset.calendar if dataset else "standard")
        clock = Clock(time.start or (dataset.start if dataset else None), calendar)
    if clock is None:
        return None
    with noting(document, "time", "stop" if time.stop else "duration"):
        seconds = clock.seconds(time.stop) if time.stop else clock.span(time.duration)
        if seconds <= 0:
            raise InputError(f"This must be later than the start, {clock.date(0)}.")
        steps = whole_steps(seconds, dt)
    if steps is None:
        return None
    records = Schedule(max(1, min(round(DAY / dt), MAX_STEPS)) * dt, clock, dt)
    with noting(document, "output", "every"):
        records = Schedule(case.output.every, clock, dt) if case.output.every else records
    with noting(document, "restart", "every"):
        restarts = Schedule(case.restart.every, clock, dt) if case.restart and case.restart.every else None
    return Timing(clock, dt, steps, records, restarts)


def whole_steps(seconds: float, dt: float, subject: str = "This") -> int:
    """The number of steps in a time, which they must fill exactly."""
    steps = seconds / dt
    if steps > MAX_STEPS:
        raise InputError(f"{subject} is {steps:.3g} steps of {dt:g} s, and the limit is {MAX_STEPS:.0e}.")
    if not _is_whole(steps):
        raise InputError(
            f"{subject} is {steps:.10g} steps of {dt:g} s. Make it a whole number of them, such as "
            f"{math.ceil(steps) * dt:.12g} s. A number without units is in seconds."
        )
    return round(steps)


def _is_whole(number: float) -> bool:
    return math.isclose(number, round(number), rel_tol=1e-12)
