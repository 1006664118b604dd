"""The interval that each mean belongs to: from its bounds, from the setting `stamp`, or from the calendar."""

import warnings
from dataclasses import replace

import numpy as np

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.specs import Interpolation, Stamp
from coupling.inputs.time import calendars
from coupling.inputs.time.calendars import DAY
from coupling.inputs.time.climatology import within_one_cycle
from coupling.inputs.time.stamps import Stamps

_BEFORE_STAMP = {"start": 0.0, "middle": 0.5, "end": 1.0}  # the share of an interval
_PERIODS = {1: "month", 3: "season", 12: "year"}
_MEANS = {
    "start": "means from their stamps on",
    "middle": "means around their stamps",
    "end": "means up to their stamps",
}


def place(
    stamps: Stamps, stamp: Stamp | None, origin: str, interpolation: Interpolation | None = None
) -> Stamps:
    """The stamps with each mean in the middle of its interval.

    A record that the `interpolation` holds up to its stamp, or from it, is taken to end or to begin there.
    """
    stamps = within_one_cycle(stamps)
    if stamp == "instant" or (stamp is None and stamps.method == "point"):
        return replace(stamps, method="point", how="instants")
    if stamp:
        return _as_means(stamps, _intervals(stamps, stamp), _MEANS[stamp])
    if stamps.bounds is not None:
        return _as_means(stamps, stamps.bounds, "means over their bounds")
    is_mean, is_held = stamps.method == "mean", interpolation in ("backward", "forward")
    if (is_mean or (len(stamps.times) > 2 and not is_held)) and (months := _months_apart(stamps)):
        position, period = _stamp_in(stamps, months), _PERIODS[months]
        read: Stamp = "end" if position == "start" and interpolation == "backward" else position
        if (position == "start" and (is_mean or months == 1)) or (position == "end" and not is_mean):
            _warn_of_doubt(origin, position, period, read if is_mean else "instant")
        if is_mean and (position != "middle" or months == 1):
            how = f"means of the {period} {'of' if read == position else 'before'} their stamps"
            means = _as_means(stamps, _intervals(stamps, read), how)
            return replace(means, times=stamps.times) if position == "middle" else means
    return replace(stamps, how=_MEANS["middle"] if is_mean else "instants")


def intervals_of(stamps: Stamps) -> Floats | None:
    """The intervals of placed stamps. Evenly spaced means that have none lie around their stamps."""
    if stamps.bounds is None and stamps.method == "mean" and is_regular(np.diff(np.sort(stamps.times))):
        return _intervals(stamps, "middle")
    return stamps.intervals


def is_regular(steps: Floats) -> bool:
    """Whether most of the steps between records are of one length."""
    return bool(steps.size and np.mean(np.abs(steps - np.median(steps)) < 0.1 * np.median(steps)) >= 0.8)


def _as_means(stamps: Stamps, bounds: Floats, how: str) -> Stamps:
    method = "" if stamps.method == "point" else stamps.method
    return replace(stamps, times=bounds.mean(axis=1), bounds=bounds, method=method, how=how)


def _warn_of_doubt(origin: str, position: Stamp, period: str, read: Stamp) -> None:
    reading = f"the mean of the {period} that {'ends' if read == 'end' else 'begins'} there"
    reading = "the value at that instant" if read == "instant" else reading
    warnings.warn(
        f"{origin} is stamped on the {'first' if position == 'start' else 'last'} day of each {period} and "
        f"has no time bounds, which is ambiguous. Each record is read as {reading}. Set `stamp: start` for "
        f"the mean of the {period} that begins there, `stamp: end` for that of the {period} that ends there, "
        "or `stamp: instant`.",
        BgcWarning,
        stacklevel=2,
    )


def _months_apart(stamps: Stamps) -> int:
    """The months between monthly, seasonal or yearly records, of which some may be missing; else 0."""
    steps = np.diff(np.sort(stamps.times)) / DAY
    for months, shortest, longest in ((1, 27, 32), (3, 88, 93), (12, 359, 367)):
        if steps.size and shortest <= steps.min() <= longest and _keep_their_day(stamps, months):
            return months
    return 0


def _keep_their_day(stamps: Stamps, months: int) -> bool:
    """Whether the stamps follow the calendar's months, as those every 30 days do not."""
    dates = [calendars.date_of(time + stamps.ahead, stamps.calendar) for time in stamps.times]
    days = np.array([date.day for date in dates])
    if (days >= 28).all():
        return True
    is_central = ((days >= 10) & (days <= 20)).all()
    return bool(is_central or np.ptp(days) <= 3 * months)


def _stamp_in(stamps: Stamps, months: int) -> Stamp:
    """Whether the stamps are all on the first day of a month or year, all on its last, or neither."""

    def are_first_days(times: Floats) -> bool:
        dates = (calendars.date_of(time + stamps.ahead, stamps.calendar) for time in times)
        return all(date.day == 1 and (months < 12 or date.month == 1) for date in dates)

    return (
        "start" if are_first_days(stamps.times) else "end" if are_first_days(stamps.times + DAY) else "middle"
    )


def _intervals(stamps: Stamps, stamp: Stamp) -> Floats:
    if len(stamps.times) < 2:
        raise InputError(
            "One record does not show how long its interval is. Drop `stamp`, or give it time bounds."
        )
    if months := _months_apart(stamps):
        position = _stamp_in(stamps, months)
        if "middle" not in (position, stamp) or (position == stamp and months == 1):
            # A stamp on a month's last day marks the start of the next.
            firsts = [
                calendars.first_of_month(time + stamps.ahead + DAY * (position == "end"), stamps.calendar)
                for time in stamps.times
            ]
            ends = (-months, 0) if stamp == "end" else (0, months)
            return np.array(
                [[calendars.months_after(first, end, stamps.calendar) for end in ends] for first in firsts]
            )
    order = np.argsort(stamps.times)
    steps = np.diff(stamps.times[order])
    usual = np.median(steps)
    widths = np.empty(len(order))
    widths[order] = np.insert(
        np.where(steps < 1.5 * usual, steps, usual), 0 if stamp == "end" else len(steps), usual
    )
    starts = stamps.times - _BEFORE_STAMP[stamp] * widths
    return np.column_stack([starts, starts + widths])
