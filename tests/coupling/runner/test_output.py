"""What the output file holds."""

import json
import re
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import pytest
import xarray
from compliance_checker.runner import CheckSuite

from bgc_component import __version__

DAY = 86400.0
TERMS = ("start", "sources", "surface", "floor", "boundaries", "host_error", "fixer", "kernel")
DIAGNOSTICS = "output.diagnostics=[uptake, par, chlorophyll, export_nitrogen]"


@pytest.fixture
def island(write):
    """A case on a stored ocean with land, whose flow does not close, so that the fixer has work."""
    with netCDF4.Dataset("island_physics.nc", "w") as dataset:
        axes = {
            "depth": ("depth", "m", [5.0, 15.0, 25.0]),
            "lat": ("latitude", "degrees_north", np.arange(8.0)),
            "lon": ("longitude", "degrees_east", np.arange(9.0)),
            "lat_v": ("latitude", "degrees_north", np.arange(8.0) - 0.5),
            "lon_u": ("longitude", "degrees_east", np.arange(9.0) - 0.5),
        }
        for name, (standard_name, units, values) in axes.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", name).setncatts(
                {"standard_name": standard_name, "units": units}
            )
            dataset[name][:] = values
        dataset["depth"].positive = "down"
        land = np.zeros((3, 8, 9), bool)
        land[:, 3:5, 3:5] = land[2, :, 0] = True
        noise = np.random.default_rng(1).uniform(-1e-4, 1e-4, (2, *land.shape))
        fields = {
            "sea_water_x_velocity": (("lat", "lon_u"), "m s-1", noise[0]),
            "sea_water_y_velocity": (("lat_v", "lon"), "m s-1", noise[1]),
            "cell_thickness": (("lat", "lon"), "m", np.ma.array(np.full(land.shape, 10.0), mask=land)),
            "mole_concentration_of_nitrate_in_sea_water": (("lat", "lon"), "mmol m-3", 5 + 1e4 * noise[0]),
        }
        for number, (standard_name, (dimensions, units, values)) in enumerate(fields.items()):
            variable = dataset.createVariable(f"v{number}", "f8", ("depth", *dimensions), fill_value=1e20)
            variable.setncatts({"standard_name": standard_name, "units": units})
            variable[:] = values
    write(
        "island.yaml",
        """
        model: {name: npzd}
        host: {type: offline, file: island_physics.nc}
        inputs: {surface_par: 50, vertical_diffusivity: 1e-4}
        initial: {N: {variable: v3}}
        time: {duration: 4 d, step: 12 h}
        """,
    )
    return land


@pytest.mark.parametrize("case", ["box", "column", "basin", "island", "decay"])
def test_the_cf_checker_finds_nothing_to_mend(bgc, island, case):
    wanted = "output.means=[slow decay, mud]" if case == "decay" else "output.means=[P, uptake]"
    bgc("run", f"{case}.yaml", *[DIAGNOSTICS] * (case != "decay"), wanted)
    suite = CheckSuite()
    suite.load_all_available_checkers()
    with suite.load_dataset(f"{case}.nc") as dataset:
        results, crashes = suite.run_all(dataset, ["cf:1.11"], skip_checks=[])["cf:1.11"]
    scores = [(each.value if isinstance(each.value, tuple) else (each.value, 1), each) for each in results]
    assert [each.msgs for (passed, checked), each in scores if passed < checked] == []
    assert crashes == {}


@pytest.mark.parametrize(
    ("case", "dimensions", "inventory"),
    [
        ("box", (), "mmol m-2"),
        ("column", ("depth",), "mmol m-2"),
        ("island", ("depth", "lat", "lon"), "mmol"),
    ],
)
def test_xarray_opens_it_and_its_fields_add_up_to_its_inventory(bgc, island, case, dimensions, inventory):
    bgc("run", f"{case}.yaml")
    with xarray.open_dataset(f"{case}.nc") as output:
        assert (output.P.dims, output.P.units, output.P.dtype) == (
            ("time", *dimensions),
            "mmol m-3",
            np.float64,
        )
        assert output.time[1] == np.datetime64("2000-01-02")
        assert (output.P[0].fillna(0.1) == 0.1).all()
        mass = (
            (output.N + output.P + output.Z + output.D) * output.cell_thickness * output.get("cell_area", 1)
        )
        assert output.total_nitrogen.units == inventory
        np.testing.assert_allclose(mass.sum(dimensions), output.total_nitrogen, rtol=1e-13)


def test_land_is_filled_and_the_fixer_and_the_host_are_booked_apart(bgc, island, read):
    stdout = bgc("run", "island.yaml", "coupling.floor=open", DIAGNOSTICS).stdout
    output = read("island.nc")
    assert (np.isnan(output["N"]) == island).all()
    assert (np.isnan(output["export_nitrogen"]) == island[0]).all()
    terms = {term: output[f"budget_nitrogen_{term}"] for term in TERMS}
    np.testing.assert_allclose(sum(terms.values()), output["total_nitrogen"], rtol=1e-14)
    assert terms["floor"][-1] < 0
    assert abs(terms["host_error"][-1]) > 1e-9 * terms["start"][0]
    np.testing.assert_allclose(terms["fixer"], -terms["host_error"], rtol=1e-5)
    np.testing.assert_allclose(
        sum(output[f"fixer_{name}_signed"] for name in "NPZD"), terms["fixer"], rtol=1e-9
    )
    assert (output["fixer_N_absolute"] >= abs(output["fixer_N_signed"])).all()
    assert f"{terms['host_error'][-1]:+.3e}" in stdout
    assert f"{output['fixer_N_absolute'][-1]:.3e}" in stdout
    assert re.search(r"set-up .* stepping .*transport .*biology .*inputs .* output", stdout)


