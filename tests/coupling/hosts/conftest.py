"""Small circulation files, and hosts that are ready to step."""

import json
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from pydantic import TypeAdapter

from coupling.hosts import HostSettings, open_host
from coupling.inputs import Clock, Inputs, InputSpec
from coupling.runner.cli import main

PROBE = """
import bgc_component as bgc

model = bgc.Model("probe")
speed = model.parameter("w", 0.3, "m d-1")
N = model.tracer("N", "mmol m-3", initial=1.0, contains={"nitrogen": 1}, sinking=speed)
model.pool("mud", "mmol m-2", contains={"nitrogen": 1}, collects=[N])
T = model.input("temperature")
model.process("loss", model.parameter("k", 0.01, "d-1 K-1") * T * N, {N: -1}, external=True)
model.diagnostic("T", T, "degC")
"""


@pytest.fixture
def probe(tmp_path, capsys):
    """Run a day of a model that shows its temperature. It gives the output's variables, or else the error."""
    (tmp_path / "probe.py").write_text(PROBE)

    def run(host, name="probe", initial=None, time=None, **inputs):
        case = {"backend": "numpy", "model": {"file": "probe.py"}, "host": host, "inputs": inputs}
        case |= {"initial": initial or {}, "time": {"duration": "1 d", "step": "12 h", **(time or {})}}
        case["output"] = {"path": str(tmp_path / f"{name}.nc"), "every": "1 d", "diagnostics": ["T"]}
        (tmp_path / f"{name}.yaml").write_text(json.dumps(case))
        if main(["run", str(tmp_path / f"{name}.yaml"), "--overwrite"]):
            return capsys.readouterr().err
        with netCDF4.Dataset(tmp_path / f"{name}.nc") as file:
            return {key: np.ma.filled(each[...], np.nan) for key, each in file.variables.items()}

    return run


@pytest.fixture
def along():
    """The variables with `change(values, axis)` applied along each of the dimensions."""

    def apply(variables, dimensions, change):
        changed = dict(variables)
        for dimension in dimensions.split():
            for name, (own, values, attributes) in changed.items():
                if dimension in own.split():
                    changed[name] = own, change(np.asarray(values), own.split().index(dimension)), attributes
        return changed

    return apply


@pytest.fixture
def nemo():
    """NEMO's files for a rotated, periodic grid with partial cells, zeros on land, and repeated columns."""
    random = np.random.default_rng(3)
    faces, centres = np.array([0.0, 10, 30, 70, 150]), np.array([4.6, 18.9, 47.7, 105.2])
    j, i = np.mgrid[:5, :8]
    floor = random.uniform(5, 70, (5, 8)) * (j % 4 > 0)
    lon, lat, floor = (
        np.pad(each, ((0, 0), (1, 1)), "wrap") for each in (45.0 * i + j - 160, 5.0 * j + np.sin(i), floor)
    )
    thickness = np.clip(floor - faces[:-1, None, None], 0, np.diff(faces)[:, None, None])
    wet, level = 1.0 * (thickness > 0), np.ones((1, *lon.shape))
    mesh = {name: ("t y x", 1e5 * level, {}) for name in ("e1t", "e2t", "e1u", "e2u", "e1v", "e2v")}
    mesh |= {"glamt": ("t y x", [lon], {}), "gphit": ("t y x", [lat], {}), "tmask": ("t z y x", [wet], {})}
    mesh |= {"e3t_1d": ("t z", [np.diff(faces)], {}), "e3t_0": ("t z y x", [thickness], {})}

    def grid(point, name, values, **about):
        return {
            "nav_lon": ("y x", lon.astype("f4"), {"units": "degrees_east"}),
            "nav_lat": ("y x", lat.astype("f4"), {"units": "degrees_north"}),
            f"depth{point}": (f"depth{point}", centres, {"units": "m", "positive": "down"}),
            name: (f"depth{point} y x", values * wet, about),
        }

    temperature = random.uniform(5, 15, wet.shape)
    return {
        "mesh_mask.nc": mesh,
        "grid_T.nc": grid("t", "toce", temperature, units="degC", standard_name="sea_water_temperature"),
        "grid_U.nc": grid("u", "uoce", 0.0, units="m/s"),
        "grid_V.nc": grid("v", "voce", 0.0, units="m/s"),
    }


@pytest.fixture
def connected(tmp_path):
    """Open a host from its section of a case and its inputs, for a year."""

    def connect(section, backend="fortran", tracers=("N",), start="2000-01-01", **given):
        host = open_host(TypeAdapter(HostSettings).validate_python(section), tmp_path, backend=backend)
        clock = Clock(start, host.dataset.calendar if host.dataset else "360_day")
        host.inputs = Inputs(host.target, clock, (0.0, 86400.0), tmp_path, host.dataset)
        specs = {name: InputSpec.model_validate(value) for name, value in given.items()}
        host.connect(host.inputs, specs, dict.fromkeys(tracers, "mmol m-3"))
        return host

    return connect


