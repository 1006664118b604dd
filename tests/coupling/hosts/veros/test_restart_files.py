"""Restarts through Veros's own files."""

import numpy as np
import pytest

import bgc_component as bgc

READ = {"restart_input_filename": "half.h5"}


def save(basin, steps, *plugins, name="half.h5", **options):
    setup = basin.build(*plugins, runlen=steps * basin.DT, restart_output_filename=name, **options)
    setup.run()
    return setup


def assert_same_bits(plugin, whole, resumed):
    ours, theirs = whole.state.variables, resumed.state.variables
    for name in ("temp", *plugin.__VEROS_INTERFACE__["variables"]):
        np.testing.assert_array_equal(theirs.get(name), ours.get(name), err_msg=name)
    saved = [setup.state.diagnostics["bgc"].coupler.get_restart() for setup in (whole, resumed)]
    np.testing.assert_equal(*saved)


@pytest.mark.parametrize(
    "options",
    [{}, {"splitting": "imex", "every": 3}, {"splitting": "concurrent", "every": 3}],
    ids=["strang", "within an imex window", "within a concurrent window"],
)
def test_a_restart_gives_the_same_bits(basin, options):
    plugin = basin.plankton(diagnostics=["chlorophyll"], warn_above=0.05, **options)
    whole = basin.build(plugin, start=basin.patch)
    basin.advance(whole, 7)
    save(basin, 4, plugin, start=basin.patch)
    resumed = basin.build(plugin, **READ)
    basin.advance(resumed, 3)
    assert_same_bits(plugin, whole, resumed)


def test_a_restart_written_on_the_way_holds_the_pools(basin, settling):
    plugin = basin.Plugin(settling, inputs={"rain": lambda state, time: 1e-9 * time}, backend="numpy")
    whole = save(basin, 5, plugin, name="step_{itt}.h5", restart_frequency=2 * basin.DT)
    resumed = basin.build(plugin, restart_input_filename="step_2.h5")
    basin.advance(resumed, 3)
    assert_same_bits(plugin, whole, resumed)


def test_tracers_can_join_a_spin_up_of_the_physics(basin):
    save(basin, 2)
    plugin = basin.plankton(warn_above=0.05)
    joined = basin.build(plugin, start=basin.patch, **READ)
    vs = joined.state.variables
    assert vs.time == 2 * basin.DT
    assert set(basin.wet_values(vs, "Z")) == {0, 0.1}

    joined = save(basin, 1, plugin, name="joined.h5", start=basin.patch, **READ)
    resumed = basin.build(plugin, restart_input_filename="joined.h5")
    for setup in (joined, resumed):
        basin.advance(setup, 3)
    assert_same_bits(plugin, joined, resumed)


def test_the_restart_of_another_model_is_refused(basin):
    save(basin, 1, basin.plankton())
    with pytest.raises(bgc.InputError, match=r"holds D, D_tendency, .* which this setup lacks"):
        basin.build(basin.plankton(prefix="bgc_"), **READ)

    larger = bgc.load_model("kuhn2015").extend("larger")
    larger.tracer("dye", "1")
    with pytest.raises(bgc.InputError, match="lacks dye, dye_tendency"):
        basin.build(basin.Plugin(larger, inputs={"shortwave": 0}, backend="numpy"), **READ)
