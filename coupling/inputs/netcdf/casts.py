"""Samples from NetCDF files of casts, floats and moorings (CF conventions, chapter 9; Argo; SeaDataNet)."""

import re
from dataclasses import replace
from functools import partial

import numpy as np

from bgc_component.errors import InputError, about
from coupling.inputs.arrays import Floats
from coupling.inputs.netcdf import flags
from coupling.inputs.netcdf.features import Features
from coupling.inputs.netcdf.file import File, Stored, blank_codes
from coupling.inputs.netcdf.records import calendar_of, read_stamps, time_method
from coupling.inputs.netcdf.variable import Variable
from coupling.inputs.samples import Samples, depths, join
from coupling.inputs.samples.quality import Flagged, Screening
from coupling.inputs.specs import FileSpec
from coupling.inputs.time import calendars

_ADJUSTED = "_ADJUSTED"
_JULIAN_DAYS = re.compile(r"days since -471[23]-0?1-0?1(?:[T ](\d\d))?.*")
_VERTICAL = ("depth", "sea_water_pressure", "sea_water_pressure_due_to_sea_water", "height", "altitude")


def holds_casts(variable: Variable, spec: FileSpec) -> bool:
    """Whether a variable is more than a grid or a series with plain axes, which `Variable` reads."""
    features = Features(variable.stored, {})
    time = features.time(spec.time if spec.time in features else None)
    positions = [features.position(axis) for axis in ("lon", "lat")]
    sizes = dict(zip(variable.dimensions, variable.stored.shape, strict=True))
    across = {variable.axes[axis] for axis in "XY" if axis in variable.axes}
    if time is None or any(sizes[name] > 1 for name in across - set(time.dimensions)):
        return False
    if features.is_ragged or len(time.shape) > 1 or flags.flags_of(variable.stored):
        return True
    files = [file for file in variable.files if variable.name in file.variables]
    if (len(files) > 1 and not time.shape) or any(_moves(each, files) for each in positions if each):
        return True
    unknown = sizes.keys() - {*variable.axes.values(), *spec.select}
    if any(sizes[name] > 1 for name in unknown) or np.isnan(time.read()).any():
        return True
    if variable.coordinates.depth or ("Z" in variable.axes and spec.depth is not None):
        return False
    depth = _depth(features, spec, features.places(time))
    return bool(depth and features[depth.name].shape)


def _moves(position: Stored, files: list[File]) -> bool:
    """Whether a longitude or latitude has more than one value in these files."""
    held = [file.variables.get(position.name, position).read().ravel() for file in files]
    return np.unique(np.concatenate(held)).size > 1


def read_casts(variable: Variable, spec: FileSpec) -> Samples:
    """The samples of a variable in all files that have it."""
    parts, screening = [], Screening(spec)
    for file in variable.files:
        if stored := file.variables.get(variable.name):
            with about(f"{stored.name!r} in {file.path}"):
                parts.append(_samples_of(stored, spec, screening))
    return join(parts, screening)


def single_depth(stored: Stored, spec: FileSpec) -> depths.Candidate | None:
    """The one depth of a field that has no vertical axis, if a scalar coordinate gives it."""
    scalars = [each for each in stored.file.variables.values() if not each.shape and _may_be_depth(each)]
    candidates = [_candidate(each, Features(each, {})) for each in scalars]
    if spec.depth is not None:
        return next((each for each in candidates if each.name == spec.depth), None)
    clear = [each for each in candidates if each.stated or each.is_plain]
    return depths.choose(clear, np.zeros((1, 1)), strict=False)


def _samples_of(stored: Stored, spec: FileSpec, screening: Screening) -> Samples:
    features = Features(stored, spec.select)
    values, time = features.numbers(stored, valid_range=True), features.time(spec.time)
    if time is None:
        raise InputError("It has no times. Name their variable with `time`.")
    blank_codes(values, spec.missing or ())
    places = features.places(time)
    depth = _depth(features, spec, places)
    screening.note(f"time from {time.name!r}")
    screening.note(depths.note(depth))
    if spec.depth is not False:
        _refuse_unplaced(features, spec, [time, features[depth.name] if depth else None])

    def flagged(of: Stored) -> list[Flagged]:
        return [flags.read(each, partial(features.spread, each)) for each in flags.flags_of(of)]

    _note_adjustment(features, values, screening)
    below = screening.by_flags(values, flagged(stored))
    lon, lat = (features.position(axis) for axis in ("lon", "lat"))
    of_place = [each for of in (time, lat) if of for each in flagged(of)]
    metres = None
    if depth:
        metres, of_depth = depth.metres(depth.read()), flagged(features[depth.name])
        # Argo's adjusted values go with its adjusted pressures, in the profiles that have those.
        if spec.depth is None and stored.name.endswith(_ADJUSTED) and depth.name + _ADJUSTED in features:
            adjusted = features[depth.name + _ADJUSTED]
            known = np.isfinite(better := depth.metres(features.numbers(adjusted)))
            metres = np.where(known, better, metres)
            of_depth = [each._replace(flags=np.where(known, "", each.flags)) for each in of_depth]
            of_depth += flagged(adjusted)
            screening.count(known & np.isfinite(values), f"with their depth from {adjusted.name!r}")
        of_place += of_depth
        screening.leave_out(values, np.isnan(metres), "having no depth")
    times, calendar = _instants(time, places[:, 0], spec)
    screening.leave_out(values, np.isnan(times), "having no time")
    screening.by_flags_of_place(values, of_place)
    screening.below_detection(values, below)
    origin, units = f"{stored.name!r} in {stored.file.path}", spec.units or stored.text("units") or None
    samples = Samples(origin, units, values, times, metres, substance=stored.substance)
    samples = replace(samples, calendar=calendar, method=time_method(stored, time))
    if time.attributes.keys() & {"bounds", "climatology"} and np.isfinite(time.read()).all():
        stamps = read_stamps(time, spec, samples.method)
        order = np.argsort(stamps.times)
        samples = samples.at(stamps, order[stamps.times[order].searchsorted(times).clip(max=len(order) - 1)])
    return replace(samples, lon=places[:, 1], lat=places[:, 2]) if lon and lat else samples