@pytest.fixture
def write(tmp_path):
    """Write {name: (dimensions, values, attributes)} as NetCDF, with NaN as missing."""

    def write_file(name, variables, **attributes):
        with netCDF4.Dataset(tmp_path / name, "w") as file:
            file.setncatts(attributes)
            for key, (dimensions, values, own) in variables.items():
                for dimension, size in zip(dimensions.split(), np.shape(values), strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                variable = file.createVariable(key, "f8", dimensions.split(), fill_value=1e20)
                variable.setncatts(own)
                variable[...] = np.ma.masked_invalid(values)
        return str(Path(name))

    return write_file


@pytest.fixture
def channel():
    """The variables of a periodic ocean with land, partial cells, and two records of a random flow."""
    random = np.random.default_rng(7)
    nz, ny, nx = 4, 9, 12
    faces = np.array([0.0, 10, 30, 70, 150])
    floor = random.uniform(5, 170, (ny, nx)) * (random.random((ny, nx)) > 0.15)
    floor[-3:] = 0
    thickness = np.clip(floor - faces[:-1, None, None], 0, np.diff(faces)[:, None, None])
    wet = thickness > 0
    open_x, open_y = wet & np.roll(wet, 1, axis=2), wet & np.roll(wet, 1, axis=1)

    def field(dimensions, where, scale, standard_name, units, offset=0.0):
        values = np.where(where, offset + scale * random.uniform(-1, 1, (2, nz, ny, nx)), np.nan)
        return f"time {dimensions}", values, {"standard_name": standard_name, "units": units}

    depth = {"units": "m", "positive": "down"}
    time = {"units": "days since 2000-01-01", "calendar": "360_day", "climatology": "none"}
    return {
        "time": ("time", [0.0, 180.0], time),
        "depth": ("depth", (faces[:-1] + faces[1:]) / 2, depth),
        "depth_w": ("depth_w", faces[:-1], depth),
        "lon": ("lon", 30.0 * np.arange(nx) + 15, {"units": "degrees_east"}),
        "lon_u": ("lon_u", 30.0 * np.arange(nx), {"units": "degrees_east"}),
        "lat": ("lat", 10.0 * np.arange(ny) - 35, {"units": "degrees_north"}),
        "lat_v": ("lat_v", 10.0 * np.arange(ny) - 40, {"units": "degrees_north"}),
        "h": ("depth lat lon", thickness, {"standard_name": "cell_thickness", "units": "m"}),
        "u": field("depth lat lon_u", open_x, 0.02, "sea_water_x_velocity", "m s-1"),
        "v": field("depth lat_v lon", open_y, 0.02, "sea_water_y_velocity", "m s-1"),
        "kz": field("depth_w lat lon", wet, 1e-5, "ocean_vertical_tracer_diffusivity", "m2 s-1", 1e-5),
        "t": field("depth lat lon", wet, 5, "sea_water_temperature", "degC", 10),
    }


@pytest.fixture
def still_water(write):
    """A closed box of equal cells, 1 km by 2 km by 10 m, in which nothing flows."""

    def write_box(nz, ny, nx, north=1):
        def line(name, axis, values, **more):
            return name, values, {"units": "m", "axis": axis, **more}

        def velocity(dimensions, axis):
            attributes = {"standard_name": f"sea_water_{axis}_velocity", "units": "m s-1"}
            return dimensions, np.zeros((nz, ny, nx)), attributes

        variables = {
            "z": line("z", "Z", 10.0 * np.arange(nz) + 5, positive="down"),
            "y": line("y", "Y", north * (2e3 * np.arange(ny) + 1e3)),
            "x": line("x", "X", 1e3 * np.arange(nx) + 500),
            "yv": line("yv", "Y", north * 2e3 * np.arange(ny)),
            "xu": line("xu", "X", 1e3 * np.arange(nx)),
            "sea": ("z y x", np.ones((nz, ny, nx)), {"standard_name": "sea_binary_mask"}),
            "u": velocity("z y xu", "x"),
            "v": velocity("z yv x", "y"),
        }
        return {"type": "offline", "file": write("still.nc", variables)}

    return write_box


@pytest.fixture
def stirred():
    """The first tracer of a host after ten steps, from a pattern or from a given field."""

    def stir(host, start=None, dt=5 * 86400.0):
        state = host.allocate(["N"])
        inner = state["N"][host.domain.interior]
        inner[...] = np.random.default_rng(1).random(inner.shape) if start is None else start
        for step in range(10):
            host.transport(state, step * dt, dt)
        return np.where(host.target.wet[host.domain.interior], inner, np.nan)

    return stir
