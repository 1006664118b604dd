"""Values at scattered times and depths, from the columns of text tables."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bgc_component.errors import BgcWarning, InputError, about
from coupling.inputs.arrays import Floats
from coupling.inputs.conversions import stated_substance
from coupling.inputs.samples import Samples, depths, join
from coupling.inputs.samples.quality import Screening
from coupling.inputs.specs import FileSpec, InputSpec, ObservationSpec
from coupling.inputs.tables import cells, flags
from coupling.inputs.tables.columns import Column, Table
from coupling.inputs.tables.roles import Roles
from coupling.inputs.tables.table import read_table
from coupling.inputs.tables.times import row_times

_LON, _LAT = (rf"(g2|dec(imal)?_?)?{name}" for name in (r"lon(g|gitude)?_?[ew]?", r"lat(itude)?_?[ns]?"))
_STANDARD_NAME = r"(mole|mass)_concentration_of_\w+|moles_of_\w+"  # ERDDAP's servers name columns so
_MOORING_SWAY = 10.0  # m by which the depth of one instrument may vary
_DEPTH_CODES = (-99.0, -999.0, -9999.0)


def read_samples(paths: Sequence[Path], spec: FileSpec, name: str) -> Samples:
    """The rows of these tables that have a value. `name` picks the column if `spec` does not."""
    parts, screening = [], Screening(spec)
    for path in paths:
        with about(f"In {path}"):
            parts.append(_samples_of(Roles(read_table(path), spec.decimal), spec, name, screening))
    samples = join(parts, screening)
    if isinstance(spec, InputSpec):
        _warn_of_single_bottles(samples)
    return samples


def _warn_of_single_bottles(samples: Samples) -> None:
    """An input has a profile for each time, so a cast whose bottles each have their own falls apart."""
    if samples.times is None or samples.depths is None or np.ptp(samples.depths) < _MOORING_SWAY:
        return
    if np.median(np.unique(samples.times, return_counts=True)[1]) == 1:
        warnings.warn(
            f"Most times of {samples.origin} have a value at one depth only, which then holds at all depths. "
            "If the rows are one profile, set `time: false`. If they are a series, set `depth: false`.",
            BgcWarning,
            stacklevel=3,
        )


def _samples_of(roles: Roles, spec: FileSpec, name: str, screening: Screening) -> Samples:
    table = roles.table
    chosen = None if spec.variable is None else roles.named(spec.variable)
    named = roles.named(spec.depth) if spec.depth else None
    lon, lat = _degrees(roles, spec, _LON, negative="w"), _degrees(roles, spec, _LAT, negative="s")
    before = len(roles.taken)
    stamps = row_times(roles, spec)
    timing = roles.taken[before:]
    if spec.time is False:
        stamps, timing = None, []
    depth = named
    if spec.depth is None:
        places = [each for each in (stamps.times if stamps else None, lon, lat) if each is not None]
        depth = _find_depth(
            roles, spec, name, places, strict=bool(stamps) and not isinstance(spec, InputSpec)
        )
    if stamps is None and depth is None and len(table.columns[0].cells) > 1:
        raise InputError(
            "No column is clearly a time or a depth. Name or number one with `depth`, or with `time` "
            "(and `time_units`, if it holds numbers)."
        )
    column = chosen or roles.remaining(name)
    if table.archive:
        screening.note(f"{table.archive} format")
    screening.note(f"time from {' and '.join(map(str, timing))}" if timing else "no time")
    screening.note(depths.note(_candidate(roles, depth, spec) if depth else None))
    values = _values(roles, column, spec, screening)
    of_place = [flags.flags_of(table, each) for each in (*timing, depth) if each]
    screening.by_flags_of_place(
        values, [*(each for found in of_place for each in found), *flags.flags_of_rows(table)]
    )
    standard_name = column.name if re.fullmatch(_STANDARD_NAME, column.name) else ""
    substance = stated_substance(column.name, standard_name)
    samples = Samples(
        f"{column} in {table.path}", _units(column, spec), values, lon=lon, lat=lat, substance=substance
    )
    if depth:
        if table.archive == "PANGAEA":
            depth, marks = flags.without_marks(depth)
            screening.by_flags_of_place(values, [marks])
        numbers = _without_depth_codes(roles.numbers(depth), spec)
        samples = replace(samples, depths=_candidate(roles, depth, spec).metres(numbers))
        _place(roles, depth, numbers, values, "depth", screening)
    if stamps:
        _place(roles, timing[0], stamps.times, values, "time", screening)
        samples = samples.at(stamps)
    return samples


def _values(roles: Roles, column: Column, spec: FileSpec, screening: Screening) -> Floats:
    """A column's numbers, but for those that their flags leave out."""
    table, flagged = roles.table, flags.flags_of(roles.table, column)
    if table.archive == "PANGAEA":
        column, marks = flags.without_marks(column)
        flagged.append(marks)
    limits = [cells.detection_limit(cell) for cell in column.cells]
    bare = [cell if limit is None else limit for cell, limit in zip(column.cells, limits, strict=True)]
    values = cells.without_codes(roles.numbers(replace(column, cells=bare)), column.lines, spec.missing)
    if adjusted := table.like(f"{re.escape(column.key)}_adjusted"):
        screening.beside_adjusted(adjusted.name, cells.numbers_or_nan(adjusted.cells, roles.mark))
    elif (key := column.key.removesuffix("_adjusted")) != column.key and (raw := table.like(re.escape(key))):
        screening.beside_raw(raw.name, cells.numbers_or_nan(raw.cells, roles.mark), values)
    values[[limit == "" for limit in limits]] = np.inf
    below = screening.by_flags(values, flagged) | [limit is not None for limit in limits]

    def describe(row: int) -> str:
        what = "flagged as" if limits[row] is None else "not a number, but"
        return f"Line {column.lines[row]}: {column.cells[row]!r} is {what}"

    screening.below_detection(values, below, describe)
    return values


