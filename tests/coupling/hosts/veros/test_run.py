"""Biology, the fixer and the budgets inside real Veros."""

import json

import netCDF4
import numpy as np
import pytest

import bgc_component as bgc


def test_the_fixer_repairs_the_negatives_that_show_without_it(basin):
    lowest = {}
    for fixes in (False, True):
        setup = basin.build(basin.plankton(mass_fixer=fixes, warn_above=0.05), start=basin.patch)
        start = basin.inventory(setup.state.variables)
        vs = basin.advance(setup, 10)
        lowest[fixes] = min(basin.wet_values(vs, name).min() for name in "NPZD")

    assert lowest[False] < -1e-4
    assert lowest[True] >= 0
    assert vs.fixer_Z_absolute[vs.tau] > 0
    assert basin.inventory(vs) == pytest.approx(start, rel=1e-14)
    assert vs.total_nitrogen[vs.tau] == pytest.approx(start, rel=1e-14)


def test_a_surface_flux_and_a_pool_are_in_the_output_and_the_budget(basin, settling):
    def output(state):
        state.diagnostics["snapshot"].output_frequency = basin.DT

    rain = 1e-4
    plugin = basin.Plugin(settling, inputs={"rain": rain}, diagnostics=["export_iron"], backend="numpy")
    vs = basin.advance(basin.build(plugin, output=output), 4)
    area = (vs.area_t * vs.maskT[..., -1])[basin.INTERIOR].T
    elapsed = basin.DT * np.arange(4)  # Veros writes the state from which a step began

    with netCDF4.Dataset("acc.snapshot.nc") as file:
        water = (file["dust"][:] * vs.dzt[:, None, None] * area).sum(axis=(1, 2, 3))
        mud = (file["mud"][:] * area).sum(axis=(1, 2))
        np.testing.assert_allclose(
            water + mud, water[0] + 2 * area.sum() + rain * area.sum() * elapsed, 1e-13
        )
        np.testing.assert_allclose(mud, area.sum() * (2 + 100 * elapsed / 86400), rtol=1e-3)
        np.testing.assert_allclose(file["total_iron"][:], water + mud, rtol=1e-13)
        np.testing.assert_allclose(file["budget_iron_surface"][:], rain * area.sum() * elapsed, rtol=1e-13)
        np.testing.assert_allclose(file["export_iron"][0].compressed(), 100.0)
        assert file["dust_tendency"][-1].any()
        assert [file[name].units for name in ("dust", "mud", "total_iron")] == [
            "mmol m-3",
            "mmol m-2",
            "mmol",
        ]


@pytest.mark.parametrize(
    "inputs",
    [
        {"shortwave": 20.0},
        {"shortwave": 200.0, "ice_fraction": 0.9},
        {"surface_par": 8.6, "ice_fraction": 0.9},
    ],
)
def test_ice_cuts_the_light_once(basin, inputs):
    model = bgc.Model("probe")
    model.tracer("dye", "1")
    model.input("ice_fraction")
    model.diagnostic("light", model.input("surface_par"), "W m-2")
    plugin = basin.Plugin(model, inputs=inputs, diagnostics=["light"], backend="numpy")
    vs = basin.advance(basin.build(plugin), 1)
    np.testing.assert_allclose(vs.light[basin.INTERIOR][vs.maskT[basin.INTERIOR]], 0.43 * 20)


def test_inputs_are_those_of_the_middle_of_the_step(basin):
    model = bgc.Model("clocks")
    scales = {"temperature": "degC", "late": "s", "latitude": "1"}
    for name, units in scales.items():
        gain = model.parameter(f"per_{name}", 1.0, f"mmol m-3 s-1 ({units.replace('degC', 'K')})-1")
        source = model.input(name, units) * gain
        model.process(f"add_{name}", source, {model.tracer(f"sum_{name}", "mmol m-3"): 1}, external=True)
    inputs = {"late": lambda state, time: time, "latitude": "cost"}
    plugin = basin.Plugin(model, inputs=inputs, splitting="lie", scheme="euler", substeps=1, backend="numpy")
    vs = basin.advance(basin.build(plugin), 1)

    wet, inner = vs.maskT[basin.INTERIOR], basin.INTERIOR
    middle = (vs.temp[..., vs.taum1] + vs.temp[..., vs.tau])[inner] / 2
    cosine = np.broadcast_to(np.cos(np.radians(vs.yt))[2:-2, np.newaxis], wet.shape)
    np.testing.assert_allclose(basin.wet_values(vs, "sum_late"), basin.DT**2 / 2, rtol=1e-13)
    np.testing.assert_allclose(basin.wet_values(vs, "sum_temperature"), basin.DT * middle[wet], rtol=1e-13)
    np.testing.assert_allclose(basin.wet_values(vs, "sum_latitude"), basin.DT * cosine[wet], rtol=1e-13)


