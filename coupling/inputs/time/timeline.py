"""Which records make up a time of the run, across calendars and cycles."""

import math
import warnings
from functools import lru_cache
from typing import Any

import numpy as np

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs.arrays import Floats, Indices
from coupling.inputs.specs import Interpolation
from coupling.inputs.time import calendars
from coupling.inputs.time.calendars import DAY, LONGEST_YEAR
from coupling.inputs.time.climatology import padded
from coupling.inputs.time.clock import Clock
from coupling.inputs.time.intervals import is_regular
from coupling.inputs.time.stamps import Stamps

_SLACK = 1.0  # s, for times that were rounded


def _in_order(stamps: Stamps, interpolation: Interpolation) -> tuple[Indices, Floats]:
    """The records in order of time, and their times. A mean that is held, is held over its own interval."""
    records, times, intervals = np.argsort(stamps.times, kind="stable"), stamps.times, stamps.intervals
    if intervals is not None and interpolation == "backward":
        times = intervals[:, 1]
    elif intervals is not None and interpolation == "forward":
        times = intervals[:, 0]
        records = records[intervals[records, 1] > times[records]]  # our own means begin with a snapshot
    times = times[records]
    if (repeated := times[1:][np.diff(times) <= 0]).size:
        when = calendars.spell(repeated[0], stamps.calendar)
        raise InputError(f"There are two records for {when}. Keep one, or choose one with `record`.")
    return records, times


