"""Values at scattered times and depths, from the columns of text tables."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs import calendars, cells, levels
from coupling.inputs.arrays import Floats
from coupling.inputs.dates import TIME_OF_DAY, Date, date_order, parse_date
from coupling.inputs.records import mid_months
from coupling.inputs.specs import FileSpec
from coupling.inputs.table import Column, Table, read_table

_DATE = r"(sample_|obs_)?date.*|timestamp|yyyymmdd|iso_?date.*"
_TIME = r"t|time.*|days?|hours?|seconds?|hhmm|decy|doy"
_DEPTH = r"z|dep|depth.*|pres|pressure"
_PARTS = (
    r"year|yr|yyyy",
    r"month|mon|mo|mm",
    r"day|dd|dy",
    r"hour|hr|hh",
    r"minute|min|mn",
    r"second|sec|ss",
)
_LON, _LAT = r"lon(g|gitude)?_?[ew]?", r"lat(itude)?_?[ns]?"


@dataclass(frozen=True)
class Samples:
    """Values with their instants, depths (m, positive down) and positions, where the source has those."""

    origin: str
    units: str | None
    values: Floats
    times: Floats | None = None
    depths: Floats | None = None
    lon: Floats | None = None
    lat: Floats | None = None
    calendar: str = "standard"
    climatology: bool = False


def read_samples(paths: Sequence[Path], spec: FileSpec, name: str) -> Samples:
    """The rows of these tables that have a value. Without `variable`, that is the column `name`, or the only one."""
    parts = []
    for path in paths:
        try:
            parts.append(_Reader(read_table(path), spec).samples(name))
        except InputError as error:
            raise InputError(f"In {path}: {error}") from None
    first = parts[0]
    for part in parts:
        if (part.units, part.times is None, part.depths is None) != (
            first.units,
            first.times is None,
            first.depths is None,
        ):
            raise InputError(
                f"{part.origin} has other units or columns than {first.origin}. They must agree."
            )
    known = np.isfinite(np.concatenate([part.values for part in parts]))
    if not known.any():
        raise InputError(f"{first.origin} holds only missing values.")

    def joined(field: Callable[[Samples], Floats | None]) -> Floats | None:
        arrays = [array for part in parts if (array := field(part)) is not None]
        return np.concatenate(arrays)[known] if len(arrays) == len(parts) else None

    return Samples(
        first.origin + (f" and {len(parts) - 1} more files" if len(parts) > 1 else ""),
        first.units,
        np.concatenate([part.values for part in parts])[known],
        joined(lambda part: part.times),
        joined(lambda part: part.depths),
        joined(lambda part: part.lon),
        joined(lambda part: part.lat),
        first.calendar,
        first.climatology,
    )


class _Reader:
    """Gives the columns of one table their roles."""

    def __init__(self, table: Table, spec: FileSpec) -> None:
        self._table, self._spec = table, spec
        self._mark = spec.decimal or cells.decimal_mark(cell for each in table.columns for cell in each.cells)
        self._calendar, self._climatology = spec.calendar or "standard", False
        self._taken: set[int] = set()

    def samples(self, name: str) -> Samples:
        table, spec = self._table, self._spec
        chosen = None if spec.variable is None else self._take(table.column(spec.variable))
        depth = self._take(table.column(spec.depth)) if spec.depth else self._like(_DEPTH)
        lon, lat = self._like(_LON), self._like(_LAT)
        times = self._times()
        if times is None and depth is None and len(table.columns[0].cells) > 1:
            raise InputError(
                "No column is clearly a time or a depth. Name or number one with `depth`, or with `time` "
                "(and `time_units`, if it holds numbers)."
            )
        column = chosen or self._value_column(name)
        values = cells.without_codes(self._numbers(column), column.lines, spec.missing)
        depths = self._depths(depth) if depth else None
        for what, coordinate in (("time", times), ("depth", depths)):
            for index in (
                np.flatnonzero(np.isnan(coordinate) & np.isfinite(values)) if coordinate is not None else ()
            ):
                if what == "time" or (depth and cells.is_blank(depth.cells[index])):
                    raise InputError(f"Line {column.lines[index]} has a value but no {what}.")
                values[index] = np.nan  # a bottle whose depth is coded as unknown
        east, north = self._degrees(lon, "w"), self._degrees(lat, "s")
        origin = f"{column} in {table.path}"
        return Samples(
            origin, self._units(column), values, times, depths, east, north, self._calendar, self._climatology
        )

    def _take(self, column: Column) -> Column:
        self._taken.add(column.number)
        return column

    def _free(self) -> list[Column]:
        return [each for each in self._table.columns if each.number not in self._taken and any(each.cells)]

    def _like(self, pattern: str) -> Column | None:
        return next((self._take(each) for each in self._free() if re.fullmatch(pattern, each.key)), None)

    def _numbers(self, column: Column) -> Floats:
        return cells.read_numbers(column.cells, column.lines, self._mark)

    def _value_column(self, name: str) -> Column:
        free = [each for each in self._free() if any(map(cells.is_value, each.cells))]
        named = [each for each in free if each.key == name.lower()]
        if len(named) == 1 or len(free) == 1:
            return (named or free)[0]
        choices = ", ".join(
            f"{each.number} ({each.name})" if each.name else str(each.number) for each in free
        )
        raise InputError(
            f"Choose a column with `variable`: {choices}." if free else "It has no column of values."
        )

    def _units(self, column: Column) -> str | None:
        units = self._spec.units or column.units
        if units and re.search(r"(?i)log_?10", column.header) and not re.match(r"(?i)\s*log_?10", units):
            return f"log10 {units}"
        return units

    def _depths(self, column: Column) -> Floats:
        numbers = self._numbers(column)
        if (numbers > 1).any():  # among heights, -999 is a place in the sea
            numbers = cells.without_codes(
                numbers,
                column.lines,
                [-99.0, -999.0, -9999.0, *(self._spec.missing or ())] if numbers.min() < 0 else [],
            )
        units = column.units or next((each for each in ("cm", "km") if column.key.endswith(f"_{each}")), "m")
        return levels.downward(numbers, units)

    def _degrees(self, column: Column | None, negative: str) -> Floats | None:
        if column is None or not all(cells.is_blank(cell) or cells.is_value(cell) for cell in column.cells):
            return None
        degrees = cells.without_codes(self._numbers(column), column.lines, [-999.0, -9999.0])
        named = column.key.endswith(negative) or re.search(
            rf"(?i)(°|deg\w*?[ _]?|^){negative}(est|outh)?$", column.units or ""
        )
        return -degrees if named else degrees

    def _times(self) -> Floats | None:
        """The instant of each row, NaN where it has none."""
        spec = self._spec
        if spec.time is not None:
            column = self._take(self._table.column(spec.time))
        elif dated := [each for each in self._free() if _holds_dates(each)]:
            column = self._take(dated[0])
        elif all(self._table.like(pattern) for pattern in _PARTS[:2]):
            return self._from_parts()
        elif found := self._like(_PARTS[1]) or self._like(_TIME) or self._like(_DATE):
            column = found
        elif spec.time_units and self._free():
            column = self._take(self._free()[0])
        else:
            return None
        units = spec.time_units or column.units or ""
        if " since " not in units and _holds_dates(column):
            return self._from_dates(column)
        numbers = self._numbers(column)
        known = np.isfinite(numbers)
        if " since " not in units and re.fullmatch(_PARTS[1], column.key):
            months, which = np.unique(numbers[known], return_inverse=True)
            stamps = mid_months(months)
            self._calendar, self._climatology, numbers[known] = stamps.calendar, True, stamps.times[which]
        else:
            numbers[known] = calendars.decode(numbers[known], units, self._calendar)
        return numbers

    def _from_dates(self, column: Column) -> Floats:
        order = self._spec.date_order or date_order(column.cells)
        texts = column.cells
        if not any(":" in text for text in texts) and (clock := self._time_of_day()):
            texts = [f"{day} {time}" if day and time else day for day, time in zip(texts, clock, strict=True)]
        instants: dict[str, float] = {}
        for text, line in zip(texts, column.lines, strict=True):
            if text not in instants:
                try:
                    instants[text] = (
                        np.nan
                        if cells.is_blank(text)
                        else calendars.instant(parse_date(text, order), self._calendar)
                    )
                except InputError as error:
                    raise InputError(f"Line {line}: {error}") from None
        return np.array([instants[text] for text in texts])

    def _time_of_day(self) -> list[str] | None:
        """The column beside a bare date that holds its time, as hh:mm."""
        for column in self._free():
            if any(TIME_OF_DAY.fullmatch(cell) for cell in column.cells[:50]):
                return self._take(column).cells
        column = self._like(r"time.*|hhmm|hour|hr|hh")
        if column is None:
            return None
        numbers = cells.without_codes(self._numbers(column), column.lines, [-9.0, -99.0, -999.0, -9999.0])
        in_hours = re.fullmatch(_PARTS[3], column.key) and not (numbers > 24).any()
        if not in_hours and ((numbers % 1 > 0).any() or 0 < np.nanmax(numbers, initial=0) <= 24):
            raise InputError(
                f"The times of day in {column} may be hours or hhmm. Call the column 'hour', or write hh:mm."
            )
        seconds = 3600 * numbers if in_hours else 3600 * (numbers // 100) + 60 * (numbers % 100)
        return [
            "" if np.isnan(each) else f"{each // 3600:.0f}:{each % 3600 // 60:02.0f}:{each % 60:06.3f}"
            for each in seconds
        ]

    def _from_parts(self) -> Floats:
        columns = [self._like(pattern) for pattern in _PARTS]
        lines = self._table.columns[0].lines
        usual = (0, 0, 15, 0, 0, 0)  # a month without a day is its middle
        parts = [
            self._numbers(each) if each else np.full(len(lines), value)
            for each, value in zip(columns, usual, strict=True)
        ]
        instants = np.full(len(lines), np.nan)
        for index in np.flatnonzero(np.isfinite(parts).all(axis=0)):
            year, month, day, hour, minute, second = (part[index] for part in parts)
            try:
                if not (0 <= hour <= 24 and 1 <= month <= 12):
                    raise InputError(f"There is no month {month:g} or no hour {hour:g}.")
                date = Date(
                    int(year),
                    int(month),
                    int(day),
                    calendars.DAY * (day % 1) + 3600 * hour + 60 * minute + second,
                )
                instants[index] = calendars.instant(date, self._calendar)
            except InputError as error:
                raise InputError(f"Line {lines[index]}: {error}") from None
        return instants


def _holds_dates(column: Column) -> bool:
    filled = [cell for cell in column.cells[:50] if not cells.is_blank(cell)]
    compact = r"(1[6-9]|2[0-3])\d\d(0[1-9]|1[0-2])[0-3]\d( ?\d\d:\d\d.*)?"
    may_be_compact = column.number == 1 or re.fullmatch(f"{_DATE}|{_TIME}", column.key)
    dates = [
        cell for cell in filled if cells.is_date(cell) or (may_be_compact and re.fullmatch(compact, cell))
    ]
    return 2 * len(dates) > len(filled)
