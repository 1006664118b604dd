"""The sections of a case file. The hosts and the inputs declare their own."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from bgc_component.errors import InputError
from coupling.inputs import Clock, Metres, Seconds, in_units


def _span(value: object) -> object:
    if Clock().span(value) <= 0:
        raise InputError(f"Expected a time above zero, but found {value!r}.")
    return value


def _date(value: object) -> str:
    # Which days exist depends on the calendar, which may come from the host's file.
    try:
        Clock(value, "360_day")
    except InputError:
        Clock(value, "all_leap")
    return str(value)


def _whole(value: object) -> object:
    return int(value) if isinstance(value, str) and value.isascii() and value.isdigit() else value


def _substeps(value: object) -> object:
    value = _whole(value)
    if value != "auto" and (type(value) is not int or value < 1):
        raise InputError(f"Expected a whole number from 1, or 'auto', but found {value!r}.")
    return value


def _names(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _means(value: object) -> object:
    names = _names(value)
    if isinstance(names, bool) or (isinstance(names, list) and all(isinstance(x, str) for x in names)):
        return names
    raise InputError(f"Expected true, false or a list of variables, but found {value!r}.")


Span = Annotated[float | str, BeforeValidator(_span)]  # kept as written: a month's length needs the calendar
Date = Annotated[str, BeforeValidator(_date)]
Calendar = Annotated[str, BeforeValidator(lambda name: Clock(calendar=str(name)).calendar)]
Count = Annotated[int, Field(strict=True, ge=1, lt=2**31), BeforeValidator(_whole)]
Share = Annotated[float, in_units("1"), Field(gt=0)]
FileName = Annotated[str, Field(min_length=1)]


class Section(BaseModel):
    """A mapping in which every key must be known."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


class ModelSettings(Section):
    """A shipped model's `name` or a Python `file`, and the parameters and choices to set in it."""

    name: str | None = None
    file: FileName | None = None
    parameters: dict[str, Any] = {}

    @model_validator(mode="after")
    def _is_named_once(self) -> Self:
        if (self.name is None) == (self.file is None):
            raise InputError("Give either the `name` of a shipped model or the `file` of your own.")
        return self


class TimeSettings(Section):
    """The run's period and the host's step. The start and the calendar default to the host file's."""

    start: Date | None = None
    stop: Date | None = None
    duration: Span | None = None
    step: Annotated[Seconds, Field(gt=0)]
    calendar: Calendar | None = None

    @model_validator(mode="after")
    def _has_one_end(self) -> Self:
        if (self.stop is None) == (self.duration is None):
            raise InputError("Give either `stop` or `duration`.")
        return self


class CouplingSettings(Section):
    """The arguments of `coupling.Coupler`, and the number of ranks set aside for the biology."""

    splitting: Literal["lie", "strang", "imex", "concurrent"] = "strang"
    scheme: Literal["euler", "rk4", "backward_euler", "mprk22", "mprk43"] = "mprk22"
    substeps: Annotated[Count | Literal["auto"], BeforeValidator(_substeps)] = "auto"
    tolerance: Share = 1e-3
    max_substeps: Count = 10_000
    every: Count = 1
    sinking: bool = True
    floor: Literal["closed", "open"] = "closed"
    light: Literal["mean", "centre"] = "mean"
    mass_fixer: bool = True
    warn_above: Share = 1e-3
    stop_above: Share = 5e-2
    bgc_ranks: Annotated[int, Field(strict=True, ge=0), BeforeValidator(_whole)] = 0

    @model_validator(mode="before")
    @classmethod
    def _ranks_set_aside_run_concurrently(cls, given: Any) -> Any:
        return (
            {"splitting": "concurrent"} | given
            if isinstance(given, dict) and given.get("bgc_ranks")
            else given
        )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.bgc_ranks and self.splitting != "concurrent":
            raise InputError(f"`bgc_ranks` needs `splitting: concurrent`, not {self.splitting}.")
        return self


class OutputSettings(Section):
    """What is written, where and how often."""

    path: FileName | None = None
    every: Span | None = None
    diagnostics: Annotated[list[str], BeforeValidator(_names)] = []
    means: Annotated[bool | list[str], BeforeValidator(_means)] = False
    export_depth: Annotated[Metres, Field(gt=0)] = 100.0
    precision: Literal["double", "single"] = "double"


class RestartSettings(Section):
    """A restart file, written at the end and at `every` on the way."""

    path: FileName
    every: Span | None = None


class TopLevel(Section):
    """The keys of a case file. Each section is validated alone, so that one mistake hides no other."""

    title: str | None = None
    backend: Literal["fortran", "numpy"] | None = None
    model: dict[str, Any]
    host: dict[str, Any]
    inputs: dict[str, Any] = {}
    initial: dict[str, Any] = {}
    time: dict[str, Any]
    coupling: dict[str, Any] = {}
    output: dict[str, Any] = {}
    restart: dict[str, Any] = {}
    observations: dict[str, Any] = {}
