"""Observations to hold against a run: time series and profiles, from tables or NetCDF."""

import warnings
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.conversions import Wanted
from coupling.inputs.netcdf import casts, flags
from coupling.inputs.netcdf.dataset import Dataset, find_files
from coupling.inputs.netcdf.file import is_netcdf
from coupling.inputs.netcdf.masks import Water
from coupling.inputs.samples import SAME_SITE, Samples, join
from coupling.inputs.samples.depths import note
from coupling.inputs.samples.quality import Screening
from coupling.inputs.space.point import nearest_wet, refuse_nominal_depths
from coupling.inputs.specs import ObservationSpec
from coupling.inputs.tables.samples import read_samples
from coupling.inputs.time import calendars
from coupling.inputs.time.clock import Clock


@dataclass(frozen=True)
class Observations:
    """Observed values in order of time, without the missing. They may lie outside the run and its column."""

    origin: str
    times: Floats  # s on the run's clock
    depths: Floats | None  # m, positive down; None for a series at the surface
    values: Floats
    lon: float | None  # degrees; the median, if each sample has its own
    lat: float | None
    logarithmic: bool  # the file held their logarithms, so their errors are factors
    positions: Floats | None = None  # (values, 2): the longitude and latitude of each, if it has its own
    notes: tuple[str, ...] = ()  # what the reader decided, each a short clause


def read_observations(
    spec: ObservationSpec, units: str, clock: Clock, directory: str | Path = ".", name: str = ""
) -> Observations:
    """The observations of `spec` in `units`. `name` picks the variable if `spec` does not."""
    paths, name = find_files(spec.file, directory), spec.compare or name
    if is_netcdf(paths[0]):
        with Dataset(paths) as dataset:
            samples = _from_netcdf(dataset, spec, name)
    else:
        samples = read_samples(paths, spec, name)
    try:
        samples = _at_site(samples, spec)
        if samples.times is None:
            raise InputError("It has no times. Name their column with `time`.")
        convert = Wanted(units).of_file(samples.units, None, spec)
    except InputError as error:
        raise InputError(f"{samples.origin}: {error}") from None
    times = _on_clock(samples.times, samples, clock)
    order = np.argsort(times, kind="stable")
    lon, lat = samples.centre or (None, None)
    return Observations(
        samples.origin,
        times[order],
        None if samples.depths is None else samples.depths[order],
        convert(samples.values[order]),
        lon,
        lat,
        convert.logarithmic,
        np.column_stack([np.asarray(samples.lon), np.asarray(samples.lat)])[order]
        if samples.centre
        else None,
        samples.notes + ("taken to be at the surface",) * (samples.depths is None),
    )


def _at_site(samples: Samples, spec: ObservationSpec) -> Samples:
    """The samples within `reach` of `lon` and `lat`. Without a `reach`, all of them are put there."""
    if spec.lon is None or spec.lat is None:
        return samples
    if spec.reach is None or samples.centre is None:
        if samples.spread > SAME_SITE:
            warnings.warn(
                f"The samples of {samples.origin} lie up to {samples.spread / 1e3:.0f} km from their median, "
                "but all are put at `lon` and `lat`. Set `reach`, as in `reach: 50 km`, to keep only those "
                "near there, or leave `lon` and `lat` out.",
                BgcWarning,
                stacklevel=3,
            )
        lon, lat = (np.full(samples.values.shape, each) for each in (spec.lon, spec.lat))
        return replace(samples, lon=lon, lat=lat)
    distances = samples.distances(spec.lon, spec.lat)
    if not (near := distances <= spec.reach).any():
        nearest = np.ceil(np.nanmin(distances) / 1e3)
        raise InputError(
            f"No sample lies within {spec.reach / 1e3:g} km of `lon` and `lat`. "
            f"Check those, or set `reach: {nearest:.0f} km` to take the nearest."
        )
    return samples.only(near).noting(f"{(~near).sum()} left out for lying beyond {spec.reach / 1e3:g} km")


def _on_clock(instants: Floats, samples: Samples, clock: Clock) -> Floats:
    """The run's time of the same dates. A climatology falls in the run's first year."""
    if samples.calendar == clock.calendar and not samples.climatology:
        return instants - clock.origin
    distinct, which = np.unique(instants, return_inverse=True)
    dates = [calendars.date_of(instant, samples.calendar) for instant in distinct]
    if samples.climatology:
        dates = [date._replace(year=calendars.date_of(clock.origin, clock.calendar).year) for date in dates]
    times: Floats = np.array([calendars.same_date(date, clock.calendar) for date in dates])
    return times[which] - clock.origin


def _from_netcdf(dataset: Dataset, spec: ObservationSpec, name: str) -> Samples:
    # The time and depth of a ragged array need not lie on its own dimension.
    variable = dataset.choose(spec.model_copy(update={"time": None, "depth": None}), name)
    try:
        if not casts.holds_casts(variable, spec):
            return _from_grid(dataset, variable.name, spec)
    except InputError as error:
        raise InputError(f"{variable}: {error}") from None
    return casts.read_casts(variable, spec)


def _from_grid(dataset: Dataset, name: str, spec: ObservationSpec) -> Samples:
    """The series or the profiles at one point of a variable with plain axes."""
    spec_of_axes = spec.model_copy(update={"depth": spec.depth or None})
    variable, screening = dataset.variable(name, spec_of_axes), Screening(spec)
    water = Water(variable)
    row, column, lon, lat = nearest_wet(water, spec.lon, spec.lat)
    rows, columns, records = np.array([row]), np.array([column]), slice(variable.shape[0])
    values, stamps = water.read(records, rows, columns), variable.stamps
    coordinate, depths = variable.coordinates.depth, None
    screening.note(f"time from {variable.coordinates.time and variable.coordinates.time.name!r}")
    if spec.depth is not False and (coordinate or variable.shape[1] > 1):
        depths = variable.moving_depths(records, rows, columns)
        if depths is None:
            refuse_nominal_depths(water)
            depths = variable.depths(rows, columns)
        assert coordinate is not None
        screening.note(f"depth from {coordinate.name!r} ({coordinate.text('units') or 'no units'})")
    else:
        single = casts.single_depth(variable.stored, spec)
        depths = single.metres(single.read()) if single else None
        screening.note(note(single))

    def each(array: Floats | float | None) -> Floats | None:
        return None if array is None else np.broadcast_to(array, values.shape).ravel()

    flagged = [
        flags.of_codes(
            stored, dataset.variable(stored.name, spec_of_axes).read(records, rows, columns).ravel()
        )
        for stored in flags.flags_of(variable.stored)
        if stored.dimensions == variable.dimensions
    ]
    kept = values.flatten()
    below = screening.by_flags(kept, flagged)
    screening.below_detection(kept, below, lambda index: f"The value {kept[index]:g} is flagged as")
    if np.isnan(values).all():
        raise InputError("It holds only missing values there.")
    samples = Samples(
        str(variable),
        variable.units,
        kept,
        each(stamps.times.reshape(-1, 1, 1, 1)),
        each(depths),
        each(lon),
        each(lat),
        stamps.calendar,
        stamps.cycle is True,
        name,
        variable.stored.text("standard_name"),
    )
    return join([samples], screening)
