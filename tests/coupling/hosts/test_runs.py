"""Whole cases through `bgc run`."""

import netCDF4
import numpy as np
import pytest


@pytest.fixture
def run(launch, tmp_path):
    """The variables that a case writes."""

    def run_case(case, *settings, ranks=None):
        options = [word for setting in settings for word in ("--set", setting)]
        launch("bgc", "run", case, "--output", "out.nc", "--overwrite", *options, ranks=ranks)
        with netCDF4.Dataset(tmp_path / "out.nc") as file:
            return {name: variable[:] for name, variable in file.variables.items()}

    return run_case


def drift(output):
    return np.ptp(output["total_nitrogen"]) / output["total_nitrogen"][0]


def test_the_gyre_blooms_in_spring_and_later_in_the_north(run):
    output = run("gyre", "host.columns=10", "host.rows=8")
    phytoplankton, nitrate = (output[name][:, 0].mean(axis=-1) for name in "PN")
    peak_day = 10 * phytoplankton.argmax(axis=0)
    assert 90 <= peak_day[-1] <= 150
    assert peak_day[1] < peak_day[-1]
    assert phytoplankton[:, -1].max() > 10 * phytoplankton[[3, 21], -1].max()
    assert nitrate[21, -1] < 0.1 * nitrate[6, -1]
    assert drift(output) < 1e-13


def test_the_gyres_flow_closes_so_that_it_needs_no_fixer(run):
    assert drift(run("gyre", "time.duration=10 d", "coupling.mass_fixer=false")) < 1e-14


def test_the_global_ocean_has_the_same_bits_on_one_two_and_three_ranks(run, shared):
    case = shared / "cases" / "global_ocean.yaml"
    serial, *parallel = (run(case, "time.duration=2 d", "output.every=2 d", ranks=n) for n in (None, 2, 3))
    for output in parallel:
        for name in (*"NPZD", "total_nitrogen"):
            assert output[name].tobytes() == serial[name].tobytes()


def test_a_year_of_the_global_ocean_matches_an_independent_run(run, shared):
    # The expected values are from a separate implementation in NumPy. Without the fixer, the surface leaks.
    settings = "coupling.mass_fixer=false", "coupling.substeps=2", "output.every=360 d"
    output = run(shared / "cases" / "global_ocean.yaml", *settings)
    means = [np.ma.average(output[name][-1, 0], weights=output["cell_area"]) for name in "NPZD"]
    assert means == pytest.approx([5.09, 0.198, 0.233, 0.532], rel=0.1)
    assert 0.5e-5 < drift(output) < 2e-5


def test_nemos_gyre_runs_a_year_on_two_ranks_and_keeps_its_nitrogen(run, shared, tmp_path):
    (tmp_path / "nemo.yaml").write_text(
        "model: {name: kuhn2015}\n"
        f"host: {{type: offline, file: '{shared}/data/wild/nemo_gyre/*.nc'}}\n"
        "inputs: {vertical_diffusivity: 1e-3, horizontal_diffusivity: 1000, shortwave: 150}\n"
        "time: {duration: 360 d, step: 1 d}\n"
        "output: {every: 90 d}\n"
    )
    output = run("nemo.yaml", ranks=2)
    assert drift(output) < 1e-13
    assert min(output[name].min() for name in "NPZD") >= 0
    assert output["N"][-1].count() == 1800


def test_an_open_box_settles_where_sinking_balances_the_supply(run, tmp_path):
    (tmp_path / "box.yaml").write_text(
        "model: {name: kuhn2015, parameters: {phyto_sinking_speed: 0, detritus_sinking_speed: 2 m d-1}}\n"
        "host: {type: box, depth: 20 m, supply: {N: 1 mmol m-2 d-1}}\n"
        "inputs: {surface_par: 60, temperature: 12}\n"
        "time: {duration: 2000 d, step: 20 min}\n"
        "coupling: {floor: open}\n"
        "output: {every: 1000 d}\n"
    )
    assert run("box.yaml")["D"][-1] == pytest.approx(1 / 2, rel=1e-3)


def test_the_gyre_has_the_same_bits_when_split_along_both_axes(run):
    settings = "host.columns=10", "host.rows=8", "time.duration=2 d", "output.every=2 d"
    serial, parallel = (run("gyre", *settings, ranks=n) for n in (None, 3))
    for name in "NPZD":
        assert parallel[name].tobytes() == serial[name].tobytes()
