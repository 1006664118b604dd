"""Radiation stored as energy (J m-2), turned into the mean flux over each interval."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

import numpy as np

from bgc_component.errors import InputError
from bgc_component.units import factor, parse
from coupling.inputs.arrays import Floats
from coupling.inputs.records import Stamps
from coupling.inputs.sources import Load
from coupling.inputs.standard_names import BRIGHTEST

_HOUR = 3600.0
_REMEDY = (
    "Set `accumulated` to the time that each record sums up, as in `accumulated: 1 h`, "
    "or to `running` for totals that grow from record to record."
)


def is_accumulated(given: str, wanted: str) -> bool:
    """Whether `given` is an energy per area where `wanted` is a flux."""
    try:
        return bool(factor(parse(given), parse("J m-2")) and factor(parse(wanted), parse("W m-2")))
    except InputError:
        return False


def interval_of(stamps: Stamps, brightest_series: Callable[[], Floats]) -> Floats:
    """The seconds that each record sums up, where the records leave no doubt.

    `brightest_series` gives the first records at a sunny point, in J m-2.
    """
    if stamps.bounds is not None:
        return np.asarray(stamps.bounds[:, 1] - stamps.bounds[:, 0])
    steps = np.diff(stamps.times)
    if steps.size and np.ptp(steps) < 1 and steps[0] <= 24 * _HOUR:
        series = brightest_series()
        change = np.diff(series) / max(series.max(), 1.0)
        falls, rises = change < -1e-3, change > 1e-3
        # A running total falls only when it is reset, and stays up through the night.
        could_run = steps[0] < 24 * _HOUR and rises.any() and not (falls[1:] & falls[:-1]).any()
        # Hourly sums are often thinned out to every third or sixth.
        could_be_hourly = steps[0] > _HOUR and series.max() < BRIGHTEST * _HOUR
        if not could_run and not could_be_hourly:
            return np.full(len(stamps.times), steps[0])
    raise InputError(f"It holds accumulated energy, and does not say over what time. {_REMEDY}")


def as_flux(load: Load, stamps: Stamps, interval: Floats | Literal["running"]) -> tuple[Load, Stamps]:
    """`load` per second, and the stamps with the intervals that the fluxes are means of."""
    if isinstance(interval, str):
        if len(stamps.times) < 2:
            raise InputError("`accumulated: running` needs two or more records.")
        steps = np.diff(stamps.times)
        load, interval = _increments(load), np.append(steps[0], steps)
    seconds = interval
    bounds = (
        np.column_stack([stamps.times - seconds, stamps.times]) if stamps.bounds is None else stamps.bounds
    )

    def flux(records: slice) -> Floats:
        sums = load(records)
        return sums / seconds[records].reshape(-1, *[1] * (sums.ndim - 1))

    return flux, replace(stamps, times=bounds[:, 1], bounds=bounds, means=True)


def _increments(load: Load) -> Load:
    def increments(records: slice) -> Floats:
        totals = load(slice(max(records.start - 1, 0), records.stop))
        if records.start == 0:  # nothing tells when the first total began, so it takes the second's increment
            first, second = load(slice(0, 2))
            totals = np.concatenate([[np.where(second >= first, 2 * first - second, 0.0)], totals])
        before, after = totals[:-1], totals[1:]
        was_reset = after < 0.999 * before  # a smaller fall is the noise of packing
        return np.where(was_reset, after, np.maximum(after - before, 0.0))

    return increments