def test_light_enters_at_the_top_and_fades_by_beers_law(basin):
    plugin = basin.plankton(parameters={"chlorophyll_attenuation": 0}, diagnostics="par", light="centre")
    vs = basin.advance(basin.build(plugin), 1)
    depth = np.cumsum(vs.dzt[::-1])[::-1] - vs.dzt / 2
    np.testing.assert_allclose(vs.par[3, 3], 0.43 * 200 * np.exp(-0.04 * depth), rtol=1e-12, atol=1e-20)


def test_a_change_by_the_setup_is_kept_and_booked_as_the_hosts(basin):
    setup = basin.build(basin.plankton())
    vs = basin.advance(setup, 1)
    before, added = basin.inventory(vs), basin.inventory(vs, "N")
    with vs.unlock():
        vs.N = 2 * vs.N
    basin.advance(setup, 1)
    assert basin.inventory(vs) == pytest.approx(before + added, rel=1e-14)
    assert vs.budget_nitrogen_host_error[vs.tau] == pytest.approx(added, rel=1e-12)


def test_two_setups_of_one_class_do_not_share_a_run(basin):
    plugin = basin.plankton()
    first, second = basin.build(plugin), basin.build(plugin)
    basin.advance(first, 2)
    assert [setup.state.diagnostics["bgc"].coupler.steps for setup in (first, second)] == [2, 0]


def test_the_budget_can_be_logged(basin):
    from veros import logger

    def output(state):
        state.diagnostics["bgc"].output_frequency = basin.DT

    lines = []
    sink = logger.add(lines.append, format="{message}")
    vs = basin.advance(basin.build(basin.plankton(), output=output), 1)
    logger.remove(sink)
    assert any(f"Budget of nitrogen [mmol]: start {basin.inventory(vs):.6g}," in line for line in lines)


def test_two_ranks_hold_the_nitrogen_and_agree_with_one(basin, mpi, tmp_path):
    source = """
        import numpy as np
        from veros import distributed, runtime_settings, runtime_state
        runtime_settings.update(num_proc=(2, 1), diskless_mode=True)
        from veros_basin import *
        setup = build(plankton(warn_above=0.05), start=patch)
        comm = runtime_settings.mpi_comm
        start = comm.allreduce(inventory(setup.state.variables))
        vs = advance(setup, 6)
        figures = [start, comm.allreduce(inventory(vs)), vs.total_nitrogen[vs.tau]]
        tracers = {n: distributed.gather(vs.get(n), setup.state.dimensions, ("xt", "yt")) for n in "NPZD"}
        if runtime_state.proc_rank == 0:
            np.savez("ranks.npz", figures=figures, **tracers)
    """
    mpi(source, ranks=2)
    alone = basin.advance(basin.build(basin.plankton(warn_above=0.05), start=basin.patch), 6)
    ranks = np.load(tmp_path / "ranks.npz")
    np.testing.assert_allclose(ranks["figures"], basin.inventory(alone), rtol=1e-14)
    for name in "NPZD":
        assert ranks[name].min() >= 0
        np.testing.assert_allclose(ranks[name], alone.get(name), rtol=0, atol=1e-9)


def test_single_precision_holds_the_nitrogen_to_its_own_round_off(basin, launch):
    source = (
        "import json; from veros_basin import *;"
        "setup = build(plankton()); start = inventory(setup.state.variables); vs = advance(setup, 6);"
        "print(json.dumps([str(vs.N.dtype), inventory(vs) / start, float(vs.D.min())]))"
    )
    printed = launch("python", "-c", source, env={"VEROS_FLOAT_TYPE": "float32"}).stdout
    precision, ratio, lowest = json.loads(printed.splitlines()[-1])
    assert (precision, lowest) == ("float32", 0)
    assert ratio == pytest.approx(1, abs=2.0**-23)


def test_the_examples_channel_blooms_in_the_southern_spring(basin, launch, tmp_path):
    launch("veros", "copy-setup", "acc_bgc")
    launch("veros", "run", "acc_bgc/acc_bgc.py", "-s", "nx", 6, "-s", "ny", 12, "-s", "runlen", 330 * 86400)
    with netCDF4.Dataset(tmp_path / "acc.snapshot.nc") as file:
        day, at_39_south = file["Time"][:], file["P"][:, -1, 1].mean(axis=1)
        summer, winter, spring = (at_39_south[abs(day - middle) <= 20] for middle in (50, 220, 320))
        assert min(summer.mean(), spring.mean()) > 3 * winter.mean()
        assert min(file[name][:].min() for name in "NPZD") >= 0
        np.testing.assert_allclose(file["total_nitrogen"][:], file["budget_nitrogen_start"][:], rtol=1e-14)
