"""What the formats of data archives add to a plain table: WHP-exchange, PANGAEA and ODV spreadsheets."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from coupling.inputs.tables.cells import decimal_mark, numbers_or_nan
from coupling.inputs.tables.columns import Archive, Column, Table
from coupling.inputs.tables.text import Row

_ODV_ONLY = r"yyyy-mm-dd.*|mon/day/yr|qv:.*|bot\. depth.*"
_ODV_STATION = r"yyyy_mm_dd.*|mon/day/yr|hh:mm.*|year|month|day|hour|minute|second|lon(gitude)?|lat(itude)?"
_PANGAEA_HEADER = re.compile(r"(.+?)(?: \[([^][]*)\])?(?: \(.*\))?")  # name [units] (comment)
_EVENT = {"Latitude": r"latitude", "Longitude": r"longitude", "Date/Time": r"date.*|year|month|time|doy"}


def recognise(rows: list[Row]) -> tuple[Archive | None, Row | None]:
    """The archive whose format the rows have, and their header."""
    described = stamped = False
    for index, row in enumerate(rows):
        names = {cell.lower() for cell in row.cells}
        archive: Archive | None = None
        stamped |= row.cells[0] in ("BOTTLE", "CTD")
        if row.comment:
            described |= row.cells[0].upper().startswith("/* DATA DESCRIPTION")
        elif described:
            archive = "PANGAEA"
        elif {"cruise", "station"} <= names and any(re.fullmatch(_ODV_ONLY, name) for name in names):
            archive = "ODV"
        elif "ctdprs" in names or (stamped and "expocode" in names):
            archive = "WHP-exchange"
        if archive and _heads(row, rows[index + 1 :]):
            return archive, row
    return None, None


def _heads(row: Row, below: list[Row]) -> bool:
    """Whether a row has a name for each cell of most rows below it, unlike a title."""
    count = sum(map(bool, row.cells[1:])) + 1  # a column of row numbers may have no name
    longer = [any(each.cells[count:]) for each in below if not each.comment]
    return 2 * sum(longer) < len(longer)


def completed(table: Table, rows: list[Row]) -> Table:
    """The table with a time and a position in every row, and nothing where its format's code says so."""
    if table.archive is None:
        return table
    above = [row.cells for row in rows if row.line < table.columns[0].lines[0]]
    complete = {"WHP-exchange": _exchange, "PANGAEA": _pangaea, "ODV": _odv}[table.archive]
    return complete(table, [" ".join(filter(None, cells)) for cells in above])


def _exchange(table: Table, above: list[str]) -> Table:
    """A CTD file gives its station above the header, in lines `KEY = VALUE`."""
    found = (re.fullmatch(r"(DATE|TIME|LATITUDE|LONGITUDE) *= *(\S+).*", line) for line in above)
    for name, value in {match[1]: match[2] for match in found if match}.items():
        if not table.like(name.lower()):
            table = _with_column(table, name, [value] * len(table.columns[0].cells))
    table = _without(table, [-999.0])

    def clock(cell: str) -> str:
        return f"{int(cell) // 100}:{int(cell) % 100:02}" if cell.isdecimal() else cell

    return _changed(table, "time", lambda cells: [clock(cell) for cell in cells])


def _pangaea(table: Table, above: list[str]) -> Table:
    """A position or a time that has no column is that of the row's event, in the description."""
    columns = []
    for column in table.columns:
        match = _PANGAEA_HEADER.fullmatch(column.header)
        columns.append(replace(column, name=match[1], units=match[2]) if match else column)
    table = replace(table, columns=columns)
    listing = re.search(r"(?ms)^Event\(s\): *(.*?)^(?:[\w ()]+:|\*/)", "\n".join(above))
    events = {re.split(r" \*| \(", line)[0]: line for line in (listing[1].splitlines() if listing else ())}
    labels = table.like("event")
    sole = next(iter(events.values())) if len(events) == 1 else ""
    of_rows = (
        [events.get(label, sole) for label in labels.cells] if labels else [sole] * len(columns[0].cells)
    )
    for name, pattern in _EVENT.items():
        found = [re.search(rf"\* {name.upper()}(?: START)?: (\S+)", event) for event in of_rows]
        if any(found) and not table.like(pattern):
            table = _with_column(table, name, [match[1] if match else "" for match in found])
    return table


def _odv(table: Table, above: list[str]) -> Table:
    """A station's time and position stand only in its first row."""
    stated = re.findall(r"<MissingValueIndicators>(.*?)<", "\n".join(above))
    codes = [
        float(code) for code in " ".join(stated).split() if re.fullmatch(r"-?\d+\.?\d*([eE].?\d+)?", code)
    ]
    labels = zip(*(each.cells for each in table.columns if each.key in ("cruise", "station")), strict=True)
    places = [each.cells for each in table.columns if re.fullmatch(_ODV_STATION, each.key)]
    firsts: list[int] = []
    station: tuple[str, ...] = ()
    for index, label in enumerate(labels):
        if not firsts or any(cells[index] for cells in places) or not set(label) <= {"", *station}:
            first, station = index, label
        firsts.append(first)
    table = _changed(table, _ODV_STATION, lambda cells: [cells[first] for first in firsts])
    return _without(table, [-1e10, *codes])


def _with_column(table: Table, name: str, cells: list[str]) -> Table:
    added = Column(len(table.columns) + 1, name, name, None, cells, table.columns[0].lines)
    return replace(table, columns=[*table.columns, added])


def _changed(table: Table, pattern: str, change: Callable[[list[str]], list[str]]) -> Table:
    """The table with other cells in the columns whose names match `pattern`."""
    columns = [
        replace(each, cells=change(each.cells)) if re.fullmatch(pattern, each.key) else each
        for each in table.columns
    ]
    return replace(table, columns=columns)


def _without(table: Table, codes: Sequence[float]) -> Table:
    """The table with empty cells in place of these codes for a missing value."""

    def emptied(cells: list[str]) -> list[str]:
        distinct = list(set(cells))
        numbers = numbers_or_nan(distinct, decimal_mark(distinct))
        coded = {cell for cell, number in zip(distinct, numbers, strict=True) if number in codes}
        return ["" if cell in coded else cell for cell in cells]

    return _changed(table, "(?!lon|lat).*" if table.archive == "ODV" else ".*", emptied)
