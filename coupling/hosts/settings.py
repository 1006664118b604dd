"""The `host` section of a case file."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StrictBool, StrictInt, model_validator

from bgc_component.errors import InputError
from coupling.inputs import InputSpec, Metres
from coupling.inputs.specs import FileSpec, Stamp

TENSOR = tuple(f"diffusivity_{axes}" for axes in ("xx", "yy", "zz", "xy", "xz", "yz"))
_DIFFUSIVITIES = dict.fromkeys(("vertical_diffusivity", "horizontal_diffusivity", *TENSOR), "m2 s-1")
_TIMING = {"interpolation", "cyclic", "record", "stamp"}

Files = str | Annotated[list[str], Field(min_length=1)]
Length = Annotated[Metres, Field(gt=0)]
Name = Annotated[str, Field(pattern=r"^[^\W\d]")]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, defer_build=True)


class _Site(_Section):
    """A place, at which inputs are taken from files that cover an area."""

    lon: float | None = Field(default=None, ge=-360, le=360)
    lat: float | None = Field(default=None, ge=-90, le=90)

    @model_validator(mode="after")
    def _has_both_or_neither(self) -> Self:
        if (self.lon is None) != (self.lat is None):
            raise ValueError("Give both `lon` and `lat`, or neither.")
        return self


class _FromFile(_Section):
    """What a host's file does not say about its axes, in the words of an input's settings."""

    select: dict[str, StrictInt] | None = None
    time: str | None = None
    time_units: str | None = None
    calendar: str | None = None

    @model_validator(mode="after")
    def _has_valid_reading(self) -> Self:
        self.reading()
        return self

    def reading(self) -> FileSpec:
        """The settings that the host shares with an input."""
        shared = self.model_dump(include=set(FileSpec.model_fields) - {"file"}, exclude_none=True)
        return FileSpec.model_validate(
            {key: each for key, each in shared.items() if key != "depth" or isinstance(each, str)}
        )

    @contextmanager
    def named_in_errors(self) -> Iterator[None]:
        """Errors of the readers advise an input's settings. Within this block they name the host's."""
        keys = {key: f"host.{key}" for key in type(self).model_fields}
        keys |= {key: f"host.flow.{key}" for key in _TIMING if "flow" in keys}
        try:
            yield
        except InputError as error:
            named = re.sub(r"`(\w+)(?=[`:])", lambda found: f"`{keys.get(found[1], found[1])}", str(error))
            raise InputError(named) from None


class BoxSettings(_Site):
    """One well-mixed layer. `supply` is a steady inflow of tracers, per volume or per area and time."""

    inputs: ClassVar[dict[str, str]] = {}

    type: Literal["box"]
    depth: Length
    supply: dict[str, float | str] = {}


class ColumnSettings(_Site, _FromFile):
    """A water column: the one in `file`, or `layers` equal layers down to `depth`.

    Without `layers`, `depth` may name the file's variable of depths. `missing`, `mask` and `land` mark the
    file's land and sea floor.
    """

    inputs: ClassVar[dict[str, str]] = {"vertical_diffusivity": "m2 s-1"}

    type: Literal["column"]
    file: Files | None = None
    depth: Length | Name | None = None
    layers: int | None = Field(default=None, ge=1, le=100_000)
    missing: float | list[float] | None = None
    mask: str | Literal[False] | None = None
    land: str | None = None

    @model_validator(mode="after")
    def _has_layers(self) -> Self:
        if isinstance(self.depth, float) != (self.layers is not None):
            raise ValueError("Give both `layers` and a length as `depth`, or neither and a `file`.")
        if self.layers is None and self.file is None:
            raise ValueError("A column needs a `file` to take its layers from, or `depth` and `layers`.")
        given = self.reading().model_fields_set
        for key in sorted(given if self.file is None else given & {"missing", "mask", "land"}):
            if self.layers is not None:
                raise ValueError(
                    f"This column takes no layers from a file. Give `{key}` to the input that needs it."
                )
        return self


class GridNames(_Section):
    """Variables that hold the grid. What is not named is found, or derived from the coordinates' bounds."""

    thickness: str | None = None
    area: str | None = None
    mask: str | None = None
    x_face_area: str | None = None
    y_face_area: str | None = None
    x_spacing: str | None = None
    y_spacing: str | None = None
    regions: str | None = None


class FlowNames(_Section):
    """The velocities, if their standard names do not tell; and how their records cover time."""

    x: str | None = None
    y: str | None = None
    z: str | None = None
    interpolation: Literal["linear", "backward", "forward"] | None = None
    cyclic: StrictBool | float | str | None = None
    record: int | None = Field(default=None, ge=0)
    stamp: Stamp | None = None

    @model_validator(mode="after")
    def _has_valid_timing(self) -> Self:
        self.timing()
        return self

    def timing(self) -> InputSpec:
        """The settings that the flow shares with other inputs."""
        shared = self.model_dump(include=_TIMING, exclude_none=True)
        return InputSpec.model_validate({"variable": "flow", **shared})


class OfflineSettings(_FromFile):
    """A stored circulation on a C-grid. `periodic` says if x wraps round; by default the file tells."""

    inputs: ClassVar[dict[str, str]] = _DIFFUSIVITIES

    type: Literal["offline"]
    file: Files
    depth: str | None = None
    grid: GridNames = GridNames()
    flow: FlowNames = FlowNames()
    periodic: bool | None = None


class GyreSettings(_Section):
    """An idealised wind-driven basin, of `columns` by `rows` by `layers` cells."""

    inputs: ClassVar[dict[str, str]] = _DIFFUSIVITIES

    type: Literal["gyre"]
    columns: int = Field(default=40, ge=4, le=10_000)
    rows: int = Field(default=32, ge=4, le=10_000)
    layers: int = Field(default=16, ge=4, le=1_000)


HostSettings = Annotated[
    BoxSettings | ColumnSettings | OfflineSettings | GyreSettings, Field(discriminator="type")
]
