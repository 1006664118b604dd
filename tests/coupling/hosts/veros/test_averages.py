"""Veros's `averages` of the plugin's variables, held against Veros's snapshots and known amounts."""

from functools import partial
from pathlib import Path

import netCDF4
import numpy as np
import pytest

import bgc_component as bgc

NAMES = ["temp", "dust", "dust_tendency", "mud", "total_iron"]


@pytest.fixture
def plugin(basin, settling):
    return basin.Plugin(settling, inputs={"rain": 1e-4}, backend="numpy")


@pytest.fixture
def run(basin):
    """Take steps, with a snapshot of each and means of `interval`, into files that begin with `name`."""

    def run_setup(name, steps, *plugins, averaged=NAMES, sampling=1, interval=3, **settings):
        def output(state):
            state.diagnostics["snapshot"].output_frequency = basin.DT
            averages = state.diagnostics["averages"]
            averages.output_variables = averaged
            averages.sampling_frequency, averages.output_frequency = sampling * basin.DT, interval * basin.DT

        settings |= {"identifier": name, "runlen": steps * basin.DT, "restart_output_filename": f"{name}.h5"}
        basin.build(*plugins, output=output, **settings).run()

    return run_setup


def assert_mean(name, record, snapshots, steps):
    with netCDF4.Dataset(f"{name}.averages.nc") as means, netCDF4.Dataset(f"{snapshots}.snapshot.nc") as file:
        for variable in NAMES:
            found, expected = means[variable][record], file[variable][steps].mean(axis=0)
            np.testing.assert_allclose(
                np.ma.compressed(found), np.ma.compressed(expected), rtol=1e-13, err_msg=variable
            )


def test_every_mean_is_that_of_its_steps_in_each_setup_that_shares_a_plugin(run, plugin):
    for name in ("one", "other"):
        run(name, 6, plugin)
        assert_mean(name, 0, name, slice(0, 3))
        assert_mean(name, 1, name, slice(3, 6))
        with netCDF4.Dataset(f"{name}.snapshot.nc") as file:
            assert [set(file[variable][0].compressed()) for variable in ("dust", "mud")] == [{1}, {2}]


def test_the_first_mean_goes_on_across_a_restart(run, plugin):
    run("whole", 3, plugin)
    run("first", 2, plugin)
    run("rest", 1, plugin, restart_input_filename="first.h5")
    assert_mean("rest", 0, "whole", slice(0, 3))


def test_means_begin_again_when_tracers_join_a_spin_up_of_the_physics(run, plugin):
    run("physics", 1, averaged=["temp"])
    run("joined", 2, plugin, restart_input_filename="physics.h5")
    assert_mean("joined", 0, "joined", slice(0, 2))
    run("half", 1, plugin, restart_input_filename="physics.h5")
    run("rest", 1, plugin, restart_input_filename="half.h5")
    assert_mean("rest", 0, "joined", slice(0, 2))


@pytest.fixture
def anoxic(basin):
    """A plugin whose oxygen allows 1 mmol m-3 of remineralisation, though the formula goes on."""
    model = bgc.Model("anoxic")
    detritus = model.tracer("D", "mmol m-3", initial=10.0)
    oxygen = model.tracer("O2", "mmol m-3", initial=8.0)
    product = model.tracer("N", "mmol m-3")
    changes = {detritus: -1, oxygen: -8, product: 1}
    model.process("remin", model.parameter("r", 0.2, "d-1") * detritus, changes)
    return partial(basin.Plugin, model, diagnostics=["remin"], backend="numpy", mass_fixer=False)


def read(path, variable):
    with netCDF4.Dataset(path) as file:
        return file[variable][:]


@pytest.mark.filterwarnings("ignore:.*remin.*O2")
@pytest.mark.parametrize(("sampling", "options"), [(1, {}), (3, {"splitting": "concurrent", "every": 2})])
def test_the_average_of_a_process_is_what_was_applied_also_across_a_restart(
    basin, run, anoxic, sampling, options
):
    plugin, averaging = anoxic(**options), {"averaged": ["remin"], "sampling": sampling}
    run("whole", 7, plugin, **averaging)
    made = np.diff(read("whole.snapshot.nc", "N")[::3], axis=0)
    found = read("whole.averages.nc", "remin")
    np.testing.assert_allclose(found.compressed() * 3 * basin.DT, made.compressed(), rtol=0, atol=1e-12)
    np.testing.assert_allclose(read("whole.snapshot.nc", "remin")[0].compressed(), 2 / 86400, rtol=1e-13)
    run("first", 1, plugin, **averaging)
    run("rest", 5, plugin, restart_input_filename="first.h5", **averaging)
    np.testing.assert_array_equal(read("rest.averages.nc", "remin"), found)


def test_the_average_export_is_the_flux_through_100_m(basin, run, settling):
    parameters, options = {"speed": 1.0}, {"diagnostics": ["export_iron"], "backend": "numpy"}
    run(
        "slow", 3, basin.Plugin(settling, parameters, inputs={"rain": 0}, **options), averaged=["export_iron"]
    )
    # In 1.5 days the clear water from the surface is still far above, so 1 mmol m-3 sinks at 1 m d-1.
    np.testing.assert_allclose(read("slow.averages.nc", "export_iron").compressed(), 1, rtol=1e-3)


def test_a_restart_of_format_1_continues_its_window_and_its_average(basin, run, settling):
    """Version 0.1.0 wrote it after three steps with these settings. Never write it again."""
    options = {"diagnostics": ["deposition"], "splitting": "concurrent", "every": 2, "backend": "numpy"}
    plugin = basin.Plugin(settling, inputs={"rain": 1e-4}, **options)
    settings = {"averaged": ["deposition"], "interval": 6, "nx": 4, "ny": 4}
    run("whole", 7, plugin, **settings)
    run("rest", 4, plugin, restart_input_filename=str(Path(__file__).with_name("format_1.h5")), **settings)
    np.testing.assert_allclose(read("rest.averages.nc", "deposition").compressed(), 1e-4, rtol=1e-12)
    for variable in ("dust", "mud", "total_iron", "budget_iron_start", "budget_iron_surface"):
        rest, whole = (
            np.ma.compressed(read(f"{name}.snapshot.nc", variable)[-1]) for name in ("rest", "whole")
        )
        np.testing.assert_allclose(rest, whole, rtol=1e-12, err_msg=variable)
