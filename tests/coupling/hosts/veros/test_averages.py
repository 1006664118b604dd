"""Veros's `averages` of the plugin's variables, held against the mean of Veros's snapshots."""

import netCDF4
import numpy as np
import pytest

NAMES = ["temp", "dust", "dust_tendency", "mud", "export_iron", "total_iron"]


@pytest.fixture
def plugin(basin, settling):
    return basin.Plugin(settling, inputs={"rain": 1e-4}, diagnostics=["export_iron"], backend="numpy")


@pytest.fixture
def run(basin):
    """Take steps, with a snapshot of each and a mean of every three, into files that begin with `name`."""

    def run_setup(name, steps, *plugins, averaged=NAMES, **settings):
        def output(state):
            state.diagnostics["snapshot"].output_frequency = basin.DT
            averages = state.diagnostics["averages"]
            averages.output_variables = averaged
            averages.sampling_frequency, averages.output_frequency = basin.DT, 3 * basin.DT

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
