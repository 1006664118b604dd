"""A test case's `expected.yaml`: what to measure in a run, what it should be, and who says so."""

from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from bgc_component.errors import InputError, about
from coupling.cases.document import Document
from coupling.cases.schema import FileName, Section
from coupling.cases.validation import validate
from coupling.inputs.tables.roles import Roles
from coupling.inputs.tables.table import read_table
from coupling.output.digest import digest
from coupling.output.results import Array, Results

DAY = 86400.0
SAME_TIME = 1.0  # s within which a table's day is a record's

Tolerance = Annotated[float, Field(ge=0)]


class Check(Section):
    """Some variables of the output, each reduced to one number a record, against their expected values."""

    name: str
    origin: str
    variables: Annotated[list[str], Field(min_length=1)]
    measure: Literal["mean", "surface", "integral", "minimum", "maximum"] = "mean"
    change: Literal["difference", "ratio", "growth"] | None = None
    day: float | None = None

    table: FileName | None = None
    value: float | None = None
    at_least: float | None = None

    absolute: Tolerance | None = None
    relative: Tolerance | None = None

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if [self.table, self.value, self.at_least].count(None) != 2:
            raise InputError("Give one of `table`, `value` and `at_least`.")
        if (self.absolute is None) == (self.relative is None):
            raise InputError("Give one tolerance: `absolute` or `relative`.")
        return self

    @property
    def tolerance(self) -> float:
        """The largest error that passes."""
        return self.absolute or self.relative or 0.0

    def error(self, results: Results, folder: Path) -> float:
        """The largest error of any variable at any of the times. It is NaN if any value is."""
        return float(np.max([self._errors(results, folder, name).max() for name in self.variables]))

    def _errors(self, results: Results, folder: Path, name: str) -> Array:
        days, expected = self._expected(results, folder, name)
        found = self._measured(results, name)[_records(results, days)]
        errors = np.abs(found - expected) if self.at_least is None else np.maximum(expected - found, 0)
        if self.relative is not None:
            with np.errstate(divide="ignore", invalid="ignore"):
                errors = np.where(errors == 0, 0, errors / np.abs(expected))
        return np.asarray(errors)

    def _measured(self, results: Results, name: str) -> Array:
        series: Array = getattr(digest(results, name), self.measure)
        with np.errstate(divide="ignore", invalid="ignore"):
            match self.change:
                case "difference":
                    return np.asarray(series - series[0])
                case "ratio":
                    return np.asarray(series / series[0])
                case "growth":
                    return np.asarray(np.log(series / series[0]) / (results.times / DAY))
        return series

    def _expected(self, results: Results, folder: Path, name: str) -> tuple[Array, Array]:
        if self.table is None:
            days = results.times[1:] / DAY if self.day is None else np.array([self.day])
            values = np.full(days.size, self.at_least if self.value is None else self.value)
        else:
            days, values = _column(folder / self.table, name)
        chosen = np.abs(days - (days if self.day is None else self.day)) * DAY < SAME_TIME
        if not chosen.any():
            raise InputError(f"The check {self.name!r} has no time to compare. Mend its `day` or the run.")
        return days[chosen], values[chosen]


class Run(Section):
    """One run of the case, with settings changed as by `--set`."""

    set: list[str] = Field(default_factory=list)
    checks: Annotated[list[Check], Field(min_length=1)]


def read_expectations(path: Path) -> list[Run]:
    """The runs that an `expected.yaml` asks for. Its mistakes are raised together."""
    if not path.is_file():
        raise InputError(f"{path.parent} has no {path.name}, so there is nothing to verify. Write one.")
    document = Document.read(path)
    runs = [validate(document, (name,), given, Run) for name, given in document.data.items()]
    document.raise_mistakes()
    if not runs:
        raise InputError(f"{path} lists no run. Add one, with its `checks`.")
    return [run for run in runs if run is not None]


def _column(path: Path, name: str) -> tuple[Array, Array]:
    """A table's days, and its values under a name."""
    with about(str(path)):
        table = read_table(path)
        time, roles = table.like("days?|time"), Roles(table, None)
        if time is None or time.units not in (None, "d", "day", "days"):
            raise InputError("It has no column of days. Head one with `day`, above rows of numbers.")
        days, values = roles.numbers(time), roles.numbers(table.column(name))
        if (gaps := np.isnan(days + values)).any():
            raise InputError(f"Line {time.lines[gaps.argmax()]} lacks a day or {name}. Mend or remove it.")
    return days, values


def _records(results: Results, days: Array) -> NDArray[np.intp]:
    records = np.searchsorted(results.times, days * DAY - SAME_TIME).clip(max=results.times.size - 1)
    if (absent := np.abs(results.times[records] - days * DAY) > SAME_TIME).any():
        raise InputError(
            f"The run has no record on day {days[absent][0]:g}. Mend `time.duration` or `output.every`."
        )
    return records