def _refuse_unplaced(features: Features, spec: FileSpec, coordinates: list[Stored | None]) -> None:
    """Refuse a dimension along which neither the time, the depth nor the position of the samples changes."""
    coordinates = [*coordinates, features.position("lon"), features.position("lat")]
    known = {name for each in coordinates if each for name in each.dimensions} | spec.select.keys()
    for name, size in zip(features.stored.dimensions, features.stored.shape, strict=True):
        if size > 1 and name not in known:
            raise InputError(
                f"Its values along {name!r} have no times or depths of their own. Name their `depth`, choose "
                f"one with `select: {{{name}: 0}}`, or set `depth: false` if all are from the surface."
            )


def _instants(time: Stored, numbers: Floats, spec: FileSpec) -> tuple[Floats, str]:
    units = spec.time_units or time.text("units")
    # SeaDataNet counts Julian days. Its "julian" calendar is that of their epoch, and not of the samples.
    if epoch := _JULIAN_DAYS.fullmatch(units):
        return np.round(numbers * calendars.DAY + 3600 * int(epoch[1] or 0)), "standard"
    calendar, known = calendar_of(time, spec), np.isfinite(numbers)
    instants = np.full(numbers.shape, np.nan)
    instants[known] = calendars.decode(numbers[known], units, calendar)
    return instants, calendar


def _depth(features: Features, spec: FileSpec, places: Floats) -> depths.Candidate | None:
    if spec.depth is not None:
        return _candidate(features.named(spec.depth, "depth"), features) if spec.depth else None
    coordinates = [features.time(spec.time), features.position("lon"), features.position("lat")]
    taken = {features.stored.name, *(each.name for each in coordinates if each)}
    taken |= {each.name + _ADJUSTED for each in features}
    possible = [each for each in features if each.name not in taken and _may_be_depth(each)]
    return depths.choose([_candidate(each, features) for each in possible], places, strict=True)


def _may_be_depth(stored: Stored) -> bool:
    """Whether a variable holds numbers, and does not say that they are something else."""
    if flags.holds_text(stored) or stored.attributes.keys() & {
        "flag_values",
        "cf_role",
        "instance_dimension",
    }:
        return False
    name = stored.text("standard_name")
    if name in ("height", "altitude"):
        return bool((stored.read() < 0).any())
    if not name and stored.text("long_name") and not (stored.text("axis") or stored.text("positive")):
        return depths.describes_depth(stored.text("long_name"))
    return name in ("", *_VERTICAL)


def _candidate(stored: Stored, features: Features) -> depths.Candidate:
    stated = stored.text("axis") == "Z" or stored.text("positive") or stored.text("standard_name") == "depth"
    name = stored.name
    read = partial(features.numbers, stored)
    return depths.Candidate(name, name, stored.text("units") or None, read, bool(stated))


def _note_adjustment(features: Features, values: Floats, screening: Screening) -> None:
    """Argo has each parameter raw and adjusted, and says for each profile how far it has been calibrated."""
    name, variables = features.stored.name, features.stored.file.variables
    raw = name.removesuffix(_ADJUSTED)
    if name + _ADJUSTED in features:
        screening.beside_adjusted(name + _ADJUSTED, features.numbers(features[name + _ADJUSTED]))
    elif raw != name and raw in features:
        screening.beside_raw(raw, features.numbers(features[raw]), values)
    if variables.keys() >= {"PARAMETER_DATA_MODE", "STATION_PARAMETERS"}:
        modes = flags.texts(variables["PARAMETER_DATA_MODE"])
        modes = modes[flags.texts(variables["STATION_PARAMETERS"]).reshape(modes.shape) == raw]
    else:
        modes = flags.texts(variables["DATA_MODE"]) if "DATA_MODE" in variables else np.array([""])
    for mode, meaning in (("R", "real-time"), ("A", "adjusted real-time"), ("D", "delayed")):
        screening.count(modes == mode, f"profiles in {meaning} mode")
