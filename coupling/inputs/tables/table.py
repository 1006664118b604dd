"""A text table as named columns: its title, header and units set apart, GOTM's profile blocks unrolled."""

import re
from collections import Counter
from pathlib import Path

from bgc_component.errors import InputError
from bgc_component.units import parse
from coupling.inputs.tables import archives
from coupling.inputs.tables.cells import is_blank, is_date, is_placeholder, is_value
from coupling.inputs.tables.columns import Column, Table
from coupling.inputs.tables.text import Row, read_rows

# The units are in the last brackets: [NO3]- [µmol/l]. ODV may add a type, as in Bot. Depth [m]:METAVAR:FLOAT.
_BRACKETED = re.compile(r"(.+?)\s*(?:\(((?:[^()]|\([^()]*\))*)\)|\[([^][]*)\])(?::[A-Z][\w:]*)?")
_PLACING = re.compile(r"(?i)(t|z|date.*|time.*|depth.*|.*prs|pres(sure)?|lat(itude)?|lon(gitude)?|year)\b.*")


def read_table(path: Path) -> Table:
    """The table in a text file."""
    rows, separator = read_rows(path)
    body = [row for row in rows if not row.comment]
    archive, top = archives.recognise(rows) if separator else (None, None)
    if top:
        data, headers = _under_header(top, body)
    elif blocks := _profile_blocks(body):
        data, headers = blocks, [("time", ""), ("depth", ""), *[("", "")] * (len(blocks[0].cells) - 2)]
    else:
        data, width = _data_rows(body, separator)
        headers = _headers([row for row in rows if row.line < data[0].line], width, separator)
    lines = [row.line for row in data]
    columns = []
    for index, (header, units) in enumerate(headers):
        match = _BRACKETED.fullmatch(header)
        name, stated = (match[1], match[2] or match[3]) if match else (header, None)
        cells = [row.cells[index] if index < len(row.cells) else "" for row in data]
        columns.append(Column(index + 1, header, name, _agreed(stated, units.strip("()[]")), cells, lines))
    return archives.completed(Table(path, columns, separator, archive), rows)


def _under_header(header: Row, body: list[Row]) -> tuple[list[Row], list[tuple[str, str]]]:
    """The rows of data, and each column's header and units, where the header is known."""
    names, below = _filled(header.cells), [row for row in body if row.line > header.line]
    units = below[0].cells if below and _is_units_row(below[0].cells, names) else []
    data = [row._replace(cells=_padded(row.cells, len(names))) for row in below]
    data = [row for row in data if row.cells not in (names, _padded(units, len(names)))]
    if not data:
        raise InputError("It holds no rows of numbers.")
    for row in data:
        _check_width(row, len(names))
    return data, list(zip(names, _padded(units, len(names)), strict=False))


def _agreed(in_header: str | None, in_row: str) -> str | None:
    """The units of a column; none if its header and the row below contradict each other."""
    if in_header is None or in_row in ("", "-", in_header):
        return in_header or in_row or None
    return None


def _filled(cells: list[str]) -> list[str]:
    """The cells without the empty ones at the end, with which a spreadsheet pads its rows."""
    return cells[: max((index + 1 for index, cell in enumerate(cells) if cell), default=0)]


def _profile_blocks(rows: list[Row]) -> list[Row] | None:
    """GOTM's profiles, each a line `date count order` and `count` lines `depth value...`, as plain rows."""
    rows = [row._replace(cells=_filled(row.cells)) for row in rows]
    start = next((index for index, row in enumerate(rows) if _opens_block(row)), len(rows))
    if start + 1 >= len(rows) or is_date(rows[start + 1].cells[0]) or not is_value(rows[start + 1].cells[0]):
        return None
    unrolled, width = [], len(rows[start + 1].cells)
    for row in rows[:start]:
        if is_date(row.cells[0]) and len(row.cells) > 1 and is_value(row.cells[1]):
            raise InputError(f"Line {row.line} should open a profile, like '1998-01-15 00:00:00 24 2'.")
    while start < len(rows):
        head = rows[start]
        if not _opens_block(head):
            raise InputError(f"Line {head.line} should open a profile, like '1998-01-15 00:00:00 24 2'.")
        count = int(head.cells[-2])
        block = rows[start + 1 : start + 1 + count]
        if len(block) < count or any(is_date(row.cells[0]) for row in block):
            raise InputError(f"Line {head.line} announces {count} depths, but fewer follow.")
        for row in block:
            _check_width(row, width)
        unrolled += [row._replace(cells=[" ".join(head.cells[:-2]), *row.cells]) for row in block]
        start += 1 + count
    return unrolled


def _opens_block(row: Row) -> bool:
    cells = row.cells
    return len(cells) in (3, 4) and is_date(cells[0]) and cells[-2].isdecimal() and cells[-1] in ("1", "2")