def test_the_file_has_the_same_bytes_on_one_and_on_three_ranks(bgc, launch, island):
    settings = [DIAGNOSTICS, "output.means=[P, uptake]"]
    bgc("run", "island.yaml", *settings)
    serial = Path("island.nc").read_bytes()
    options = [word for setting in settings for word in ("--set", setting)]
    result = launch("bgc", "run", "island.yaml", *options, "--overwrite", ranks=3)
    assert result.stdout.count("on 3 ranks") == 1
    assert Path("island.nc").read_bytes() == serial


@pytest.mark.parametrize("host", ["{type: box, depth: 4}", "{type: gyre, columns: 4, rows: 4, layers: 4}"])
def test_means_and_snapshots_of_a_decay_are_those_of_its_solution(bgc, read, host):
    bgc("run", "decay.yaml", f"host={host}", "time.duration=2d", "output.means=[N, slow decay]")
    output = read("decay.nc")
    mean, rate, snapshot = (output[name].reshape(3, -1)[:, -1] for name in ("N", "slow_decay", "NO"))
    exact = 2 * np.exp(-0.5 * np.arange(3))
    assert output["time_bounds"].tolist() == [[0, 0], [0, DAY], [DAY, 2 * DAY]]
    np.testing.assert_allclose(snapshot, 2 - exact, rtol=1e-8)
    # The trapezoidal rule errs by (k dt)² / 12 = 3.6e-5. Taking either end of a step would err by 1e-2.
    np.testing.assert_allclose(mean, [2, *(-np.diff(exact) / 0.5)], rtol=4e-5)
    np.testing.assert_allclose(rate * DAY, [1, *-np.diff(exact)], rtol=4e-5)


@pytest.mark.parametrize("host", ["{type: box, depth: 4}", "{type: gyre, columns: 4, rows: 4, layers: 4}"])
@pytest.mark.parametrize("kind", ["means", "diagnostics"])
def test_a_flux_through_the_floor_has_one_value_a_column(bgc, write, read, host, kind):
    burial = 'model.floor_flux("burial", k * mud, {mud: -1}, external=True)\n'
    write("decay.py", Path("decay.py").read_text().replace("model.pool", "mud = model.pool") + burial)
    bgc("run", "decay.yaml", f"host={host}", "time.duration=1d", "initial.mud=2", f"output.{kind}=[burial]")
    output = read("decay.nc")
    assert output["burial"].shape == output["mud"].shape
    expected = 2 * (1 - np.exp(-0.5)) if kind == "means" else np.exp(-0.5)
    np.testing.assert_allclose(output["burial"][1] * DAY, expected, rtol=4e-5)


@pytest.mark.parametrize(("calendar", "february"), [("standard", 29), ("noleap", 28), ("360_day", 30)])
def test_monthly_records_follow_the_calendar(bgc, read, calendar, february):
    bgc("run", "box.yaml", f"time.calendar={calendar}", "time.duration=3 years", "output.every=1 month")
    time = read("box.nc")["time"]
    assert (time[2] - time[1]) / DAY == february
    expected = [cftime.datetime(2000 + n // 12, 1 + n % 12, 1, calendar=calendar) for n in range(37)]
    assert list(cftime.num2date(time, "seconds since 2000-01-01", calendar)) == expected


def test_how_often_a_column_writes_does_not_change_its_values(bgc, read):
    bgc("run", "column.yaml", "output.every=6h", "--output", "often.nc")
    bgc("run", "column.yaml", "output.every=10d", "output.precision=single", "--output", "once.nc")
    often, once = read("often.nc"), read("once.nc")
    assert (len(often["time"]), len(once["time"])) == (41, 2)
    assert once["P"].tobytes() == often["P"][::40].astype(np.float32).tobytes()
    assert once["total_nitrogen"].tobytes() == often["total_nitrogen"][::40].tobytes()


def test_it_records_what_was_run_and_by_what(bgc):
    title = 'A "bay" </script> at 10 °C'
    bgc("run", "box.yaml", "model.parameters.maximum_growth=0.5 h-1", f"title={title}")
    with netCDF4.Dataset("box.nc") as output:
        assert json.loads(output.parameters)["maximum_growth"] == {"value": 12.0, "units": "d-1"}
        assert json.loads(output.case)["coupling"]["scheme"] == "mprk22"
        assert (output.title, output.version, output.backend) == (title, __version__, "fortran")
        assert "-O3" in output.compiler


def test_an_existing_file_is_replaced_only_with_overwrite_and_only_by_a_sound_case(bgc, write, read):
    write("box.nc", "precious")
    assert "--overwrite" in bgc("run", "box.yaml", status=2).stderr
    bgc("run", "box.yaml", "inputs={}", "--overwrite", status=2)
    assert Path("box.nc").read_text() == "precious"
    bgc("run", "box.yaml", "--overwrite")
    assert len(read("box.nc")["time"]) == 11


def test_a_tracer_cannot_take_the_name_of_another_variable(bgc, write):
    write("decay.py", Path("decay.py").read_text().replace('"NO"', '"total_nitrogen"'))
    assert "two variables called 'total_nitrogen'" in bgc("run", "decay.yaml", status=2).stderr
