"""The time of each row of a table: from dates, from their parts, or from numbers with units."""

import re
import warnings
from dataclasses import replace

import numpy as np

from bgc_component.errors import BgcWarning, InputError, about
from coupling.inputs.arrays import Floats
from coupling.inputs.specs import FileSpec
from coupling.inputs.tables import cells
from coupling.inputs.tables.columns import Column
from coupling.inputs.tables.roles import Roles
from coupling.inputs.time import calendars
from coupling.inputs.time.dates import (
    TIME_OF_DAY,
    YEAR_AND_MONTH,
    Date,
    DateOrder,
    date_order,
    month_number,
    parse_date,
)
from coupling.inputs.time.stamps import Stamps, mid_months

_TIME = r"t|time.*|days?|hours?|seconds?|decy|doy|(sample_|obs_|iso_?)?date.*|yyyymmdd"
_PLAINLY_TIME = r"time|date|date[_/]?time|yyyy.*"  # unlike date_creation
_OF_THE_FILE = r"creat|modif|updat|upload|issued"
_OF_ODV_SAMPLE = r"time_iso8601|chronological_julian_date"  # the column of dates is then the station's
_ORDERS: dict[DateOrder, str] = {"mdy": r"(mon|mm)\W(day|dd)\Wy", "dmy": r"(day|dd)\W(mon|mm)\Wy"}
_YEAR, _MONTH, _DAY, _HOUR = r"year|yr|yyyy", r"month|mon|mo|mm", r"day|dd|dy", r"hour|hr|hh"
# What stands in for an absent part.
_PARTS = {_YEAR: 0, _MONTH: 0, _DAY: 1, _HOUR: 0, r"minute|min|mn": 0, r"second|sec|ss": 0}
_COMPACT_DATE = r"(1[6-9]|2[0-3])\d\d(0[1-9]|1[0-2])[0-3]\d(\.0+| ?\d\d:\d\d.*)?"
_ZONE = r"(?i:local)|\b[A-Z]{1,2}[ESD]T\b|(UTC|GMT) ?[-+]0?[1-9]"


def row_times(roles: Roles, spec: FileSpec) -> Stamps | None:
    """The instant of each row in the table's order, NaN where a row has none; None if no column is a time."""
    calendar = spec.calendar or "standard"
    if spec.time:
        column = roles.named(spec.time)
    elif own := roles.like(_OF_ODV_SAMPLE):
        column = own
    elif dated := [each for each in roles.free() if _holds_dates(each)]:
        column = roles.take(_when_sampled(dated))
    elif roles.table.like(_YEAR) and roles.table.like(_MONTH):
        has_days = roles.table.like(_DAY)
        times = _from_parts(roles, calendar)
        return Stamps(times, calendar) if has_days else _whole_months(times, calendar)
    elif months := [each for each in roles.free() if _holds_months(each)]:
        column = roles.take(months[0])
    elif found := roles.like(_MONTH) or roles.like(_TIME):
        column = found
    elif spec.time_units and roles.free():
        column = roles.take(roles.free()[0])
    else:
        return None
    units = spec.time_units or column.units or ""
    if _holds_months(column):
        firsts = replace(
            column, cells=[cell if cells.is_blank(cell) else f"{cell}-01 00:00" for cell in column.cells]
        )
        return _whole_months(_from_dates(firsts, roles, spec, calendar), calendar)
    if " since " not in units and _holds_dates(column):
        return Stamps(_from_dates(column, roles, spec, calendar), calendar)
    numbers = _numbers(roles, column)
    known = np.isfinite(numbers)
    if " since " not in units and re.fullmatch(_MONTH, column.key):
        distinct, which = np.unique(numbers[known], return_inverse=True)
        stamps = mid_months(distinct)
        numbers[known] = stamps.times[which]
        return replace(_whole_months(numbers, stamps.calendar), cycle=True)
    numbers[known] = calendars.decode(numbers[known], units, calendar)
    return Stamps(numbers, calendar)


def _when_sampled(dated: list[Column]) -> Column:
    sampled = [each for each in dated if not re.search(_OF_THE_FILE, each.key)]
    if not sampled:
        warnings.warn(
            f"The time is read from {dated[0].header!r}, which may not be when the samples were taken. "
            "Name the right column with `time`.",
            BgcWarning,
            stacklevel=2,
        )
    return min(sampled or dated, key=lambda each: not re.fullmatch(_PLAINLY_TIME, each.key))


