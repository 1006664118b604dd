"""How a case's inputs reach the model, and what `bgc run` and `bgc check` say of them."""

import re

import netCDF4
import numpy as np
import pytest

PROBE = """
    import bgc_component as bgc

    model = bgc.Model("probe")
    N = model.tracer("N", "mmol m-3", initial=1.0, contains={"nitrogen": 1})
    model.process("loss", model.parameter("k", 0.0, "d-1") * N, {N: -1}, external=True)
    model.diagnostic("T", model.input("temperature"), "degC")
    model.diagnostic("light", 2 * model.input("par"), "W m-2")
    model.diagnostic("own", model.input("tide", "m", surface=True), "m")
    """
ICY = """
    model.diagnostic("I0", model.input("surface_par"), "W m-2")
    model.diagnostic("ice", model.input("ice_fraction"), "1")
    """
CASE = """
    backend: numpy
    model: {file: probe.py}
    host: {type: box, depth: 10 m}
    time: {start: 2001-01-01, duration: 10 d, step: 1 d}
    """


@pytest.fixture(autouse=True)
def probe(write):
    write("probe.py", PROBE)
    write("probe.yaml", CASE)


def write_host(**variables):
    with netCDF4.Dataset("host.nc", "w") as dataset:
        axes = {"time": (range(11), "days since 2001-01-01"), "depth": ([5, 15], "m")}
        for name, (values, units) in axes.items():
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", [name]).units = units
            dataset[name][:] = list(values)
        for name, (dimensions, values, units, standard_name) in variables.items():
            variable = dataset.createVariable(name, "f8", dimensions.split())
            variable.setncatts({"units": units, "standard_name": standard_name})
            variable[:] = values
    return "host={type: column, file: host.nc, depth: null}", "inputs.vertical_diffusivity=0"


def kelvin(values=283.15):
    return ("time depth", values, "K", "sea_water_temperature")


@pytest.mark.parametrize(
    ("standard_name", "setting", "expected"),
    [
        ("net_downward_shortwave_flux_at_sea_water_surface", "null", 8.6),
        ("surface_downwelling_shortwave_flux_in_air", "null", 0.86),
        ("surface_net_downward_shortwave_flux", "true", 8.6),
        ("surface_net_downward_shortwave_flux", "false", 0.86),
        ("surface_net_downward_shortwave_flux", "null", None),
        ("", "true", 8.6),
        ("", "null", None),
    ],
)
def test_the_ice_dims_shortwave_once(bgc, write, read, standard_name, setting, expected):
    write("probe.py", PROBE + ICY)
    ice = ("time", 90, "%", "sea_ice_area_fraction")
    host = write_host(t=kelvin(), sw=("time", 20, "W m-2", standard_name), ice=ice)
    light = f"inputs.shortwave={{variable: sw, under_ice: {setting}}}"
    said = bgc("run", "probe.yaml", *host, light, "output={diagnostics: [I0], means: [ice]}").stderr
    assert ("`under_ice`" in said) == (expected is None)
    assert read("probe.nc")["I0"][-1, 0] == pytest.approx(expected or 0.86)
    assert read("probe.nc")["ice"][-1, 0] == pytest.approx(0.9)


@pytest.mark.parametrize(("ice", "is_in_doubt"), [("0", False), ("'0 %'", False), ("0.5", True)])
def test_shortwave_is_in_doubt_only_under_some_ice(bgc, write, ice, is_in_doubt):
    write("probe.py", PROBE + ICY)
    host = write_host(t=kelvin(), sw=("time", 20, "W m-2", "surface_net_downward_shortwave_flux"))
    said = bgc("run", "probe.yaml", *host, f"inputs.ice_fraction={ice}", "output.diagnostics=[I0]").stderr
    assert ("`under_ice`" in said) == is_in_doubt


@pytest.mark.parametrize(
    ("medium", "settings", "expected"),
    [
        ("air", [], 2),
        ("sea_water", [], 20),
        ("air", ["inputs.surface_par.under_ice=true"], 20),
        ("sea_water", ["inputs.surface_par.under_ice=false", "inputs.ice_fraction=0.5"], 10),
    ],
)
def test_the_ice_dims_par_in_the_air(bgc, write, read, medium, settings, expected):
    write("probe.py", PROBE + ICY)
    par = ("time", 20, "W m-2", f"surface_downwelling_photosynthetic_radiative_flux_in_{medium}")
    host = write_host(t=kelvin(), par=par, ice=("time", 90, "%", "sea_ice_area_fraction"))
    bgc("run", "probe.yaml", *host, *settings, "output.diagnostics=[I0]")
    assert read("probe.nc")["I0"][-1, 0] == pytest.approx(expected)


