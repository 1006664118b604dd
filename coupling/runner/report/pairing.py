"""Observations paired with a run's values at their times and depths, and how well the two agree."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coupling.inputs import Clock, Observations
from coupling.inputs.time import calendars
from coupling.runner.results import Array, Field, Results

Match = Literal["date", "season"]
Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Pairs:
    """The observations that a run covers. By season, their `times` are those that they are moved to."""

    match: Match
    times: Array
    depths: Array
    observed: Array
    modelled: Array
    outside: int  # how many are left out for their time
    too_deep: int  # and for lying below the floor


class Skill(NamedTuple):
    """The bias is model minus observation. The correlation is Pearson's, and NaN where it means nothing."""

    pairs: int
    observed_mean: float
    modelled_mean: float
    bias: float
    rmse: float
    correlation: float

    @classmethod
    def of(cls, observed: Array, modelled: Array) -> "Skill":
        errors = modelled - observed
        varies = all(np.ptp(each) > 1e-12 * np.abs(each).max() for each in (observed, modelled))
        correlation = np.corrcoef(observed, modelled)[0, 1] if varies and errors.size > 2 else np.nan
        figures = observed.mean(), modelled.mean(), errors.mean(), np.sqrt(np.mean(errors**2)), correlation
        return cls(errors.size, *map(float, figures))


def pair(column: Results, field: Field, observations: Observations, match: Match | None) -> Pairs:
    """Pair by date or by season. Left open, that is by date unless no date lies within the run."""
    intervals = column.intervals(field)
    first, last = intervals[0, 0], intervals[-1, 1]
    times = observations.times
    match = match or ("date" if ((times >= first) & (times <= last)).any() else "season")
    if match == "season":
        times = in_last_year(column.clock, times, last)
    depths = np.zeros(times.size) if observations.depths is None else observations.depths
    thickness = column.thickness().ravel()
    thickness = thickness[thickness > 0] if field.layered else np.array([np.inf])
    during = (times >= first) & (times <= last)
    if field.is_mean:  # a mean that began again at a restart leaves a gap
        during &= times >= intervals[_covering(intervals, times), 0]
    kept = during & (depths <= thickness.sum() * (1 + 1e-9))
    centres = np.cumsum(thickness) - thickness / 2 if field.layered else np.zeros(1)
    modelled = _sample(column, field, centres, times[kept], depths[kept])
    left_out = int((~during).sum()), int((during & ~kept).sum())
    return Pairs(match, times[kept], depths[kept], observations.values[kept], modelled, *left_out)


def in_last_year(clock: Clock, times: Array, end: float) -> Array:
    """The latest time up to `end` that has the month, day and hour of each time."""
    final = calendars.date_of(clock.origin + end, clock.calendar).year

    def moved(seconds: float) -> float:
        date = calendars.date_of(clock.origin + seconds, clock.calendar)
        for year in (final, final - 1):
            if year >= 1 or clock.calendar not in ("standard", "julian"):  # these have no year 0
                time = calendars.same_date(date._replace(year=year), clock.calendar) - clock.origin
                if time <= end:
                    return time
        return np.nan

    distinct, which = np.unique(times, return_inverse=True)
    return np.array([moved(seconds) for seconds in distinct])[which]


def _sample(column: Results, field: Field, centres: Array, times: Array, depths: Array) -> Array:
    """Linear in depth and between snapshots. A mean stands for its whole interval."""
    if field.is_mean:
        in_time = [(_covering(column.intervals(field), times), np.ones(times.size))]
    else:
        in_time = _neighbours(column.times, times)
    in_depth, values = _neighbours(centres, depths), np.zeros(times.size)
    for block in column.blocks(field):
        for records, weights in in_time:
            for levels, shares in in_depth:
                here = _within(records, block.records) & _within(levels, block.levels)
                found = block.values[records[here] - block.records.start, levels[here] - block.levels.start]
                values[here] += (weights * shares)[here] * found[:, 0, 0]
    return values


def _covering(intervals: Array, times: Array) -> Indices:
    return np.searchsorted(intervals[:, 1], times).clip(max=len(intervals) - 1)


def _neighbours(axis: Array, points: Array) -> list[tuple[Indices, Array]]:
    """The entry before and after each point, with their weights. Beyond the ends, the end holds."""
    place = np.interp(points, axis, np.arange(axis.size))
    before = place.astype(np.intp)
    return [(before, 1 - (place - before)), (np.minimum(before + 1, axis.size - 1), place - before)]


def _within(indices: Indices, part: slice) -> NDArray[np.bool_]:
    return np.asarray((indices >= part.start) & (indices < part.stop))
