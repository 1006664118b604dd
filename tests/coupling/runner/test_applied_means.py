"""Means of processes and fluxes, held against the change of the tracers in the same file."""

import numpy as np
import pytest

DAY = 86400.0
MODEL = """
    import bgc_component as bgc

    model = bgc.Model("anoxic")
    rate, speed = model.parameter("r", 0.4, "d-1"), model.parameter("w", 7.0, "m d-1")
    ratio, piston = model.parameter("ratio", 6.0, "1"), model.parameter("piston", 0.1, "m d-1")
    D = model.tracer("D", "mmol m-3", initial=10.0, contains={"nitrogen": 1}, sinking=speed)
    N = model.tracer("N", "mmol m-3", initial=0.0, contains={"nitrogen": 1})
    O2 = model.tracer("O2", "mmol m-3", initial=8.0)
    mud = model.pool("mud", "mmol m-2", contains={"nitrogen": 1}, collects=[D])
    buried = model.pool("buried", "mmol m-2", contains={"nitrogen": 1})
    remin = model.process("remin", rate * D, {D: -1, N: 1, O2: -8})  # which the oxygen soon stops
    model.surface_flux("invasion", piston * (model.parameter("sat", 4.0, "mmol m-3") - O2), {O2: 1})
    model.floor_flux("burial", rate * mud, {mud: -1, buried: 1})
    model.diagnostic("respiration", ratio * remin, "mmol m-3 d-1")
    model.diagnostic("weighted", remin * D / model.parameter("scale", 10.0, "mmol m-3"), "mmol m-3 d-1")
    """
CASE = """
    model: {file: anoxic.py}
    host: {type: column, depth: 50 m, layers: 5}
    inputs: {vertical_diffusivity: 0}
    time: {duration: 4 d, step: 2 h}
    output: {every: 2 d, export_depth: 24, means: [remin, invasion, burial, respiration, export_nitrogen]}
    """
GYRE = ["host={type: gyre, columns: 5, rows: 4, layers: 4}", "output.export_depth=1000", "initial.O2=100"]
COUPLINGS = [
    "{}",
    "{splitting: lie, every: 3}",
    "{splitting: imex}",
    "{splitting: strang, every: 4}",
    "{splitting: concurrent, every: 5}",  # whose windows straddle the records
]

pytestmark = pytest.mark.filterwarnings("ignore:.*O2")


@pytest.fixture(autouse=True)
def case(write):
    write("anoxic.py", MODEL)
    write("anoxic.yaml", CASE)


def amounts(output):
    """Each variable's change between records, and each mean times its two days."""
    changes = {name: np.diff(output[name], axis=0) for name in ("D", "N", "O2", "mud", "buried")}
    changes |= {name: output[name][1:] * 2 * DAY for name in ("remin", "invasion", "burial")}
    return changes | {name: output[name][1:] * 2 for name in ("respiration", "export_nitrogen")}


def assert_equal_to_round_off(found, expected):
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-12 * np.abs(expected).max())


@pytest.mark.parametrize("backend", ["numpy", "fortran"])
@pytest.mark.parametrize("coupling", COUPLINGS)
def test_the_means_of_a_column_add_up_to_each_change(bgc, read, coupling, backend):
    bgc("run", "anoxic.yaml", f"coupling={coupling}", f"backend={backend}")
    a = amounts(read("anoxic.nc"))
    assert_equal_to_round_off(a["remin"], a["N"])
    assert_equal_to_round_off(a["respiration"], 6 * a["N"])
    assert_equal_to_round_off(a["burial"], a["buried"])
    assert_equal_to_round_off(a["invasion"] - 80 * a["remin"][:, 0], 10 * a["O2"][:, 0])
    assert_equal_to_round_off(a["export_nitrogen"], -(a["D"] + a["N"]) @ [10, 10, 4, 0, 0])


@pytest.mark.parametrize(
    ("depth", "above"), [(20, [10, 10, 0, 0, 0]), (3, [3, 0, 0, 0, 0]), (50, [10] * 5), (51, [0] * 5)]
)
def test_the_export_is_what_the_water_above_its_depth_has_lost(bgc, read, depth, above):
    bgc("run", "anoxic.yaml", f"output.export_depth={depth}")
    a = amounts(read("anoxic.nc"))
    assert_equal_to_round_off(a["export_nitrogen"], -(a["D"] + a["N"]) @ above)


@pytest.mark.parametrize("coupling", COUPLINGS)
def test_the_means_of_an_ocean_add_up_to_each_change(bgc, read, coupling):
    bgc("run", "anoxic.yaml", *GYRE, f"coupling={coupling}")
    output = read("anoxic.nc")
    a, area = amounts(output), output["cell_area"]
    total = {
        name: (a[name] * output["cell_thickness"] * area).sum((1, 2, 3)) for name in ("N", "O2", "remin")
    }
    assert_equal_to_round_off(total["remin"], total["N"])
    assert_equal_to_round_off((a["invasion"] * area).sum((1, 2)) - 8 * total["remin"], total["O2"])
    assert_equal_to_round_off(a["export_nitrogen"], a["mud"] + a["buried"])


def test_a_diagnostic_that_is_not_linear_in_the_processes_is_its_formula_at_each_step(bgc, read):
    box = ["host={type: box, depth: 10}", "inputs={}", "initial.O2=1e4", "model.parameters.w=0"]
    bgc("run", "anoxic.yaml", *box, "output.means=[weighted]", "time.step=10 min")
    # The mean of 0.4 D² / 10, with D = 10 exp(-0.4 t).
    assert read("anoxic.nc")["weighted"][1] == pytest.approx(4 * (1 - np.exp(-1.6)) / 1.6, rel=1e-4)


def test_a_factor_that_changes_at_a_restart_counts_from_there(bgc, read):
    bgc("run", "anoxic.yaml", "time.duration=1 d", "output.every=2 d", "restart.path=r.nc")
    bgc("run", "anoxic.yaml", "model.parameters.ratio=1", "--restart", "r.nc", "--output", "rest.nc")
    output = read("rest.nc")
    assert_equal_to_round_off(output["respiration"][1] * 2, 6 * output["N"][0] + np.diff(output["N"].T).T[0])


def test_the_means_have_the_same_bits_on_other_ranks_and_after_a_restart_within_a_window(
    launch, assert_same_bits
):
    settings = [*GYRE, "coupling={splitting: concurrent, every: 5}", "restart.path=r.nc"]
    run = ["bgc", "run", "anoxic.yaml", *(word for each in settings for word in ("--set", each))]
    launch(*run, "--output", "whole.nc", "--set", "restart.path=whole_end.nc")
    launch(*run, "--set", "time.duration=3 d", "--set", "coupling.bgc_ranks=1", ranks=3)
    launch(*run, "--restart", "r.nc", ranks=3)
    assert_same_bits("anoxic.nc", "whole.nc")
    assert_same_bits("r.nc", "whole_end.nc")


def test_a_process_of_any_name_continues_within_a_window(bgc, write, read):
    write("anoxic.py", MODEL.replace('"remin"', '"D / N "'))
    run = ["run", "anoxic.yaml", "output.means=[respiration]", "coupling={splitting: concurrent, every: 5}"]
    bgc(*run, "time.duration=1 d", "restart.path=r.nc")
    bgc(*run, "--restart", "r.nc")
    output = read("anoxic.nc")
    assert_equal_to_round_off(output["respiration"][1:] * 2, 6 * np.diff(output["N"], axis=0))
