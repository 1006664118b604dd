"""A text file as rows of cells, whatever its encoding and its separator."""

import codecs
import csv
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from bgc_component.errors import InputError
from coupling.inputs.tables.cells import ERROR
from coupling.inputs.time.dates import DATE, TIME_OF_DAY

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "−": "-"})
# Numbers are the same in every code page, and so are the ° and µ of the Western ones.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_QUOTED = re.compile(r'(?<![^,;\t\r\n])"(?:[^"]|""){0,1000}"(?![^,;\t\r\n])')
# A row may begin with a spreadsheet's error, or with the #### of a column that was too narrow.
_LEADS_WITH_AN_ERROR = rf"{ERROR}\"?\s*(?:[,;|\t]|\s[-+.\d#])|#{{3,}}\"?[,;|\t][\s\"]*[-+.\d]"
_COMMENT = re.compile(rf"\s*\"?(?!{_LEADS_WITH_AN_ERROR})(?:#|!|%|//)+")
_REMARK = re.compile(rf"\s+(?!{ERROR}(?!\S)|#{{3,}}$)[#!][^\",;\t]*$")
_END = re.compile(r"[\s\"',;|]*END_DATA\b.*", re.IGNORECASE)
_LEADS_WITH_A_VALUE = re.compile(rf"[\s\"',;|]*(?:[-+]?\.?\d|{DATE.pattern})", re.IGNORECASE)
_WORD = re.compile(rf"\"[^\"]*\"|{DATE.pattern}(?!\S)|(?:\([^()]*\)|\[[^][]*\]|\S)+", re.IGNORECASE)
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*(?:[eEdD][-+]?\d+)?")


class Row(NamedTuple):
    """The cells of one line, whose number counts from 1."""

    line: int
    cells: list[str]
    comment: bool


def read_rows(path: Path) -> tuple[list[Row], str | None]:
    """The rows that are not empty, and their separator; None for white space."""
    lines = [(number, line) for number, line in enumerate(_lines(_decode(path)), 1) if line.strip()]
    lines, block = _before_end(lines), _comment_block(lines)
    separator = _separator([line for number, line in lines if not (number in block or _COMMENT.match(line))])
    rows = []
    for number, line in lines:
        if mark := _COMMENT.match(line):
            line = line[mark.end() :]
        elif not block:  # below such a block, in PANGAEA's files, # marks a value
            line = _REMARK.sub("", line)
        if any(cells := _split(line, separator)):
            rows.append(Row(number, cells, mark is not None or number in block))
    return rows, separator


def _before_end(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """The lines above WHP-exchange's END_DATA. Any text may follow it, but a second table would be lost."""
    ends = [index for index, (_, line) in enumerate(lines) if _END.fullmatch(line)]
    if len(ends) > 1:
        raise InputError(
            f"Another table follows the END_DATA of line {lines[ends[0]][0]}. "
            "Keep each in a file of its own, and list them under `file`."
        )
    return lines[: ends[0]] if ends else lines


def _comment_block(lines: list[tuple[int, str]]) -> range:
    """The numbers of the lines from /* to */."""
    first = next((number for number, line in lines if line.lstrip(" \t\"'").startswith("/*")), None)
    if first is None:
        return range(0)
    ends = (number for number, line in lines if number >= first and line.rstrip(" \t\"',;|").endswith("*/"))
    return range(first, next(ends, 0) + 1)


def _decode(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and content.count(0) > len(content) / 3:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    errors = "surrogateescape" if encoding == "utf-8" else "replace"
    text = content.decode(encoding, errors).translate(_WESTERN)
    if "\0" in text:
        raise InputError("It is neither NetCDF nor text. Unpack it, or save a spreadsheet as CSV.")
    # Wide digits, hard spaces and superscripts become their plain forms.
    return unicodedata.normalize("NFKC", text).translate(_PLAIN)


def _lines(text: str) -> list[str]:
    """The lines. One that a quoted cell runs on from is joined up, and empty ones keep the count."""
    text = _QUOTED.sub(lambda cell: cell[0].replace("\n", "\0"), re.sub(r"\r*\n|\r", "\n", text))
    return [each for line in text.split("\n") for each in (line.replace("\0", " "), *[""] * line.count("\0"))]


def _separator(lines: list[str]) -> str | None:
    """The first of tab, semicolon, bar and comma that parts most lines of values into single values."""
    sample = [line for line in lines if _LEADS_WITH_A_VALUE.match(line)] or lines
    sample = sample[:: max(1, len(sample) // 200)]
    for separator in "\t;|,":
        rows = [_split(line, separator) for line in sample]
        parted = [cells for cells in rows if len(cells) > 1 and not any(map(_is_several, cells))]
        if 2 * len(parted) > len(rows):
            return separator
    return None


def _is_several(cell: str) -> bool:
    """Whether a cell is several values with blanks between, unlike a date or 1 234,5."""
    words = _split(cell, None)
    if len(words) < 2 or re.fullmatch(r"[-+]?\d{1,3}( \d{3})+([.,]\d+)?", cell):
        return False
    return all(
        _NUMBER.fullmatch(word) or DATE.fullmatch(word) or TIME_OF_DAY.fullmatch(word) for word in words
    )


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        cells = [match[0] for match in _WORD.finditer(line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    # A spreadsheet keeps a cell as text by writing ="..." or '...
    return [cell.strip().removeprefix('="').strip("\"' ") for cell in cells]
