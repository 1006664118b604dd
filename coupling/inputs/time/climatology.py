"""Bounds that span many years or days, as those of a climatology do (CF conventions, section 7.4).

January's run from 1 January of the first year to 1 February of the last, so their middle may be in July.
"""

from dataclasses import replace

import numpy as np

from coupling.inputs.arrays import Floats
from coupling.inputs.time import calendars
from coupling.inputs.time.calendars import DAY, LONGEST_YEAR
from coupling.inputs.time.stamps import Stamps, contain

_LEAP_YEAR = 2000  # has a place for every date


def within_one_cycle(stamps: Stamps) -> Stamps:
    """A climatology's stamps, with bounds that lie in one year or day. Other stamps are left as they are."""
    if stamps.bounds is None:
        return stamps
    starts, ends = stamps.bounds[np.argsort(stamps.bounds[:, 0])].T
    widest, overlap = (ends - starts).max(), (ends[:-1] - starts[1:]).max(initial=0)
    if overlap > 0 and widest > DAY and np.ptp(starts) < DAY and np.ptp(ends) < DAY:
        return _within_a_day(stamps, stamps.bounds)
    # Running means overlap too, but their starts move on through the years.
    spans_years = widest > LONGEST_YEAR and overlap > 0 and np.median(starts) - starts[0] < LONGEST_YEAR
    if spans_years or (
        stamps.cycle is True and (widest > LONGEST_YEAR or not contain(stamps.bounds, stamps.times))
    ):
        return _within_a_year(stamps, stamps.bounds)
    return stamps


def padded(times: Floats, period: float) -> int:
    """How many of the rising times come a `period` after the first ones, as in Dec, Jan … Dec, Jan."""
    if len(times) < 2:
        return 0
    slack = 0.1 * np.diff(times).min()
    count = int((times > times[0] + period - slack).sum())
    if not 0 < count <= len(times) / 4:
        return 0
    return count if (np.abs(times[-count:] - period - times[:count]) < slack).all() else 0


def _within_a_day(stamps: Stamps, bounds: Floats) -> Stamps:
    starts, widths = bounds[:, 0], (bounds[:, 1] - bounds[:, 0]) % DAY
    folded = np.column_stack([starts, starts + widths]) if widths.all() else None
    return replace(stamps, times=starts, bounds=folded, cycle=DAY)


def _within_a_year(stamps: Stamps, bounds: Floats) -> Stamps:
    calendar, times = stamps.calendar, stamps.times
    # A record is stamped in the last year that had data for it, or by some in year 1, which has none before.
    if np.ptp(times) > 1.25 * LONGEST_YEAR or calendars.date_of(times[0], calendar).year <= 1:
        times = np.array([calendars.in_year(time, _LEAP_YEAR, calendar) for time in times])
    folded = np.array([_around(time, limits, calendar) for time, limits in zip(times, bounds, strict=True)])
    starts, ends = folded[np.argsort(times)].T
    # Bounds that only name the first and the last year, or a winter that was cut in two, say nothing.
    tile = contain(folded, times) and (ends[:-1] - starts[1:]).max(initial=0) <= DAY
    return replace(
        stamps, times=times, bounds=folded if tile else None, method=stamps.method or "mean", cycle=True
    )


def _around(time: float, limits: Floats, calendar: str) -> tuple[float, float]:
    """The last instant up to `time` with the date of the first limit, and the next with the second's."""
    year = calendars.date_of(time, calendar).year
    starts, ends = (
        [calendars.in_year(limit, each, calendar) for each in (year - 1, year, year + 1)] for limit in limits
    )
    first = max(each for each in starts if each <= time)
    return first, min(each for each in ends if each > first)