def _place(
    roles: Roles, column: Column, numbers: Floats, values: Floats, what: str, screening: Screening
) -> None:
    """Leave out the values without a time or depth, if an archive or a code says that it is not known."""
    lacking = np.isnan(numbers) & np.isfinite(values)
    for row in () if roles.table.archive else np.flatnonzero(lacking):
        cell = column.cells[row]
        if cell != "NaN" and (what == "time" or cells.is_blank(cell)):
            raise InputError(
                f"Line {column.lines[row]} has a value but no {what}. Fill it in, or mark the line with #."
            )
    screening.leave_out(values, lacking, f"having no {what}")


def _units(column: Column, spec: FileSpec) -> str | None:
    units = spec.units or column.units
    if units and re.search(r"(?i)log_?10", column.header) and not re.match(r"(?i)\s*log_?10", units):
        return f"log10 {units}"
    return units


def _find_depth(roles: Roles, spec: FileSpec, name: str, places: list[Floats], strict: bool) -> Column | None:
    table = roles.table
    rows = np.column_stack([np.zeros(len(table.columns[0].cells)), *places])
    # An empty column of depths goes with a series at the surface, but not with casts.
    free = roles.free(empty=bool(table.archive or depths.repeats(rows)))
    free = [each for each in free if not flags.is_flag(each) and not _is_floor(table, each)]
    if spec.variable is None:  # the values are not their own depth
        own = [each for each in free if each.answers_to(name)][-1:]
        free = [each for each in free if each not in own] if len(free) > 1 else []
    candidates = {
        candidate: each
        for each in free
        if (candidate := _candidate(roles, each, spec)).is_plain or any(map(cells.is_value, each.cells))
    }
    found = depths.choose(list(candidates), rows, strict)
    if not found and table.archive == "WHP-exchange":
        raise InputError("It lacks CTDPRS, and its DEPTH is the sea floor's. Name the samples' with `depth`.")
    return roles.take(candidates[found]) if found else None


def _is_floor(table: Table, column: Column) -> bool:
    """Whether a column is the sea floor's by the custom of an archive, although its name does not say so."""
    if column.key == "depth":
        return table.archive == "WHP-exchange" or table.like("ctdprs") is not None
    return column.key == "elevation" and table.archive == "PANGAEA"


def _candidate(roles: Roles, column: Column, spec: FileSpec) -> depths.Candidate:
    def read() -> Floats:
        return _without_depth_codes(cells.numbers_or_nan(column.cells, roles.mark), spec)

    is_unique = [each.name for each in roles.table.columns].count(column.name) == 1
    key = column.name if is_unique and re.fullmatch(r"[^\W\d][\w .]*", column.name) else column.number
    units = column.units or ("dbar" if column.key == "ctdprs" else None)
    return depths.Candidate(key, column.name, units, read)


def _without_depth_codes(numbers: Floats, spec: FileSpec) -> Floats:
    if not (numbers > 1).any():  # among heights, -999 is a place in the sea
        return numbers
    codes = [*_DEPTH_CODES, *(code for code in spec.missing or () if code < 0)]
    return cells.without_codes(numbers, [], codes)


def _degrees(roles: Roles, spec: FileSpec, pattern: str, negative: str) -> Floats | None:
    """Longitudes or latitudes. `negative` is the letter by which a header counts them the other way."""
    column = roles.like(pattern)
    if column is None:
        return None
    for cell, line in zip(column.cells, column.lines, strict=True):
        if not (cells.is_blank(cell) or cells.is_value(cell)):
            if isinstance(spec, ObservationSpec) and spec.reach is not None:
                raise InputError(
                    f"Line {line}: {cell!r} is no number, and `reach` needs it. Write decimal degrees."
                )
            if isinstance(spec, ObservationSpec) and spec.lon is None:
                warnings.warn(
                    f"The positions in {roles.table.path} are not used, as {cell!r} in line {line} is no "
                    "number. Write decimal degrees, or set `lon` and `lat`.",
                    BgcWarning,
                    stacklevel=2,
                )
            return None
    degrees = cells.without_codes(roles.numbers(column), column.lines, [-999.0, -9999.0])
    in_units = re.search(rf"(?i)(°|deg(rees?)?[ _]|deg|^){negative}(est|outh)?$", column.units or "")
    return -degrees if column.key.endswith(negative) or in_units else degrees
