"""Radiation stored as energy (J m-2), turned into the mean flux over each interval."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bgc_component.errors import InputError
from bgc_component.units import factor, parse
from coupling.inputs.arrays import Floats
from coupling.inputs.sources import Load
from coupling.inputs.standard_names import BRIGHTEST
from coupling.inputs.time.stamps import Stamps

_HOUR = 3600.0
_PACKING_NOISE = 1e3  # J m-2, the step of daily totals in 16 bits
_REMEDY = (
    "Set `accumulated` to the time that each record sums up, as in `accumulated: 1 h`, "
    "or to `running` for totals that grow from record to record (with `reset: 1 d` if they start anew)."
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
        seconds = np.asarray(stamps.bounds[:, 1] - stamps.bounds[:, 0])
        # The monthly mean of hourly or daily sums has the bounds of its month.
        is_mean_of_sums = (stamps.method == "mean" or stamps.cycle) and (
            seconds.max() > 24 * _HOUR
            or (seconds.max() > _HOUR and brightest_series().max() < BRIGHTEST * _HOUR)
        )
        if seconds.all() and not is_mean_of_sums:
            return seconds
    steps = np.diff(stamps.times)
    if stamps.bounds is None and steps.size and np.ptp(steps) < 1 and steps[0] <= 24 * _HOUR:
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


def as_flux(load: Load, stamps: Stamps, seconds: Floats) -> tuple[Load, Stamps]:
    """Sums over so many `seconds` as fluxes, and the stamps with the intervals that those are means of."""
    bounds = (
        np.column_stack([stamps.times - seconds, stamps.times]) if stamps.bounds is None else stamps.bounds
    )

    def flux(records: slice) -> Floats:
        sums = load(records)
        return sums / seconds[records].reshape(-1, *[1] * (sums.ndim - 1))

    return flux, replace(
        stamps, times=bounds.mean(axis=1), bounds=bounds, method="mean", how="sums as mean fluxes"
    )


def increments(load: Load, stamps: Stamps, reset: float | None) -> tuple[Load, Floats]:
    """What running totals gain from record to record, and in how many seconds.

    The totals start anew each `reset` seconds, counted from midnight.
    """
    times = stamps.times
    if len(times) < 2:
        raise InputError("`accumulated: running` needs two or more records.")
    previous = np.append(-np.inf, times[:-1])
    began = (
        np.full(len(times), 2 * times[0] - times[1])
        if reset is None
        else (np.ceil(times / reset) - 1) * reset
    )
    fresh = began >= previous

    def gains(records: slice) -> Floats:
        totals = load(slice(max(records.start - 1, 0), records.stop))
        after = totals[-(records.stop - records.start) :]
        before = totals[:-1] if records.start else np.concatenate([np.zeros_like(totals[:1]), totals[:-1]])
        before = np.where(fresh[records].reshape(-1, *[1] * (totals.ndim - 1)), 0.0, before)
        if (after < 0.99 * before - _PACKING_NOISE).any():
            raise InputError("A running total falls. Set `reset` to the time after which it starts anew.")
        return np.maximum(after - before, 0.0)

    return gains, times - np.maximum(began, previous)
