"""A run's CF output file. One rank writes it, from slabs that the others send."""

import json
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from math import prod
from pathlib import Path
from time import monotonic
from typing import Any

import netCDF4
import numpy as np

from coupling.cases.simulation import Array, Simulation
from coupling.hosts import OceanHost
from coupling.output import metadata
from coupling.output.files import replacing
from coupling.output.means import Means
from coupling.output.records import RecordFile
from coupling.output.root import is_writer

LAND = float(netCDF4.default_fillvals["f8"])  # the same number in single precision
BUFFER_SECONDS = 1.0
BUFFER_VALUES = 1 << 19
_LARGEST_CLASSIC_FIELD = 2**32 - 4  # bytes


class Output:
    """The file at the case's output path. Every method is collective."""

    def __init__(self, simulation: Simulation, means: Means) -> None:
        self._run, self._means = simulation, means
        self._fields = metadata.field_variables(simulation)
        self._series = metadata.series_variables(simulation)
        self._is_ocean = isinstance(simulation.host, OceanHost)
        self._is_box = simulation.case.host.type == "box"
        self._type = np.float32 if simulation.case.output.precision == "single" else np.float64
        self._file: RecordFile | None = None
        self._waiting: list[tuple[list[float], dict[str, Array]]] = []  # a column's series and fields
        self._waiting_values, self._written_at = 0, monotonic()
        # A box's depth is a scalar coordinate, whose bounds some readers refuse.
        self._coordinates = {
            name: replace(coordinate, bounds=None) if self._is_box else coordinate
            for name, coordinate in simulation.host.domain.coordinates.items()
        }
        coordinates = ["time", *self._coordinates]
        names = [variable.name for variable in (*self._fields.values(), *self._series)]
        names += [*coordinates, *(f"{name}_bounds" for name in coordinates), "cell_thickness", "cell_area"]
        metadata.check_names(names)

    @property
    def path(self) -> Path:
        """Where the file is."""
        return self._run.case.output_path

    @property
    def records(self) -> int:
        """How many records the file has, on the writer."""
        return 0 if self._file is None else self._file.count

    def create(self, run_id: str) -> None:
        """Begin a new file, whose record 0 is the present state."""
        run = self._run
        values = run.snapshot(list(self._fields))
        fits = 8 * prod(run.host.domain.shape) <= _LARGEST_CLASSIC_FIELD
        file_format = "NETCDF3_64BIT_OFFSET" if fits else "NETCDF3_64BIT_DATA"
        with replacing(self.path, file_format) if is_writer(run.comm) else nullcontext() as dataset:
            if dataset is not None:
                dataset.setncatts(metadata.global_attributes(run, run_id))
                self._define_records(dataset, values)
            self._write_grid(dataset)
        self._open()
        self._add(values, run.time)
        self.flush()

    def resume(self) -> None:
        """Go on in the file that this run began earlier."""
        self._open()
        if self._file is not None:
            self._file.reword("case", json.dumps(metadata.resolved_case(self._run)))

    def record(self) -> None:
        """Add a record of the present state, and of the means since the last one."""
        since = self._means.start
        snapshots = self._run.snapshot([name for name in self._fields if name not in self._means.names])
        self._add(snapshots | self._means.close(self._run.time), since)

    def flush(self, only_if_due: bool = False) -> None:
        """Write the records of a box or a column, which wait so that many small ones cost little."""
        if not self._waiting or self._file is None:
            return
        is_due = self._waiting_values > BUFFER_VALUES or monotonic() > self._written_at + BUFFER_SECONDS
        if only_if_due and not is_due:
            return
        waiting, self._waiting, self._waiting_values = self._waiting, [], 0
        with self._file.adding(len(waiting)):
            for name, variable in self._fields.items():
                values = np.array([fields[name] for _, fields in waiting])
                self._file.put(variable.name, values.reshape(-1) if self._is_box else values)
            self._put_series(self._file, np.array([series for series, _ in waiting]))
        self._written_at = monotonic()

    def force_to_disk(self) -> None:
        """Make sure of the records so far, so that no restart is ever ahead of them."""
        self.flush()
        if self._file is not None:
            self._file.force_to_disk()

    def close(self) -> None:
        """Write what waits, and let go of the file. This alone is not collective."""
        try:
            self.flush()
        finally:
            if self._file is not None:
                self._file.close()

    def _open(self) -> None:
        if is_writer(self._run.comm):
            self._file = RecordFile(self.path, after=self._run.time + 0.5 * self._run.timing.dt)

    def _add(self, values: Mapping[str, Array], since: float) -> None:
        series = [since, self._run.time, *metadata.series_values(self._run)]
        if not self._is_ocean:
            self._waiting.append((series, {name: field.copy() for name, field in values.items()}))
            self._waiting_values += len(series) + len(values) * self._run.host.domain.shape[0]
            return
        with self._adding_one() as file:
            for name, variable in self._fields.items():
                for part, slab in self._run.subdomain.gather(values[name], LAND):
                    assert file is not None
                    file.put(variable.name, slab[None], part)
            if file is not None:
                self._put_series(file, np.array([series]))

    @contextmanager
    def _adding_one(self) -> Iterator[RecordFile | None]:
        with nullcontext() if self._file is None else self._file.adding(1):
            yield self._file

    def _put_series(self, file: RecordFile, rows: Array) -> None:
        file.put("time", rows[:, 1])
        if self._means.names:
            file.put("time_bounds", rows[:, :2])
        for variable, column in zip(self._series, rows.T[2:], strict=True):
            file.put(variable.name, column)

    def _stored(self, dimensions: tuple[str, ...]) -> tuple[str, ...]:
        return () if self._is_box else dimensions

    def _locating(self, dimensions: tuple[str, ...]) -> dict[str, str]:
        """The attribute that names a field's auxiliary and scalar coordinates."""
        names = [
            name
            for name, coordinate in self._coordinates.items()
            if set(coordinate.dimensions) <= set(dimensions)
            and self._stored(coordinate.dimensions) != (name,)
        ]
        return {"coordinates": " ".join(names)} if names else {}

    def _define_records(self, dataset: netCDF4.Dataset, values: Mapping[str, Array]) -> None:
        domain, clock = self._run.host.domain, self._run.timing.clock
        dataset.createDimension("time", None)
        for dimension, size in zip(self._stored(domain.dimensions), domain.shape, strict=False):
            dataset.createDimension(dimension, size)
        attributes = {"standard_name": "time", "long_name": "time", "axis": "T"}
        attributes |= {"units": clock.units, "calendar": clock.calendar}
        if clock.calendar in ("standard", "proleptic_gregorian", "julian"):
            attributes["units_metadata"] = "leap_seconds: none"
        _define_coordinate(dataset, "time", ("time",), attributes, 2 if self._means.names else 0)
        for name, variable in self._fields.items():
            dimensions = self._run.subdomain.dimensions(values[name])
            measures = {"cell_measures": "area: cell_area"} if self._is_ocean else {}
            field = dataset.createVariable(
                variable.name, self._type, ("time", *self._stored(dimensions)), fill_value=self._type(LAND)
            )
            field.setncatts(variable.attributes() | self._locating(dimensions) | measures)
        for variable in self._series:
            dataset.createVariable(variable.name, "f8", ("time",)).setncatts(variable.attributes())

    def _write_grid(self, dataset: netCDF4.Dataset | None) -> None:
        grid = self._run.measures()
        if dataset is not None:
            self._define_grid(dataset, grid)
            for name, coordinate in self._coordinates.items():
                dataset[name][...] = coordinate.values
                if coordinate.bounds is not None:
                    dataset[f"{name}_bounds"][...] = coordinate.bounds
        for name, field in grid.items():
            for part, slab in self._run.subdomain.gather(field, LAND):
                assert dataset is not None
                dataset[name][(*self._stored(part), ...)] = slab  # type: ignore[arg-type]

    def _define_grid(self, dataset: netCDF4.Dataset, grid: Mapping[str, Array]) -> None:
        # These come last, because each later definition would move their space in the file.
        for name, coordinate in self._coordinates.items():
            corners = 0 if coordinate.bounds is None else coordinate.bounds.shape[-1]
            _define_coordinate(
                dataset, name, self._stored(coordinate.dimensions), coordinate.attributes, corners
            )
        for name, field in grid.items():
            dimensions = self._run.subdomain.dimensions(field)
            attributes = {"standard_name": name, "long_name": name.replace("_", " ")}
            attributes |= {"units": "m2" if name == "cell_area" else "m"} | self._locating(dimensions)
            dataset.createVariable(name, "f8", self._stored(dimensions), fill_value=LAND).setncatts(
                attributes
            )


def _define_coordinate(
    dataset: netCDF4.Dataset,
    name: str,
    dimensions: tuple[str, ...],
    attributes: Mapping[str, Any],
    corners: int,
) -> None:
    bounds = {"bounds": f"{name}_bounds"} if corners else {}
    dataset.createVariable(name, "f8", dimensions).setncatts({**attributes, **bounds})
    if corners:
        corner = "bound" if corners == 2 else "vertex"
        if corner not in dataset.dimensions:
            dataset.createDimension(corner, corners)
        dataset.createVariable(f"{name}_bounds", "f8", (*dimensions, corner))
