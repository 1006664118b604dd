"""Arithmetic on the CF calendars. An instant is a number of seconds since day 0 of its calendar."""

import math
import re
from functools import lru_cache

import cftime
import numpy as np

from bgc_component.errors import InputError, suggest
from coupling.inputs.arrays import Floats
from coupling.inputs.conversions import conversion
from coupling.inputs.time.dates import Date

DAY = 86400.0
LONGEST_YEAR = 366 * DAY
MONTHS_IN = {"month": 1, "months": 1, "mon": 1, "year": 12, "years": 12, "yr": 12, "y": 12, "a": 12}

_CALENDARS = ("standard", "proleptic_gregorian", "julian", "noleap", "all_leap", "360_day")
_ALIASES = {"gregorian": "standard", "365_day": "noleap", "no_leap": "noleap", "366_day": "all_leap"}


def calendar_named(name: str) -> str:
    """The one name under which we know a CF calendar."""
    calendar = _ALIASES.get(name.strip().lower(), name.strip().lower())
    if calendar not in _CALENDARS:
        raise InputError(f"There is no `calendar` {name!r}. {suggest(name, _CALENDARS)}")
    return calendar


@lru_cache(maxsize=4096)
def _midnight(year: int, month: int, day: int, calendar: str) -> float:
    if year < 1 and calendar in ("standard", "julian"):
        raise ValueError("no year zero")
    return float(cftime.datetime(year, month, day, calendar=calendar).toordinal()) * DAY


def instant(date: Date, calendar: str) -> float:
    """The instant of `date`, which must exist in `calendar`."""
    try:
        return _midnight(date.year, date.month, date.day, calendar) + date.seconds
    except ValueError:
        raise InputError(
            f"The {calendar} calendar has no {date.year:04}-{date.month:02}-{date.day:02}. "
            "Mend the date, or set `calendar`."
        ) from None


def same_date(date: Date, calendar: str) -> float:
    """The instant of `date`. A day that `calendar` lacks stands for the last one before it."""
    for day in range(date.day, max(date.day - 11, 1), -1):  # October 1582 lacks ten
        try:
            return _midnight(date.year, date.month, day, calendar) + date.seconds
        except ValueError:
            continue
    return instant(date._replace(day=1), calendar)


@lru_cache(maxsize=64)  # every input of a run asks for the same day
def date_of(moment: float, calendar: str) -> Date:
    """The date of an instant."""
    days, seconds = divmod(moment, DAY)
    date = cftime.datetime.fromordinal(int(days), calendar=calendar)
    return Date(date.year, date.month, date.day, float(seconds))


def in_year(moment: float, year: int, calendar: str) -> float:
    """The instant with the same day and time in another year."""
    return same_date(date_of(moment, calendar)._replace(year=year), calendar)


def years_later(span: Floats, years: int, calendar: str, into: str) -> Floats:
    """The instants in the calendar `into` that have the dates of those in `span`, so many years on."""
    dates = (date_of(moment, calendar) for moment in span)
    return np.array([same_date(date._replace(year=date.year + years), into) for date in dates])


def first_of_month(moment: float, calendar: str) -> float:
    """The instant at which an instant's month begins."""
    return instant(date_of(moment, calendar)._replace(day=1, seconds=0.0), calendar)


def spell(moment: float, calendar: str) -> str:
    """An instant as `1998-01-31 12:00:00`."""
    year, month, day, seconds = date_of(round(moment), calendar)
    minutes, second = divmod(int(seconds), 60)
    return f"{year:04}-{month:02}-{day:02} {minutes // 60:02}:{minutes % 60:02}:{second:02}"


def months_after(moment: float, months: float, calendar: str) -> float:
    """The instant so many calendar months later. A fraction is a share of the month it falls in."""
    date, whole = date_of(moment, calendar), math.floor(months)

    def after(count: int) -> float:
        years, month = divmod(date.month - 1 + count, 12)
        return same_date(date._replace(year=date.year + years, month=month + 1), calendar)

    return after(whole) + (months - whole) * (after(whole + 1) - after(whole))


def decode(values: Floats, units: str, calendar: str) -> Floats:
    """The instants of the CF time `values`, to the millisecond."""
    match = re.fullmatch(r"\s*(\w+)\s+since\s+(-?\d+)(.*)", units, re.IGNORECASE)
    if " as %" in units or (match and match[1].lower().startswith("d") and _are_compact_dates(values)):
        raise InputError(
            "Its times are dates written as numbers, and count no days. In a table write them like "
            "1998-01-31 12:00, without `time_units`. Convert a NetCDF file with `cdo -r copy`."
        )
    if not match:
        stated = f"The time's units, {units!r}, name no date" if units else "The time has no units"
        raise InputError(f"{stated}. Set `time_units`, as in '{units or 'days'} since 2000-01-01'.")
    if not np.isfinite(values).all():
        raise InputError("Some of the times are missing. Cut those records from the file.")
    epoch, step = _epoch(match[2] + match[3], calendar), match[1].lower()
    if step in MONTHS_IN:
        moments = [months_after(epoch, months, calendar) for months in MONTHS_IN[step] * values.ravel()]
        return np.round(np.reshape(moments, values.shape), 3)
    return epoch + np.round(conversion(step, "s")(values), 3)


def _are_compact_dates(values: Floats) -> bool:
    """Whether the numbers all read as yyyymmdd. As days they would lie some 50,000 years on."""
    parts = ((values // 10_000, 1600, 2399), (values // 100 % 100, 1, 12), (values % 100, 1, 32))
    return values.size > 0 and all(((low <= each) & (each <= high)).all() for each, low, high in parts)


def _epoch(text: str, calendar: str) -> float:
    whole = re.sub(r"^(\d+-\d+)$", r"\1-1", re.sub(r"^(\d{1,4})$", r"\1-1", text.strip()))
    # cftime passes over an hour without minutes, and over a zone such as CF's own "-6:00".
    whole = re.sub(r"^(\S+[ T]\d\d?)$", r"\1:00", re.sub(r"(:\d[\d.]* ?[-+])(\d)(?!\d)", r"\g<1>0\2", whole))
    try:
        if not re.match(r"-?\d+-\d\d?-\d\d?(?!\d)", whole):
            raise ValueError("not year-month-day")
        date = cftime.num2date(0, f"days since {' '.join(whole.split())}", calendar)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"Cannot count time from {text!r} in the {calendar} calendar ({error}). "
            "Set `time_units` or `calendar`."
        ) from None
    seconds = 3600 * date.hour + 60 * date.minute + date.second + 1e-6 * date.microsecond
    return instant(Date(date.year, date.month, date.day, seconds), calendar)