def _whole_months(times: Floats, calendar: str) -> Stamps:
    """Rows that name no day stand for the month that their time lies in."""
    bounds = np.full((len(times), 2), np.nan)
    for time in np.unique(times[np.isfinite(times)]):
        first = calendars.first_of_month(time, calendar)
        bounds[times == time] = first, calendars.months_after(first, 1, calendar)
    return Stamps(bounds.mean(axis=1), calendar, bounds, "mean")


def _first_filled(column: Column) -> list[str]:
    """Enough of a column's cells to tell what it holds."""
    return [cell for cell in column.cells[:50] if not cells.is_blank(cell)]


def _holds_dates(column: Column) -> bool:
    filled = _first_filled(column)
    may_be_compact = column.number == 1 or re.fullmatch(_TIME, column.key)
    dates = sum(
        cells.is_date(cell) or bool(may_be_compact and re.fullmatch(_COMPACT_DATE, cell)) for cell in filled
    )
    return 2 * dates > len(filled)


def _holds_months(column: Column) -> bool:
    filled = _first_filled(column)
    return bool(filled) and all(map(YEAR_AND_MONTH.fullmatch, filled))


def _numbers(roles: Roles, column: Column) -> Floats:
    """A column's numbers, of which a month's may be given by its name."""
    if re.fullmatch(_MONTH, column.key):
        column = replace(column, cells=[month_number(cell) for cell in column.cells])
    return roles.numbers(column)


def _from_dates(column: Column, roles: Roles, spec: FileSpec, calendar: str) -> Floats:
    stated = (order for order, pattern in _ORDERS.items() if re.search(pattern, column.header.lower()))
    order, texts = spec.date_order or date_order(column.cells) or next(stated, None), column.cells
    if not any(":" in text for text in texts) and (clock := _times_of_day(roles)):
        texts = [f"{day} {time}" if day and time else day for day, time in zip(texts, clock, strict=True)]
    if re.search(_ZONE, column.header) and not re.search(r":\d\d ?[-+]\d", texts[0]):
        warnings.warn(
            f"The times {column.header!r} in {roles.table.path} are read as UTC. "
            "Write their offset after each, as in 12:00+01:00.",
            BgcWarning,
            stacklevel=2,
        )
    instants: dict[str, float] = {}
    for text, line in zip(texts, column.lines, strict=True):
        if text not in instants:
            with about(f"Line {line}"):
                instants[text] = (
                    np.nan if cells.is_blank(text) else calendars.instant(parse_date(text, order), calendar)
                )
    return np.array([instants[text] for text in texts])


def _times_of_day(roles: Roles) -> list[str] | None:
    """The times that a column of their own adds to bare dates, as hh:mm."""
    for each in roles.free():
        if any(TIME_OF_DAY.fullmatch(cell) for cell in each.cells[:50]):
            return roles.take(each).cells
    column = roles.like(rf"time|time_?(utc|gmt)|hhmm|{_HOUR}")
    if column is None:
        return None
    numbers = cells.without_codes(roles.numbers(column), column.lines, [-9.0, -99.0, -999.0, -9999.0])
    latest = np.nanmax(numbers, initial=0)
    if re.fullmatch(_HOUR, column.key) and latest <= 24:
        seconds = np.round(3600 * numbers)
    elif (numbers % 1 > 0).any() or 0 < latest <= 24:
        raise InputError(
            f"The times in {column} may be hours or hhmm. Call the column 'hour', or write hh:mm."
        )
    else:
        return ["" if np.isnan(each) else f"{each // 100:.0f}:{each % 100:02.0f}" for each in numbers]
    return [
        "" if np.isnan(each) else f"{each // 3600:.0f}:{each // 60 % 60:02.0f}:{each % 60:02.0f}"
        for each in seconds
    ]


def _from_parts(roles: Roles, calendar: str) -> Floats:
    lines = roles.table.columns[0].lines
    parts = np.array(
        [
            _numbers(roles, column) if (column := roles.like(pattern)) else np.full(len(lines), usual)
            for pattern, usual in _PARTS.items()
        ]
    )
    instants = np.full(len(lines), np.nan)
    for index in np.flatnonzero(np.isfinite(parts).all(axis=0)).tolist():
        year, month, day, hour, minute, second = parts[:, index]
        with about(f"Line {lines[index]}"):
            if year < 100 and calendar == "standard":
                raise InputError(f"The year {year:g} is ambiguous. Write all four digits, or set `calendar`.")
            if not (0 <= hour <= 24 and 0 <= minute < 60):
                raise InputError(f"There is no time of day {hour:g}:{minute:02g}.")
            seconds = calendars.DAY * (day % 1) + 3600 * hour + 60 * minute + second
            instants[index] = calendars.instant(Date(int(year), int(month), int(day), seconds), calendar)
    return instants
