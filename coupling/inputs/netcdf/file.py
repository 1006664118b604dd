"""One NetCDF file: its header, and its values unpacked, with NaN for the missing."""

import math
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from bgc_component.errors import InputError
from bgc_component.units.substances import Substance
from coupling.inputs.arrays import Floats
from coupling.inputs.conversions import stated_substance

HUGE = 0.99e20  # from here on a value is a fill value, declared or not
_OPEN_AT_ONCE = 16


def is_netcdf(path: Path) -> bool:
    """Whether a file is NetCDF, by its first bytes or else its suffix."""
    try:
        with path.open("rb") as file:
            start = file.read(4)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    return start in (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF") or path.suffix in (".nc", ".nc4")


class Handles:
    """The open files of a dataset, which may have more files than a process can open."""

    def __init__(self) -> None:
        self._open: OrderedDict[Path, netCDF4.Dataset] = OrderedDict()

    def __getitem__(self, path: Path) -> netCDF4.Dataset:
        if path not in self._open:
            if len(self._open) == _OPEN_AT_ONCE:
                self._open.popitem(last=False)[1].close()
            self._open[path] = _open(path)
        self._open.move_to_end(path)
        return self._open[path]

    def close(self) -> None:
        """Close all. A file opens again when it is next read."""
        while self._open:
            self._open.popitem()[1].close()


def _open(path: Path) -> netCDF4.Dataset:
    try:
        handle = netCDF4.Dataset(path)
    except OSError as error:
        raise InputError(f"{path} is not a whole NetCDF file ({error.strerror}).") from None
    handle.set_auto_maskandscale(False)
    if handle.data_model.startswith("NETCDF3"):
        # The library reads zeros past the end of a classic file.
        size = sum(math.prod(each.shape) * each.dtype.itemsize for each in handle.variables.values())
        if path.stat().st_size < size:
            handle.close()
            raise InputError(f"{path} is cut short: its header promises {size} bytes. Copy it again.")
        return handle
    for variable in handle.variables.values():
        chunks = variable.chunking()
        if variable.ndim > 2 and chunks != "contiguous" and chunks[0] == 1:
            variable.set_var_chunk_cache(size=1)  # a record is read once; the cache would keep global fields
    return handle


@dataclass(frozen=True)
class Stored:
    """A variable as one file holds it."""

    file: "File"
    name: str
    dimensions: tuple[str, ...]
    shape: tuple[int, ...]
    attributes: dict[str, Any]

    @property
    def substance(self) -> Substance | None:
        """What it says that its amounts count, apart from its units."""
        return stated_substance(self.name, self.text("standard_name"), self.text("expressed_as"))

    def text(self, attribute: str) -> str:
        """An attribute as text, empty if it is absent."""
        return str(self.attributes.get(attribute, "")).strip()

    def read(self) -> Floats:
        """All values in the file's order."""
        return self.unpack(self.raw(()))

    def raw(self, index: tuple[slice, ...]) -> Any:
        """Values as they are stored."""
        try:
            raw = np.asarray(self.file.handle.variables[self.name][index or ...])
        except (OSError, RuntimeError) as error:
            raise InputError(f"Cannot read {self.name!r}: {self.file.path} is damaged ({error}).") from None
        if raw.dtype.kind not in "fiu":
            raise InputError(f"{self.name!r} in {self.file.path} does not hold numbers.")
        return raw

    def unpack(self, raw: Any, *, valid_range: bool = False) -> Floats:
        """The numbers that `raw` stands for. Valid ranges are optional: those of coordinates go stale.

        netCDF4's own unpacking would not do. It masks by stale ranges, takes a range in unpacked units for a
        packed one, skips a code of another type than the data's, and may round to single precision.
        """
        codes, limits = self._codes(raw.dtype), self._limits() if valid_range else []
        # CF gives the range in packed units; a range of another type than the data's is in unpacked ones.
        packed = raw.dtype.kind == "f" or any(isinstance(limit, int) for limit in limits)
        if raw.dtype.kind == "i" and self.text("_Unsigned").lower() == "true":
            raw = raw.astype(f"u{raw.dtype.itemsize}")
            codes = [_unsigned(code, raw.itemsize) for code in codes]
            limits = [_unsigned(limit, raw.itemsize) for limit in limits] if packed else limits
        values: Floats = raw.astype(np.float64)
        if self.attributes.keys() & {"scale_factor", "add_offset"}:
            values *= float(self.attributes.get("scale_factor", 1.0))
            values += float(self.attributes.get("add_offset", 0.0))
        missing = np.abs(values) > HUGE
        for code in codes:
            missing |= raw == code
        if limits:
            compared = raw if packed else values
            missing |= (compared < limits[0]) | (compared > limits[1])
        values[missing] = np.nan
        return values

    def _codes(self, dtype: np.dtype[Any]) -> list[Any]:
        default: Any = netCDF4.default_fillvals[dtype.str[1:]] if dtype.itemsize > 1 else []
        stated = (self.attributes.get("_FillValue", default), self.attributes.get("missing_value", []))
        codes = [code for each in stated for code in np.ravel(each)]
        # A code may be text, or a double beside single-precision data.
        numbers = [float(code) for code in codes if str(code).strip("+-.")[:1].isdigit()]
        return [dtype.type(code) if dtype.kind == "f" else code for code in numbers if abs(code) < HUGE]

    def _limits(self) -> list[Any]:
        """The lowest and the highest valid value, if it states either as a number."""
        limits = np.ravel(self.attributes.get("valid_range", [])).tolist()
        if len(limits) != 2:
            ends = self.attributes.get("valid_min", -np.inf), self.attributes.get("valid_max", np.inf)
            limits = [np.ravel(end)[0].item() for end in ends]
        return (
            [] if any(isinstance(limit, str) for limit in limits) or limits == [-np.inf, np.inf] else limits
        )


def blank_codes(values: Floats, codes: Iterable[float]) -> None:
    """Set to NaN the values that are one of the user's codes, which a file may hold in single precision."""
    for code in codes:
        values[np.isclose(values, code, rtol=1e-6, atol=0)] = np.nan


def _unsigned(number: float, size: int) -> float:
    """A number that was stored in a signed type of `size` bytes, as the unsigned one of the same bits."""
    return number + 256.0**size if -(256.0**size) / 2 <= number < 0 else number


class File:
    """The header of a NetCDF file."""

    def __init__(self, path: Path, handles: Handles) -> None:
        self.path, self._handles = path, handles
        self.attributes: dict[str, Any] = dict(vars(self.handle))
        self.variables = {
            name: Stored(self, name, variable.dimensions, variable.shape, dict(vars(variable)))
            for name, variable in self.handle.variables.items()
        }

    @property
    def handle(self) -> netCDF4.Dataset:
        """The open file."""
        return self._handles[self.path]
