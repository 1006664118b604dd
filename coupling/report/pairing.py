"""Observations paired with a run's values at their times and depths, and how well the two agree."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from coupling.inputs import Clock, Observations
from coupling.inputs.observations import LEAST_COVERAGE
from coupling.inputs.time import calendars
from coupling.output.results import Array, Field, Results
from coupling.report.geography import Stations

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
    column: Results | None  # the one that all of them lie in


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


def pair(
    results: Results, field: Field, observations: Observations, stations: Stations, match: Match | None
) -> Pairs:
    """Pair by date or by season. Left open, that is by date unless no date lies within the run."""
    intervals = results.intervals(field)
    first, last = intervals[0, 0], intervals[-1, 1]
    inside = stations.inside
    times, observed = observations.times[inside], observations.values[inside]
    spans = (
        np.column_stack([times, times]) if observations.intervals is None else observations.intervals[inside]
    )
    depths = np.zeros(times.size) if observations.depths is None else observations.depths[inside]
    match = match or ("date" if ((times >= first) & (times <= last)).any() else "season")
    if match == "season":
        spans = _in_last_year(results.clock, spans, last)
        times = spans.mean(axis=1)
    owners, moments, shares = _pieces(spans, np.unique(intervals))
    covered = (moments >= first) & (moments <= last)
    if field.is_mean:  # a mean that began again at a restart leaves a gap
        covered &= moments >= intervals[_covering(intervals, moments), 0]
    coverage = np.bincount(owners, shares * covered, times.size)
    during = coverage >= LEAST_COVERAGE
    cells = np.column_stack([stations.rows, stations.columns])[inside]
    levels = _levels(results, cells, depths) if field.layered else np.zeros(times.size)
    kept = during & np.isfinite(levels)
    column = None
    if len(np.unique(cells[kept], axis=0)) == 1:
        results = column = results.at(*cells[kept][0]) if results.is_ocean else results
    if column or results.area_of(field).size == 1:
        cells = np.zeros_like(cells)
    owners, moments, shares = (each[covered & kept[owners]] for each in (owners, moments, shares))
    sampled = _sample(results, field, moments, levels[owners], cells[owners])
    modelled = np.bincount(owners, shares * sampled, times.size)[kept] / coverage[kept]
    left_out = int((~during).sum()), int((during & ~kept).sum())
    return Pairs(match, times[kept], depths[kept], observed[kept], modelled, *left_out, column)


def _in_last_year(clock: Clock, spans: Array, end: float) -> Array:
    """Each span moved by whole years, to the latest that the run reaches."""
    final = calendars.date_of(clock.origin + end, clock.calendar).year

    def moved(span: Array) -> list[float]:
        instants = clock.origin + span
        dates = [calendars.date_of(instant, clock.calendar) for instant in instants]
        for years in final - dates[1].year + np.array([1, 0, -1]):
            if dates[0].year + years >= 1 or clock.calendar not in ("standard", "julian"):  # no year 0
                start, stop = (
                    calendars.years_later(instants, years, clock.calendar, clock.calendar) - clock.origin
                )
                if start + LEAST_COVERAGE * (stop - start) <= end:
                    return [start, stop]
        return [np.nan, np.nan]

    distinct, which = np.unique(spans, axis=0, return_inverse=True)
    return np.array([moved(span) for span in distinct]).reshape(-1, 2)[which.ravel()]


def _pieces(spans: Array, edges: Array) -> tuple[Indices, Array, Array]:
    """The spans cut at the edges of the run's records: each piece's span, its middle, and its share of that.

    The run is linear or constant within a piece, so the value in its middle is its mean.
    """
    starts, ends = spans.T
    before, after = edges.searchsorted(starts, "right"), edges.searchsorted(ends)
    counts = np.maximum(after - before, 0) + 1
    owners = np.repeat(np.arange(len(spans)), counts)
    index = before[owners] + np.arange(owners.size) - (np.cumsum(counts) - counts)[owners]
    cuts = np.concatenate([[-np.inf], edges, [np.inf]])
    low, high = np.maximum(cuts[index], starts[owners]), np.minimum(cuts[index + 1], ends[owners])
    widths = (ends - starts)[owners]
    return owners, (low + high) / 2, np.divide(high - low, widths, out=np.ones(owners.size), where=widths > 0)


def _levels(results: Results, cells: Indices, depths: Array) -> Array:
    """Each depth as a fractional level of its own column; NaN below the floor. The outer centres hold."""
    distinct, which = np.unique(cells, axis=0, return_inverse=True)
    layers = [results.thickness(slice(level, level + 1))[0, *distinct.T] for level in range(results.layers)]
    levels = np.full(depths.size, np.nan)
    for index, thickness in enumerate(np.transpose(layers)):
        here = (which.ravel() == index) & (depths <= thickness.sum() * (1 + 1e-9))
        (wet,) = np.nonzero(thickness)
        levels[here] = np.interp(depths[here], (np.cumsum(thickness) - thickness / 2)[wet], wet)
    return levels


def _sample(results: Results, field: Field, times: Array, levels: Array, cells: Indices) -> Array:
    """Linear in depth and between snapshots. A mean stands for its whole interval."""
    if field.is_mean:
        in_time = [(_covering(results.intervals(field), times), np.ones(times.size))]
    else:
        in_time = _neighbours(np.interp(times, results.times, np.arange(results.times.size)))
    in_depth, values = _neighbours(levels), np.zeros(times.size)
    for block in results.blocks(field):
        for records, weights in in_time:
            for layers, shares in in_depth:
                here = _within(records, block.records) & _within(layers, block.levels)
                index = records[here] - block.records.start, layers[here] - block.levels.start
                values[here] += (weights * shares)[here] * block.values[*index, *cells[here].T]
    return values


def _covering(intervals: Array, times: Array) -> Indices:
    return np.searchsorted(intervals[:, 1], times).clip(max=len(intervals) - 1)


def _neighbours(places: Array) -> list[tuple[Indices, Array]]:
    """The whole index before and after each fractional one, with their weights."""
    before = places.astype(np.intp)
    return [(before, 1 - (places - before)), (np.ceil(places).astype(np.intp), places - before)]


def _within(indices: Indices, part: slice) -> NDArray[np.bool_]:
    return np.asarray((indices >= part.start) & (indices < part.stop))
