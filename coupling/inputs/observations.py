"""Observations to hold against a run: time series and profiles, from tables or NetCDF."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.conversions import Wanted
from coupling.inputs.netcdf.dataset import Dataset, find_files
from coupling.inputs.netcdf.file import is_netcdf
from coupling.inputs.netcdf.masks import Water
from coupling.inputs.samples import Samples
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
        if samples.times is None:
            raise InputError("It has no times. Name their column with `time`.")
        convert = Wanted(units).of_file(samples.units, None, spec)
    except InputError as error:
        raise InputError(f"{samples.origin}: {error}") from None
    times = _on_clock(samples.times, samples, clock)
    order = np.argsort(times, kind="stable")
    lon, lat = (spec.lon, spec.lat) if spec.lon is not None else (_median(samples.lon), _median(samples.lat))
    depths = None if samples.depths is None else samples.depths[order]
    return Observations(
        samples.origin, times[order], depths, convert(samples.values[order]), lon, lat, convert.logarithmic
    )


def _median(degrees: Floats | None) -> float | None:
    known = np.empty(0) if degrees is None else np.sort(degrees[np.isfinite(degrees)])
    return float(known[len(known) // 2]) if known.size else None  # one of them: a mean fails at the date line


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
    variable = dataset.choose(spec, name)
    try:
        water = Water(variable)
        row, column, lon, lat = nearest_wet(water, spec.lon, spec.lat)
        rows, columns, records = np.array([row]), np.array([column]), slice(variable.shape[0])
        values, stamps = water.read(records, rows, columns), variable.stamps
        depths = variable.moving_depths(records, rows, columns)
        if depths is None and (variable.coordinates.depth or variable.shape[1] > 1):
            refuse_nominal_depths(water)
            depths = variable.depths(rows, columns)
    except InputError as error:
        raise InputError(f"{variable}: {error}") from None
    known = np.isfinite(values)
    if not known.any():
        raise InputError(f"{variable} holds only missing values there.")
    return Samples(
        str(variable),
        variable.units,
        values[known],
        np.broadcast_to(stamps.times.reshape(-1, 1, 1, 1), values.shape)[known],
        None if depths is None else np.broadcast_to(depths, values.shape)[known],
        None if lon is None else np.array([lon]),
        None if lat is None else np.array([lat]),
        stamps.calendar,
        stamps.cycle is True,
    )