class Timeline:
    """Two or more records, looked up by the run's time.

    The run's date and time of day are looked up in the records' own calendar. A day that it lacks repeats
    the one before, so neither the seasons nor the daily cycle slip.
    """

    def __init__(
        self, stamps: Stamps, clock: Clock, interpolation: Interpolation, cyclic: bool | float | None
    ) -> None:
        self._clock, self._calendar, self._interpolation = clock, stamps.calendar, interpolation
        self._records, times = _in_order(stamps, interpolation)
        self._origin = float(times[0])
        self._times = times - self._origin
        self._covered = self._coverage(stamps)
        self.padding: list[tuple[int, int]] = []  # records left out of a cycle, and those that they repeat
        cycle = stamps.cycle if cyclic is None or (cyclic is True and stamps.cycle) else cyclic
        self._years = self._whole_years() if cycle is True else 0
        self._period = self._after(self._years) if self._years else float(cycle)
        if self._period:
            self._close_cycle()
        self._by_date = bool(self._years) or clock.calendar != stamps.calendar
        self._midnight = lru_cache(maxsize=2)(self._look_up_day)
        self.how = self._describe(stamps)

    def locate(self, seconds: Any) -> tuple[Any, Any, Any]:
        """For a time or an array of them: the record before, the one after, and the latter's weight."""
        time, times, records = self._own_time(seconds), self._times, self._records
        if self._interpolation == "backward":
            record = records[np.minimum(times.searchsorted(time), len(times) - 1)]
            return record, record, 0.0 * time
        before = np.maximum(times.searchsorted(time, "right") - 1, 0)
        if self._interpolation == "forward":
            return records[before], records[before], 0.0 * time
        after = np.minimum(before + (time > times[before]), len(times) - 1)
        apart = after > before
        weight = apart * (time - times[before]) / (times[after] - times[before] + ~apart)
        return records[before], records[after], weight

    def check(self, period: tuple[float, float], origin: str) -> None:
        """Refuse a period that the records do not cover, and warn of a long gap in it."""
        if self._period:
            return
        first, last = (float(self._own_time(seconds)) for seconds in period)
        if first < self._covered[0] - _SLACK or last > self._covered[1] + _SLACK:
            needed = " to ".join(dict.fromkeys(self._spell(time) for time in (first, last)))
            raise InputError(
                f"The records cover {self._spell(self._covered[0])} to {self._spell(self._covered[1])}, but "
                f"the run needs {needed}. Change the run's time, repeat the records with `cyclic: true`, "
                "or choose one with `record`."
            )
        if not (steps := np.diff(self._times)).size:
            return
        usual = np.median(steps)
        gaps = np.flatnonzero((steps > 5.5 * usual) & (self._times[1:] > first) & (self._times[:-1] < last))
        if gaps.size and is_regular(steps):
            start, end = (self._spell(time) for time in self._times[gaps[0] : gaps[0] + 2])
            warnings.warn(f"{origin} has no record from {start} to {end}; the gap is bridged.", BgcWarning, 2)

    def record_times(self, period: tuple[float, float]) -> Floats:
        """The run's times of the records that a period draws on; of one cycle, if they repeat."""
        times = self._times[: len(np.unique(self._records))]
        if not self._period:
            first, last = self.locate(period[0])[0], self.locate(period[1])[1]
            times = times[(self._records >= first) & (self._records <= last)]
        if not self._by_date:
            times = times + (self._origin - self._clock.origin)
        elif self._period and not self._years:
            times = times - self._own_time(0.0)
        else:
            times = np.array([self._run_time(time) for time in times])
        return np.sort(times % self._period if self._period and not self._years else times)

    def _run_time(self, time: float) -> float:
        date = calendars.date_of(self._origin + time, self._calendar)
        if self._years:
            start = calendars.date_of(self._clock.origin, self._clock.calendar).year
            date = date._replace(year=start + (date.year - start) % self._years)
        return calendars.same_date(date, self._clock.calendar) - self._clock.origin

    def _coverage(self, stamps: Stamps) -> tuple[float, float]:
        times = self._times
        if stamps.bounds is not None and (self._interpolation == "linear" or stamps.intervals is not None):
            return stamps.bounds.min() - self._origin, stamps.bounds.max() - self._origin
        overhang = 0.5 if stamps.method == "mean" else 0.0
        back, on = {"linear": (overhang, overhang), "backward": (1, 0), "forward": (0, 1)}[
            self._interpolation
        ]
        return -back * times[1], times[-1] + on * (times[-1] - times[-2])

    def _after(self, years: int) -> float:
        return calendars.months_after(self._origin, 12 * years, self._calendar) - self._origin

    def _whole_years(self) -> int:
        years = max(1, math.floor(self._times[-1] / LONGEST_YEAR))
        while self._after(years) < self._times[-1] - _SLACK and not self._padded(self._after(years)):
            years += 1
        return years

    def _padded(self, period: float) -> int:
        """A last record exactly one period after the first closes the cycle, and is no padding."""
        return padded(self._times, period) if self._times[-1] > period + _SLACK else 0

    def _close_cycle(self) -> None:
        if count := self._padded(self._period):
            self.padding = list(
                zip(self._records[-count:].tolist(), self._records[:count].tolist(), strict=True)
            )
            self._times, self._records = self._times[:-count], self._records[:-count]
        gap = self._period - self._times[-1]
        if gap < -_SLACK or gap > max(2.5 * np.diff(self._times).max(), 0.25 * self._period):
            raise InputError(
                f"The records span {self._times[-1] / DAY:g} days, which does not make a cycle of "
                f"{self._period / DAY:g} days. If part of the cycle is lacking, add its records. If they "
                "repeat sooner, whatever the season, set `cyclic` to their period, as in `cyclic: 1 d`."
            )
        if gap > _SLACK:
            self._times = np.append(self._times, self._period)
            self._records = np.append(self._records, self._records[0])

    def _describe(self, stamps: Stamps) -> str:
        count = len(np.unique(self._records))
        first, last = (
            self._spell(time).removesuffix(":00").removesuffix(" 00:00")
            for time in self._times[[0, count - 1]]
        )
        joined = {"linear": "linear between", "backward": "held up to", "forward": "held from"}[
            self._interpolation
        ]
        kind = "records" if stamps.intervals is None and self._interpolation != "linear" else stamps.how
        text = f"{count} {kind}, {joined} times from {first} to {last}"
        if self._period:
            years = "year" if self._years == 1 else f"{self._years} years"
            text += f", repeated every {years if self._years else f'{self._period / DAY:g} d'}"
        return text + f" without {len(self.padding)} padded" * bool(self.padding)

    def _own_time(self, seconds: Any) -> Any:
        """Seconds since the first record."""
        if not self._by_date:
            time = seconds + (self._clock.origin - self._origin)
            return time % self._period if self._period else time
        start_day, start_seconds = divmod(self._clock.origin, DAY)
        days, of_day = divmod(seconds + start_seconds, DAY)
        if np.ndim(days):
            distinct, which = np.unique(days, return_inverse=True)
            early, late = np.array([self._midnight(start_day + day) for day in distinct])[which].T
        else:
            early, late = self._midnight(start_day + days)
        if not self._years:
            return (early + of_day) % self._period if self._period else early + of_day
        return np.where(early + of_day < 0, late, early) + of_day

    def _look_up_day(self, day: float) -> Floats:
        """The own time at which a day of the run begins, and that of the same day a cycle later."""
        date = calendars.date_of(day * DAY, self._clock.calendar)
        year = date.year
        if self._years:
            first = calendars.date_of(self._origin, self._calendar).year
            year = first + (year - first) % self._years
        dates = (date._replace(year=year), date._replace(year=year + self._years))
        return np.array([calendars.same_date(each, self._calendar) - self._origin for each in dates])

    def _spell(self, time: float) -> str:
        return calendars.spell(self._origin + time, self._calendar)
