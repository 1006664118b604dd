"""`bgc check`: its figures against those of problems that can be solved by hand."""

import re
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from coupling.runner.check import check_case

DAY = 86400.0
EULER = ["time.step=6 h", "coupling={scheme: euler, substeps: 2, splitting: lie}"]
SUPPLIED = ["time.step=6 h", "host.supply={N: 3 mmol m-3 d-1}", "initial.NO=100", "coupling.substeps=8"]


def euler_error(substeps):
    """Of a day of decay at 0.5 a day in four steps, as a share of the product, the smaller tracer."""
    return abs((1 - 0.125 / substeps) ** (4 * substeps) - np.exp(-0.5)) / (1 - np.exp(-0.5))


def splitting_error(splitting, dt):
    """Of N in a day of dN/dt = 3 - 0.5 N, when the supply of each step comes in one piece."""
    n, kept, exact = 2.0, np.exp(-0.5 * dt), 6 - 4 * np.exp(-0.5)
    for _ in range(round(1 / dt)):
        n = n * kept + 3 * dt * {"lie": kept, "strang": np.sqrt(kept), "concurrent": 1}[splitting]
    return abs(n - exact) / exact


@pytest.mark.parametrize("tolerance", [1e-1, 1e-2, 1e-3])
def test_the_integration_error_and_the_fewest_substeps_are_those_of_eulers_formula(write, tolerance):
    findings = check_case("decay.yaml", EULER, tolerance=tolerance)
    assert findings.integration_error == pytest.approx(euler_error(2), rel=1e-3)
    assert findings.splitting_error < 1e-2 * tolerance
    assert findings.advised_substeps == next(r for r in count(1) if euler_error(r) <= tolerance)
    assert findings.meets_tolerance == (tolerance == 1e-1)
    assert (findings.fastest_time_scale, findings.courant_number) == (pytest.approx(2 * DAY), 0)


@pytest.mark.parametrize("splitting", ["lie", "strang", "concurrent"])
def test_the_splitting_error_is_measured_apart_from_the_integration_error(write, splitting):
    findings = check_case("decay.yaml", [*SUPPLIED, f"coupling.splitting={splitting}"])
    assert findings.splitting_error == pytest.approx(splitting_error(splitting, 0.25), rel=1e-2)
    assert findings.integration_error < 1e-6


@pytest.mark.parametrize(
    ("splitting", "tolerance"), [("lie", 3e-2), ("lie", 2e-2), ("lie", 1e-3), ("strang", 1e-5)]
)
def test_where_no_substeps_can_meet_the_tolerance_the_advised_step_does(write, splitting, tolerance):
    findings = check_case("decay.yaml", [*SUPPLIED, f"coupling.splitting={splitting}"], tolerance=tolerance)
    days = findings.advised_step / DAY
    assert findings.advised_substeps is None
    assert splitting_error(splitting, days) <= tolerance / 2 < splitting_error(splitting, 2 * days)
    assert f"--set time.step={findings.advised_step:g}s" in str(findings)


def test_the_transports_own_error_is_no_splitting_error(write):
    """Decay at one rate commutes with any mixing, however coarse that is in time."""
    write("profile.csv", "depth,N\n0,9\n50,1\n")
    column = [
        "host={type: column, depth: 50, layers: 5}",
        "inputs.vertical_diffusivity=1e-3",
        "time.step=1 d",
    ]
    findings = check_case("decay.yaml", [*column, "initial.N={file: profile.csv, units: mmol m-3}"])
    assert findings.splitting_error < 1e-5


def test_an_explicit_scheme_gets_substeps_that_are_stable_even_while_nothing_shows_it(write):
    resting = [*EULER, "model.parameters.k=100", "initial={N: 0, NO: 1}"]
    findings = check_case("decay.yaml", resting)
    assert (findings.integration_error, findings.advised_substeps) == (0, 13)  # k dt / 2 is 12.5


def test_a_scheme_that_fails_or_cannot_meet_the_tolerance_is_told_so(bgc):
    limited = ["coupling={substeps: auto, scheme: euler, max_substeps: 3}", "time.step=1 d"]
    check, run = (bgc(command, "decay.yaml", *limited, status=2) for command in ("check", "run"))
    stdout = check.stdout
    assert stdout.startswith("decay would stop")
    assert check.stderr.splitlines()[-1] == run.stderr.splitlines()[-1]
    assert re.search(r"Integration error +fails", stdout)
    assert "No reasonable number of fixed sub-steps of euler" in stdout


def test_the_time_scale_is_that_of_the_fastest_cell_by_day(write):
    bleaching = """
        import bgc_component as bgc

        model = bgc.Model("bleaching")
        dye = model.tracer("dye", "1", initial=1.0)
        model.attenuation(water=model.parameter("k_w", 0.1, "m-1"))
        rate = model.parameter("k", 0.005, "m2 W-1 d-1") * model.input("par")
        model.process("bleaching", rate * dye, {dye: -1}, external=True)
        """
    write("decay.py", bleaching)
    column = ["host={type: column, depth: 50, layers: 5}", "coupling.light=centre"]
    sun = "inputs={vertical_diffusivity: 0, surface_par: {mean: 50, amplitude: 50, period: 1 d, delay: 6 h}}"
    findings = check_case("decay.yaml", [*column, sun])
    assert findings.fastest_time_scale == pytest.approx(2 * DAY / np.exp(-0.5), rel=0.15)


def test_a_restart_gives_the_state_and_a_span_the_length(bgc):
    bgc("run", "decay.yaml", "time.duration=1 d", "restart.path=r.nc")
    findings = check_case("decay.yaml", EULER, restart_from="r.nc", span="2 d")
    euler, exact = (1 - 0.0625) ** 16, np.exp(-1)
    assert (findings.start, findings.steps) == ("2000-01-02", 8)
    assert findings.integration_error == pytest.approx(abs(euler - exact) / exact, rel=1e-3)
    assert check_case("decay.yaml", EULER, span="1 year").steps == 16
    assert "later end" in bgc("check", "decay.yaml", "time.duration=1d", "--restart", "r.nc", status=2).stderr


def test_an_ocean_gets_the_same_findings_on_any_ranks_and_no_file(bgc, launch):
    serial = bgc("check", "basin.yaml", "coupling.splitting=concurrent").stdout
    assert launch("bgc", "check", "basin.yaml", "--set", "coupling.bgc_ranks=5", ranks=2).stdout == serial
    assert not list(Path().glob("*.nc"))


def test_the_courant_number_and_the_step_limit_are_those_by_which_a_run_is_refused(bgc):
    findings = check_case("basin.yaml")
    refusal = bgc("check", "basin.yaml", "time={duration: 100 d, step: 100 d}", status=2).stderr
    courant, step = re.search(r"reaches ([\d.]+).*safe step is (\d+) s", refusal).groups()
    assert (100 * findings.courant_number, findings.largest_step) == pytest.approx(
        (float(courant), float(step)), rel=5e-3
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["output.evry=1d", "initial.n=1"], "Found 2 mistakes"),
        (["output.path=absent/out.nc"], "does not exist"),
        (["coupling.bgc_ranks=1"], "runs on one rank"),
        (["--tolerance", "5"], "between 0 and 1"),
        (["--span", "10"], "holds no step of 21600 s"),
        (["--span", "3 m"], "The span"),
    ],
)
def test_a_mistake_is_refused_as_by_a_run(bgc, words, message):
    assert message in bgc("check", "box.yaml", *words, status=2).stderr
