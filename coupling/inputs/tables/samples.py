"""Values at scattered times and depths, from the columns of text tables."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.netcdf import levels
from coupling.inputs.samples import Samples
from coupling.inputs.specs import FileSpec
from coupling.inputs.tables import cells
from coupling.inputs.tables.roles import Roles
from coupling.inputs.tables.table import Column, read_table
from coupling.inputs.tables.times import row_times

_DEPTH = r"z|dep|depth.*|pres|pressure"
_LON, _LAT = r"lon(g|gitude)?_?[ew]?", r"lat(itude)?_?[ns]?"


def read_samples(paths: Sequence[Path], spec: FileSpec, name: str) -> Samples:
    """The rows of these tables that have a value. `name` picks the column if `spec` does not."""
    parts = []
    for path in paths:
        try:
            parts.append(_samples_of(Roles(read_table(path), spec.decimal), spec, name))
        except InputError as error:
            raise InputError(f"In {path}: {error}") from None
    first = parts[0]
    if len({(part.units, part.times is None, part.depths is None) for part in parts}) > 1:
        raise InputError(
            f"The files beside {first.origin} differ in their units or columns. They must agree."
        )
    known = np.isfinite(np.concatenate([part.values for part in parts]))
    if not known.any():
        raise InputError(f"{first.origin} holds only missing values.")
    joined: dict[str, Any] = {}
    for field in ("values", "times", "depths", "lon", "lat"):
        arrays = [getattr(part, field) for part in parts]
        joined[field] = None if any(each is None for each in arrays) else np.concatenate(arrays)[known]
    more = f" and {len(parts) - 1} more files" if len(parts) > 1 else ""
    return replace(first, origin=first.origin + more, **joined)


def _samples_of(roles: Roles, spec: FileSpec, name: str) -> Samples:
    chosen = None if spec.variable is None else roles.named(spec.variable)
    depth = roles.named(spec.depth) if spec.depth else roles.like(_DEPTH)
    lon, lat = _degrees(roles, _LON, negative="w"), _degrees(roles, _LAT, negative="s")
    stamps = row_times(roles, spec)
    if stamps is None and depth is None and len(roles.table.columns[0].cells) > 1:
        raise InputError(
            "No column is clearly a time or a depth. Name or number one with `depth`, or with `time` "
            "(and `time_units`, if it holds numbers)."
        )
    column = chosen or roles.remaining(name)
    values = cells.without_codes(roles.numbers(column), column.lines, spec.missing)
    samples = Samples(f"{column} in {roles.table.path}", _units(column, spec), values, lon=lon, lat=lat)
    if depth:
        samples = replace(samples, depths=(depths := _depths(roles, depth, spec)))
        blank = np.array([cells.is_blank(cell) for cell in depth.cells])
        _refuse_unplaced(column, blank & np.isfinite(values), "depth")
        values[np.isnan(depths)] = np.nan  # a bottle whose depth is coded as unknown
    if stamps:
        _refuse_unplaced(column, np.isnan(stamps.times) & np.isfinite(values), "time")
        samples = replace(
            samples, times=stamps.times, calendar=stamps.calendar, climatology=bool(stamps.cycle)
        )
    return samples


def _refuse_unplaced(column: Column, unplaced: Any, lacking: str) -> None:
    if unplaced.any():
        line = column.lines[unplaced.argmax()]
        raise InputError(f"Line {line} has a value but no {lacking}. Fill it in, or mark the line with #.")


def _units(column: Column, spec: FileSpec) -> str | None:
    units = spec.units or column.units
    if units and re.search(r"(?i)log_?10", column.header) and not re.match(r"(?i)\s*log_?10", units):
        return f"log10 {units}"
    return units


def _depths(roles: Roles, column: Column, spec: FileSpec) -> Floats:
    numbers = roles.numbers(column)
    if (numbers > 1).any():  # among heights, -999 is a place in the sea
        negative = [code for code in spec.missing or () if code < 0]
        numbers = cells.without_codes(numbers, column.lines, [-99.0, -999.0, -9999.0, *negative])
    units = column.units or next((each for each in ("cm", "km") if column.key.endswith(f"_{each}")), "m")
    return levels.downward(numbers, units.lower())


def _degrees(roles: Roles, pattern: str, negative: str) -> Floats | None:
    """Longitudes or latitudes. `negative` is the letter by which a header counts them the other way."""
    column = roles.like(pattern)
    if column is None or not all(cells.is_blank(cell) or cells.is_value(cell) for cell in column.cells):
        return None
    degrees = cells.without_codes(roles.numbers(column), column.lines, [-999.0, -9999.0])
    in_units = re.search(rf"(?i)(°|deg(rees?)?[ _]|deg|^){negative}(est|outh)?$", column.units or "")
    return -degrees if column.key.endswith(negative) or in_units else degrees
