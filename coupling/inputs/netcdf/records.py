"""The times of a variable's records, over all the files that hold it."""

import re
from dataclasses import replace

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.netcdf.file import Stored
from coupling.inputs.specs import FileSpec
from coupling.inputs.time import calendars
from coupling.inputs.time.stamps import Stamps, contain, mid_months


def calendar_of(time: Stored, spec: FileSpec) -> str:
    """The calendar of a time coordinate."""
    stated = spec.calendar or time.text("calendar") or time.text("calendar_type")
    # Year 0, a habit of old climatologies, is not in the standard calendar.
    has_year_zero = " since 0000-" in (spec.time_units or time.text("units"))
    return calendars.calendar_named(stated or ("proleptic_gregorian" if has_year_zero else "standard"))


def time_method(variable: Stored, time: Stored) -> str:
    """The first of a variable's CF cell methods that applies to time, as in `area: time: mean`."""
    methods = re.sub(r"\(.*?\)", "", variable.text("cell_methods")).lower()
    own = {"time", *(name.lower() for name in (time.name, *time.dimensions))}
    for names, method in re.findall(r"((?:\w+ *: *)+)(\w+)", methods):
        if own & set(re.findall(r"\w+", names)):
            return str({"average": "mean", "instantaneous": "point"}.get(method, method))
    return "mean" if "climatology" in time.attributes else ""


def read_stamps(time: Stored, spec: FileSpec, method: str) -> Stamps:
    """The stamps of one file, in the file's order."""
    values, units = time.read().ravel(), spec.time_units or time.text("units")
    if " since " not in units and "month" in (time.name.lower(), units.lower().rstrip("s")):
        return mid_months(values)
    calendar = calendar_of(time, spec)
    times = calendars.decode(values, units, calendar)
    cycle: bool | float = "climatology" in time.attributes or "modulo" in time.attributes
    if "cycle_length" in time.attributes:  # ROMS
        ends = calendars.decode(np.array([0.0, float(time.attributes["cycle_length"])]), units, calendar)
        cycle = float(ends[1] - ends[0])
    local = re.sub(r"(:\d[\d.]*) ?[-+]\d\d?(:?\d\d)?\s*$", r"\1", units)
    ahead = float(
        (calendars.decode(np.zeros(1), local, calendar) - calendars.decode(np.zeros(1), units, calendar))[0]
    )
    return Stamps(times, calendar, _bounds(time, times, units, calendar), method, cycle, ahead=ahead)


def _bounds(time: Stored, times: Floats, units: str, calendar: str) -> Floats | None:
    stored = time.file.variables.get(time.text("climatology")) or time.file.variables.get(time.text("bounds"))
    if stored is None or stored.shape != (*time.shape, 2) or not np.isfinite(limits := stored.read()).all():
        return None
    has_own_units = " since " in stored.text("units") and stored.text("units") != time.text("units")
    bounds = calendars.decode(
        np.sort(limits).reshape(-1, 2), stored.text("units") if has_own_units else units, calendar
    )
    # Bounds that miss their stamps were left behind when the time was recoded, unless of a climatology.
    fit = "climatology" in time.attributes or contain(bounds, times)
    return bounds if fit and (bounds[:, 0] < bounds[:, 1]).any() else None


def merge(parts: list[Stamps], names: list[str]) -> tuple[Stamps, list[tuple[int, int]]]:
    """The stamps of several files in order of time, and for each record its file and its index there."""
    if len({part.calendar for part in parts}) > 1:
        raise InputError("The files have different calendars. Set `calendar` if they should have one.")
    places = [(file, index) for file, part in enumerate(parts) for index in range(len(part.times))]
    times = np.concatenate([part.times for part in parts])
    order = np.argsort(times, kind="stable")
    owners = np.array([places[k][0] for k in order])
    # Within a file, samples from several depths may share a time.
    repeats = np.flatnonzero((np.diff(times[order]) == 0) & (np.diff(owners) != 0))
    for position in repeats:
        (one, i), (other, j) = sorted(
            (places[k] for k in order[position : position + 2]), key=lambda at: at[1]
        )
        # A model that is restarted writes the record that it ended on again.
        if not (i == 0 and 0 < j == len(parts[other].times) - 1):
            when = calendars.spell(times[order[position]], parts[0].calendar)
            where = f"{names[one]} and {names[other]}"
            raise InputError(f"There are two records for {when}, in {where}. Keep one; join tiles first.")
    order = np.delete(order, repeats + 1)
    bounds = [part.bounds for part in parts if part.bounds is not None]
    joined = np.concatenate(bounds)[order] if len(bounds) == len(parts) else None
    stamps = replace(parts[0], times=times[order], bounds=joined)
    return stamps, [places[k] for k in order]
