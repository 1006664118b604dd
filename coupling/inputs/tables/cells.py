"""The cells of a text table as numbers: decimal commas, grouped digits and codes for a missing value."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.netcdf.file import HUGE
from coupling.inputs.time.dates import DATE, TIME_OF_DAY, YEAR_AND_MONTH

# A spreadsheet's error, in any language: #N/A, #NV, #VALUE!, #DIV/0!, #¿NOMBRE?, #ЗНАЧ!
ERROR = r"#(?:(?i:n/a)|NV|[A-ZА-Я]/[A-ZА-Я]|[¡¿]?[A-ZÀ-ÞА-Я][A-ZÀ-ÞА-Я/_0]+[!?])"

_BELOW = re.compile(r"(?:<=?|≤) ?([-+.,\d][\d.,eE+-]*)|(?i:< ?(?:lo[dq]|m?dl|d\.l\.)|bdl?|b\.d\.(?:l\.)?)")
_PLACEHOLDER = re.compile(
    rf"{ERROR}|{_BELOW.pattern}|#{{3,}}|\*{{3,}}|Err:\d+"
    r"|[<>]=? ?[-+.\d][\d.,eE+-]*|[-+]?(?:1\.#\w+|(?i:inf|infinity))"
)
_BLANK = re.compile(r"(?i)|-+|[–—.?]|[-+]?nan|#?n/?a|n\.a\.|n\.?d\.?|null|none|missing|\\n")
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,]*|[.,]\d+|\d{1,3}(?:[ '’]\d{3})+(?:[.,]\d+)?)(?:[eEdD][-+]?\d+)?")
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+") for mark in ".,"}
_CODES = (*(-(10**digits - 1) - rest for digits in (3, 4, 5, 6) for rest in (0, 0.9, 0.99)), -32767, -32768)
_PERHAPS_CODES = (-9, -9.9, -9.99, -99, -99.9, -99.99, 99, 99.9, 99.99, 999, 999.9, 999.99, 9999, 99999)


def is_blank(cell: str) -> bool:
    """Whether a cell says that it has no value."""
    return _BLANK.fullmatch(cell) is not None


def is_placeholder(cell: str) -> bool:
    """Whether a cell is what programs write in place of a number: an error, an overflow or a limit."""
    return _PLACEHOLDER.fullmatch(cell) is not None


def detection_limit(cell: str) -> str | None:
    """The limit in a cell such as `<0.01`; empty in one such as `<LOD`; None if it is not below detection."""
    match = _BELOW.fullmatch(cell)
    return match and (match[1] or "")


def is_date(cell: str) -> bool:
    """Whether a cell looks like a date."""
    return DATE.fullmatch(cell) is not None


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time of day."""
    return bool(
        _NUMBER.fullmatch(cell)
        or is_date(cell)
        or TIME_OF_DAY.fullmatch(cell)
        or YEAR_AND_MONTH.fullmatch(cell)
    )


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, if the numbers agree on one: 1,5 and 0,125 show it, but 1,250 does not."""
    shown = set()
    for cell in cells:
        marks: list[str] = re.findall("[.,]", cell) if _NUMBER.fullmatch(cell) else []
        if marks and marks.count(marks[-1]) == 1 and not _GROUPED[marks[-1]].fullmatch(cell):
            shown.add(marks[-1])
    return shown.pop() if len(shown) == 1 else None


def read_numbers(cells: Sequence[str], lines: Sequence[int], mark: str | None, doubtful: str) -> Floats:
    """The cells' numbers, NaN for blank ones.

    `mark` is the decimal mark. If that is not known, each of the `doubtful` marks may also group digits.
    """
    numbers = np.full(len(cells), np.nan)
    for index, cell in enumerate(cells):
        if is_blank(cell):
            continue
        if mark is None and any(_GROUPED[each].fullmatch(cell) for each in doubtful):
            raise InputError(
                f"Line {lines[index]}: {cell!r} may have decimals or thousands. Set `decimal` to ',' or '.'."
            )
        number = _number(cell, mark or ".")
        if number is None:
            raise InputError(
                f"Line {lines[index]}: {cell!r} is not a number with the decimal mark {mark or '.'!r}. "
                "Mend it, write NaN for a missing value, or set `decimal`."
            )
        numbers[index] = number
    return numbers


def numbers_or_nan(cells: Sequence[str], mark: str | None) -> Floats:
    """The cells' numbers, with NaN for whatever is none."""
    return np.array([_number(cell, mark or ".") for cell in cells], dtype=np.float64)


def _number(cell: str, mark: str) -> float | None:
    if not _NUMBER.fullmatch(cell):
        return None
    group = "." if mark == "," else ","
    whole, point, rest = re.sub("[ '’]", "", cell).partition(mark)
    if _GROUPED[group].fullmatch(whole):
        whole = whole.replace(group, "")
    if group in whole + rest or mark in rest:
        return None
    return float(f"{whole}{'.' if point else ''}{rest}".lower().replace("d", "e"))


def without_codes(numbers: Floats, lines: Sequence[int], codes: Sequence[float] | None) -> Floats:
    """NaN in place of the `codes` for a missing value. If none are stated, the customary ones count."""
    coded = np.isclose(numbers[:, np.newaxis], _CODES if codes is None else codes, rtol=1e-9, atol=0)
    numbers = np.where(coded.any(axis=1) | (abs(numbers) > HUGE), np.nan, numbers)
    suspect = np.isin(numbers, _PERHAPS_CODES)
    others = numbers[~suspect & np.isfinite(numbers)]
    if codes is None and others.size:
        alone = suspect & ((abs(numbers) > 2 * abs(others).max()) | ((numbers < 0) & (others.min() >= 0)))
        for index in np.flatnonzero(alone).tolist():
            code = f"{numbers[index]:g}"
            raise InputError(
                f"Line {lines[index]}: {code} may be a code for a missing value. "
                f"Set `missing: {code}` if it is, or `missing: []` if it is a value."
            )
    return numbers
