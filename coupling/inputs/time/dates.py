"""Dates as people write them. Unlike a general parser this takes 30 February, and never guesses an order."""

import re
from collections.abc import Iterable
from typing import Literal, NamedTuple

from bgc_component.errors import InputError

DateOrder = Literal["dmy", "mdy"]

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_MONTH = (
    r"(?:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sep(?:t|tember)?"
    r"|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)\.?"
)
_ORDINAL = r"\d\d?(?:st|nd|rd|th|\.)?"
_DAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +)?"
    rf"(?P<day>\d{{1,4}}(?P<mark>[-/.])(?:\d\d?|{_MONTH})(?P=mark)\d{{1,4}}"
    rf"|{_ORDINAL} *{_MONTH},? *\d{{4}}|{_MONTH} +{_ORDINAL},? +\d{{4}}|\d{{8}}(?=T))"
)
_CLOCK = (
    r"(?P<hour>\d\d?)(?::|(?<=T\d\d))(?P<minute>\d\d)(?::?(?P<second>\d\d(?:[.,]\d+)?))?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?(?: ?(?:Z|UTC|GMT))?"
    # After a blank, only these are offsets from UTC: -1000 may be a depth.
    r"(?:(?: (?=[-+]\d\d:|\+\d{4}\b(?!\.)|-0\d{3}))?(?P<sign>[-+])(?P<zone>\d\d)(?::?(?P<part>\d\d))?)?"
)
DATE = re.compile(rf"{_DAY}(?:(?:T|_|,?\s+){_CLOCK}|Z)?", re.IGNORECASE)
YEAR_AND_MONTH = re.compile(r"(?:1[6-9]|2[0-3])\d\d-(?:0[1-9]|1[0-2])")
TIME_OF_DAY = re.compile(_CLOCK, re.IGNORECASE)


class Date(NamedTuple):
    """A day of some calendar, and the seconds since its start in UTC."""

    year: int
    month: int
    day: int
    seconds: float = 0.0


def parse_date(text: str, order: DateOrder | None = None) -> Date:
    """The date in `text`. `order` settles one such as 01/02/2024."""
    match = DATE.fullmatch(re.sub(r"^(\d{4})(\d\d)(\d\d)(?:\.0+)?(?!\d)", r"\1-\2-\3", text.strip()))
    if not match:
        raise InputError(
            f"Cannot read {text!r} as a date. Write it like 1998-01-31 or 1998-01-31 12:00, in UTC."
        )
    year, month, day = _year_month_day(match["day"], order or date_order([text]))
    if not (1 <= month <= 12 and 1 <= day <= 31):
        raise InputError(f"{text!r} would be day {day} of month {month}. Mend it, or set `date_order`.")
    return Date(year, month, day, _seconds(match) if match["hour"] else 0.0)


def month_number(text: str) -> str:
    """The number of the month that `text` names, or else the text itself."""
    return str(_MONTHS.index(text[:3].lower()) + 1) if re.fullmatch(_MONTH, text, re.IGNORECASE) else text


def date_order(texts: Iterable[str]) -> DateOrder | None:
    """Whether the day or the month comes first, if one of these dates shows it."""
    for text in texts:
        if match := re.match(r"\s*(\d\d?)([-/.])(\d\d?)\2\d", text):
            if int(match[1]) > 12 or match[2] == ".":
                return "dmy"
            if int(match[3]) > 12:
                return "mdy"
    return None


def _year_month_day(text: str, order: DateOrder | None) -> tuple[int, int, int]:
    numbers = re.findall(r"\d+", text)
    if len(numbers[0]) != 4 and len(numbers[-1]) != 4:
        raise InputError(f"The year of {text!r} is ambiguous. Write it with four digits.")
    year = int(numbers.pop(0 if (year_first := len(numbers[0]) == 4) else -1))
    if name := re.search(_MONTH, text, re.IGNORECASE):
        return year, _MONTHS.index(name[0][:3].lower()) + 1, int(numbers[0])
    first, second = map(int, numbers)
    if year_first or order == "mdy" or first == second:
        return year, first, second
    if order == "dmy":
        return year, second, first
    raise InputError(
        f"{text!r} may have the day or the month first. "
        "Write it year first, or for a table set `date_order` to dmy or mdy."
    )


def _seconds(match: re.Match[str]) -> float:
    hour, minute = int(match["hour"]), int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    if minute > 59 or second >= 61 or hour * 60 + minute > (779 if match["half"] else 1440):
        raise InputError(f"{match[0]!r} holds no valid time of day.")
    if match["half"]:
        hour = hour % 12 + (12 if match["half"].lower() == "p" else 0)
    ahead = 60 * int(match["zone"] or 0) + int(match["part"] or 0)
    return 3600 * hour + 60 * (minute + (ahead if match["sign"] == "-" else -ahead)) + second
