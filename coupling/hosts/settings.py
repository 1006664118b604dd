"""The `host` section of a case file."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StrictBool, model_validator

from coupling.inputs import InputSpec, Metres

TENSOR = tuple(f"diffusivity_{axes}" for axes in ("xx", "yy", "zz", "xy", "xz", "yz"))
_DIFFUSIVITIES = dict.fromkeys(("vertical_diffusivity", "horizontal_diffusivity", *TENSOR), "m2 s-1")

Files = str | Annotated[list[str], Field(min_length=1)]
Length = Annotated[Metres, Field(gt=0)]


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


class BoxSettings(_Site):
    """One well-mixed layer. `supply` is a steady inflow of tracers, per volume or per area and time."""

    inputs: ClassVar[dict[str, str]] = {}

    type: Literal["box"]
    depth: Length
    supply: dict[str, float | str] = {}


class ColumnSettings(_Site):
    """A water column: the one in `file`, or `layers` equal layers down to `depth`."""

    inputs: ClassVar[dict[str, str]] = {"vertical_diffusivity": "m2 s-1"}

    type: Literal["column"]
    file: Files | None = None
    depth: Length | None = None
    layers: int | None = Field(default=None, ge=1, le=100_000)

    @model_validator(mode="after")
    def _has_layers(self) -> Self:
        if (self.depth is None) != (self.layers is None):
            raise ValueError("Give both `depth` and `layers`, or neither and a `file`.")
        if self.depth is None and self.file is None:
            raise ValueError("A column needs a `file` to take its layers from, or `depth` and `layers`.")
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

    @model_validator(mode="after")
    def _has_valid_timing(self) -> Self:
        self.timing()
        return self

    def timing(self) -> InputSpec:
        """The settings that the flow shares with other inputs."""
        shared = self.model_dump(include={"interpolation", "cyclic", "record"}, exclude_none=True)
        return InputSpec.model_validate({"variable": "flow", **shared})


class OfflineSettings(_Section):
    """A stored circulation on a C-grid. `periodic` says if x wraps round; by default the file tells."""

    inputs: ClassVar[dict[str, str]] = _DIFFUSIVITIES

    type: Literal["offline"]
    file: Files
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