def _data_rows(rows: list[Row], separator: str | None) -> tuple[list[Row], int]:
    """The rows from the first that looks like the others, and their number of columns."""
    valued = [row for row in rows if any(map(is_value, row.cells))]
    if not valued:
        raise InputError("It holds no rows of numbers.")
    mostly = [row for row in valued[-1000:] if 2 * sum(map(is_value, row.cells)) >= len(_filled(row.cells))]
    sample = mostly or valued[-1000:]
    width = Counter(len(row.cells) for row in sample).most_common(1)[0][0]
    usual = [row.cells for row in sample if len(row.cells) == width]
    numeric = [
        index for index in range(width) if 2 * sum(is_value(cells[index]) for cells in usual) >= len(usual)
    ]

    def is_data(row: Row) -> bool:
        cells = [row.cells[index] for index in numeric if index < len(row.cells)]
        if len(_filled(row.cells)) < min(2, width):
            return False
        dated = bool(cells) and is_date(cells[0]) and (separator is not None or len(row.cells) == width)
        stated = [cell for cell in cells if is_placeholder(cell) or not is_blank(cell)]
        return dated or (bool(stated) and all(is_value(cell) or is_placeholder(cell) for cell in stated))

    start = next((index for index, row in enumerate(rows) if is_data(row)), None)
    if start is None:
        raise InputError("It holds no rows of numbers.")
    start = _below_header(rows, start, width)
    above = [row.cells for row in rows[:start]]
    data = [row for row in rows[start:] if row.cells not in above]  # joined files repeat their header
    if separator is not None:
        width = _delimited_width(data, above, width, separator)
        data = [row._replace(cells=_padded(row.cells, width)) for row in data]
    for row in data:
        _check_width(row, width)
    return data, width


def _below_header(rows: list[Row], start: int, width: int) -> int:
    """Where the data begin, if rows such as `0, lost` stand between a header and the clean row `start`."""
    for index in reversed(range(start)):
        cells = _filled(rows[index].cells)
        if len(cells) != width:
            break
        if not any(map(is_value, cells)) or all(map(_is_unit, filter(None, cells))):
            return index + 1
        if not is_value(cells[0]):
            break
    return start


def _delimited_width(data: list[Row], above: list[list[str]], usual: int, separator: str) -> int:
    """The number of columns, where rows may stop short of the header or be padded beyond it."""
    header = max((len(_filled(cells)) for cells in above[-2:]), default=0)
    widest = max(len(_filled(row.cells)) for row in data)
    # More cells than names, between commas, is what decimal commas look like.
    if header > 1 and (widest <= header or separator == ","):
        return header
    return min(usual, widest)


def _padded(cells: list[str], width: int) -> list[str]:
    filled = _filled(cells)
    return filled + [""] * (width - len(filled))


def _check_width(row: Row, width: int) -> None:
    if len(row.cells) != width:
        raise InputError(
            f"Line {row.line} has {len(row.cells)} cells, not {width}: {' | '.join(row.cells)[:80]!r}. "
            "Mark a note with #, write NaN for a missing value, and put a decimal comma in quotes."
        )


def _headers(above: list[Row], width: int, separator: str | None) -> list[tuple[str, str]]:
    """The header of each column, and its units if they have a row of their own."""
    plain = [row for row in above if not row.comment]
    choices = []
    for rows in (plain, above):
        fitting = [cells for row in rows[-3:] if (cells := _as_header(row.cells, width, separator))]
        if len(fitting) > 1 and all(fitting[-2][1:]) and _is_units_row(fitting[-1], fitting[-2]):
            choices.append(list(zip(fitting[-2], fitting[-1], strict=True)))
        elif fitting:
            choices.append([(header, "") for header in fitting[-1]])

    # A comment is the header only if it names more columns than any plain line does, or alone names a place.
    def merit(headers: list[tuple[str, str]]) -> tuple[int, bool]:
        return sum(bool(name) for name, _ in headers), any(_PLACING.fullmatch(name) for name, _ in headers)

    return max(choices, key=merit, default=[("", "")] * width)


def _as_header(cells: list[str], width: int, separator: str | None) -> list[str] | None:
    if all(re.fullmatch(r"[-=_: ]*", cell) for cell in cells):
        return None
    if separator is not None:
        return _padded(cells, width) if min(2, width) <= len(_filled(cells)) <= width else None
    joined: list[str] = []
    for cell in cells:
        if joined and cell.startswith(("(", "[")) and not joined[-1].endswith((")", "]")):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    if len(joined) == width + 1 and re.match(r"(?i)time|hh|hour|utc", joined[1]):
        del joined[1]  # the date and the time are one cell in the rows
    return joined if len(joined) == width else None


def _is_units_row(cells: list[str], above: list[str]) -> bool:
    """Whether `cells` are the units of the names `above`. Not all need be known: NTU is not."""
    words = [cell for cell in cells if cell and not is_blank(cell)]
    if any(is_value(cell) and not re.fullmatch(r"1|1[eE]-\d+|0[.,]0*1", cell) for cell in words):
        return False
    if words and all(map(is_value, words)):
        return False
    known = sum(map(_is_unit, words))
    placing, placing_above = (sum(bool(_PLACING.fullmatch(cell)) for cell in row) for row in (cells, above))
    return known == len(words) or placing_above > placing or (not placing and 2 * known >= len(words))


def _is_unit(text: str) -> bool:
    try:
        return bool(re.match(r"(?i)utc|yyyy|log10|.* since ", text) or parse(text.strip("()[]")))
    except InputError:
        return False