def test_a_number_may_be_the_light_under_the_ice(bgc, write, read):
    write("probe.py", PROBE + ICY)
    given = "inputs={shortwave: {value: 20, under_ice: true}, ice_fraction: 0.9}"
    bgc("run", "probe.yaml", given, "output.diagnostics=[I0]")
    assert read("probe.nc")["I0"][-1] == pytest.approx(0.43 * 20)


@pytest.mark.parametrize("key", ["diagnostics", "means"])
@pytest.mark.parametrize(
    ("name", "needed", "expected"),
    [("T", "temperature", 3), ("own", "tide", 3), ("light", "surface_par", None)],
)
def test_an_input_that_only_a_diagnostic_needs_is_asked_for_and_passed(
    bgc, read, key, name, needed, expected
):
    output = f"output.{key}=[{name}]"
    for command in ("check", "run"):
        assert f"`{needed}: NUMBER" in bgc(command, "probe.yaml", output, status=2).stderr
    for command in ("check", "run"):
        bgc(command, "probe.yaml", output, f"inputs.{needed}=3")
    # Clear water takes 0.04 of the light in a metre.
    assert read("probe.nc")[name][-1] == pytest.approx(expected or 6 * (1 - np.exp(-0.4)) / 0.4)


@pytest.mark.parametrize("value", [np.nan, 600.0])
def test_check_refuses_a_fault_in_a_late_record_as_the_run_does(bgc, value):
    values = np.full((11, 2), 283.15)
    values[8, 1] = value
    settings = (*write_host(t=kelvin(values)), "output.diagnostics=[T]")
    for command in ("check", "run"):
        assert "Record 8" in bgc(command, "probe.yaml", *settings, status=2).stderr
    bgc("check", "probe.yaml", *settings, "time.duration=5 d")


@pytest.mark.parametrize("command", ["check", "run"])
def test_each_input_has_a_line_on_how_it_was_read(bgc, command):
    host = write_host(t=kelvin(273.15 + np.arange(22).reshape(11, 2)))
    said = bgc(command, "probe.yaml", *host, "initial.N=1 mg NO3 L-1", "output.diagnostics=[T]").stdout
    lines = dict(re.findall(r"(?m)^  ([\w ]+): (.*)", said))
    assert lines["temperature"] == (
        "'t' in host.nc; K to degC: × 1 − 273.15; cell for cell; "
        "11 instants, linear between times from 2001-01-01 to 2001-01-11; values 0 to 21"
    )
    assert lines["initial N"].endswith("× 16.128 (62.004 g in a mole of NO3); value 16.13")


def test_the_range_of_values_is_that_of_all_ranks(launch, write):
    write("deep.csv", "depth (m),N (mmol m-3)\n0,0\n6000,60\n")
    arguments = ["run", "basin.yaml", "--overwrite", "--set", "time.duration=1d", "--set", "backend=numpy"]
    launch("bgc", *arguments, "--set", "initial.N.file=deep.csv", "--output", "first.nc")
    again = "initial.N={file: first.nc, variable: N, record: 1}"
    lines = [
        re.search("initial N.*", launch("bgc", *arguments, "--set", again, ranks=n).stdout)[0]
        for n in (None, 3)
    ]
    with netCDF4.Dataset("first.nc") as first:
        assert lines[0].endswith(f"values {first['N'][1].min():.4g} to {first['N'][1].max():.4g}")
    assert lines[0] == lines[1]


@pytest.mark.parametrize("interpolation", ["linear", "backward", "forward"])
def test_our_own_means_are_read_back_in_their_intervals(bgc, write, read, interpolation):
    write("rising.csv", "date,T (degC)\n2001-01-01,0\n2001-01-11,10\n")
    first = ("inputs.temperature.file=rising.csv", "output={every: 2 d, means: [T], path: means.nc}")
    bgc("run", "probe.yaml", *first)
    again = f"inputs.temperature={{file: means.nc, variable: T, interpolation: {interpolation}}}"
    bgc("run", "probe.yaml", again, "output.diagnostics=[T]")
    assert read("probe.nc")["T"][1::2] == pytest.approx([1, 3, 5, 7, 9])


def test_our_own_output_says_what_it_counts(bgc):
    settings = ("model.name=redfield", "backend=numpy", "time.duration=1 d")
    bgc("run", "box.yaml", *settings, "output.diagnostics=[export_carbon]")
    with netCDF4.Dataset("box.nc") as output:
        assert [output[name].expressed_as for name in ("P", "PO4", "export_carbon")] == ["N", "P", "C"]
    slip = "initial.N={file: box.nc, variable: PO4}"
    assert "counts phosphorus" in bgc("run", "box.yaml", *settings, slip, "output.path=b.nc", status=2).stderr
