"""Small files to read, and a short way to read them."""

import netCDF4
import numpy as np
import pytest

from coupling.inputs import Clock, Inputs, InputSpec, ObservationSpec, Target, read_observations

USUAL = {
    "time": {"units": "days since 2000-01-01"},
    "depth": {"units": "m", "positive": "down"},
    "lat": {"units": "degrees_north"},
    "lon": {"units": "degrees_east"},
}


@pytest.fixture
def write(tmp_path):
    """Write a NetCDF file. A variable is (dimensions, values, attributes), or the values of a usual axis."""

    def write(file="in.nc", format="NETCDF4", **variables):
        with netCDF4.Dataset(tmp_path / file, "w", format=format) as dataset:
            for name, given in variables.items():
                dimensions, values, attributes = (
                    given if isinstance(given, tuple) else (name, given, USUAL[name])
                )
                values, attributes = np.asarray(values), dict(attributes)
                values = values.astype(np.float64) if values.dtype == np.int64 else values
                for dimension, size in zip(dimensions.split(), values.shape, strict=True):
                    if dimension not in dataset.dimensions:
                        dataset.createDimension(dimension, size)
                fill = attributes.pop("_FillValue", None)
                variable = dataset.createVariable(name, values.dtype, dimensions.split(), fill_value=fill)
                variable.set_auto_maskandscale(False)
                variable.setncatts(attributes)
                variable[...] = values
        return tmp_path / file

    return write


@pytest.fixture
def source(tmp_path):
    """Open an input as a host would. It is at the surface of a box unless a `target` is given."""

    def source(wanted="1", *, name="x", target=None, at=None, clock=None, days=(0, 0), host=None, **spec):
        at = at or ("surface" if target is None else "centre")
        period = (86400.0 * days[0], 86400.0 * days[1])
        inputs = Inputs(target or Target.box(10.0), clock or Clock("2000-01-01"), period, tmp_path, host)
        if not host and not spec.keys() & {"value", "mean"}:
            spec.setdefault("file", "in.nc")
        return inputs.open(name, InputSpec(**spec) if spec else None, wanted, at)

    return source


@pytest.fixture
def observe(tmp_path):
    """Read a table with this content as observations."""

    def observe(content, wanted="degC", clock=None, **spec):
        (tmp_path / "in.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_observations(ObservationSpec(file="in.csv", **spec), wanted, clock or Clock(), tmp_path)

    return observe
