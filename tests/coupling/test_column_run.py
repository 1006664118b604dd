"""Many steps of a column in one call."""

import numpy as np
import pytest

import bgc_component as bgc
from coupling import Coupler, Grid

DAY = 86400.0
THICKNESS = np.array([1.0, 2, 4, 8, 5])
LAYOUT = bgc.Layout(vertical_axis=0, surface="first")


def forcing(steps):
    rng = np.random.default_rng(4)
    return {
        "surface_par": rng.uniform(0, 100, steps),
        "temperature": rng.uniform(5, 20, (steps, 5)),
        "diffusivity": 10 ** rng.uniform(-6, -1, (steps, 6)),
    }


def mixed(c, diffusivity, dt):
    exchange = np.diag(dt * diffusivity[1:-1] / ((THICKNESS[1:] + THICKNESS[:-1]) / 2), k=1)
    exchange += exchange.T
    return np.linalg.solve(np.diag(THICKNESS + exchange.sum(axis=0)) - exchange, THICKNESS * c)


@pytest.mark.parametrize("surface", ["first", "last"])
def test_it_equals_a_host_loop_with_implicit_mixing_and_a_supply(toy, either_backend, splitting, surface):
    component, series = toy.component("kuhn2015", either_backend), forcing(6)
    down = slice(None, None, 1 if surface == "first" else -1)
    state, other = ({name: np.linspace(0.5, 2, 5) for name in "NPZD"} for _ in range(2))
    coupler = Coupler(component, Grid(bgc.Layout(0, surface), THICKNESS[down], 3.0), splitting=splitting)
    given = {name: each[:, down] if each.ndim > 1 else each for name, each in series.items()}
    views = {name: tracer[down] for name, tracer in state.items()}
    kept = coupler.run_column(views, 3600, 6, supply={"N": 1e-5}, trajectory=True, **given)

    loop = Coupler(component, Grid(LAYOUT, THICKNESS, 3.0), splitting=splitting)
    for step, (light, temperature, diffusivity) in enumerate(zip(*series.values(), strict=True)):
        loop.before_transport(other, 3600, surface_par=light, temperature=temperature)
        for name, tracer in other.items():
            tracer[...] = mixed(tracer, diffusivity, 3600) + 0.036 * (name == "N")
        loop.after_transport(other, inflow={"N": 0.036 * 60})
        np.testing.assert_allclose(kept["P"][step, down], other["P"], rtol=1e-11)
    np.testing.assert_allclose(list(state.values()), list(other.values()), rtol=1e-11)
    budget = coupler.budget(views)["nitrogen"]
    assert (budget.boundaries, budget.kernel, coupler.steps) == pytest.approx(
        (6 * 0.036 * 60, 0, 6), abs=1e-12
    )


@pytest.mark.parametrize("is_open", [False, True])
def test_the_bits_do_not_depend_on_how_a_run_is_cut_into_calls_and_restarts(toy, is_open):
    component = toy.component("estuary", "fortran", **(toy.BUSY if is_open else {"decay": 2, "speed": 3}))
    diffusivity, outcomes = forcing(1600)["diffusivity"], []
    settings = {"floor": "open" if is_open else "closed"}
    for cuts in ([1600], [1, 511, 300, 0, 788]):
        state = {name: np.linspace(0.5, 2, 5) for name in "ABC"}
        coupler = Coupler(component, Grid(LAYOUT, THICKNESS, 1.0), **settings)
        for steps in cuts:
            part, saved = diffusivity[coupler.steps :][:steps], coupler.get_restart()
            coupler = Coupler(component, Grid(LAYOUT, THICKNESS, 1.0), **settings)
            coupler.set_restart(saved)
            coupler.run_column(state, 3600, steps, diffusivity=part, supply={"A": 1e-6})
        outcomes.append((np.array(list(state.values())).tolist(), coupler.pools, coupler.budget(state)))
    assert outcomes[0] == outcomes[1]


@pytest.mark.parametrize(("levels", "dt", "steps"), [(110, 900, 35040), (1, 3600, 30 * 8760)])
def test_round_off_does_not_add_up_over_a_long_run(toy, levels, dt, steps):
    """A year of a fine column, and thirty years of a box."""
    state = {name: np.full(levels, value) for name, value in zip("NPZD", (8.0, 0.1, 0.1, 0.8), strict=True)}
    coupler = Coupler(toy.component("kuhn2015", "fortran"), Grid(LAYOUT, np.ones(levels), 1.0))
    season = np.sin(2 * np.pi * dt * np.arange(steps) / (365 * DAY))
    inputs = {"surface_par": 50 + 45 * season, "temperature": 10, "diffusivity": 10 ** (-3 - 2 * season)}
    coupler.run_column(state, dt, steps, **inputs)
    assert sum(state.values()).sum() == pytest.approx(9 * levels, rel=1e-13, abs=0)


def test_negatives_of_an_explicit_scheme_reach_the_fixer(toy):
    component = toy.component("estuary", "fortran", decay=1)
    grid = Grid(LAYOUT, THICKNESS, 1.0)
    coupler = Coupler(component, grid, splitting="lie", scheme="euler", substeps=1, warn_above=0.05)
    state = {name: np.ones(5) for name in "ABC"}
    coupler.run_column(state, DAY, 3, inputs={"activity": [[1.01, 0, 0, 0, 0]]})
    assert state["A"].min() == 0
    assert coupler.corrections()["A"].absolute == pytest.approx(0.02)


def test_a_gap_in_a_series_is_named_with_its_step(toy, either_backend):
    coupler = Coupler(toy.component("kuhn2015", either_backend), Grid(LAYOUT, THICKNESS, 1.0))
    series = forcing(6)
    series["temperature"][3, 2] = np.nan
    with pytest.raises(bgc.IntegrationError, match=r"step 4, input 'temperature' is nan in cell \(2,\)"):
        coupler.run_column({name: np.ones(5) for name in "NPZD"}, 3600, 6, **series)


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        ({"surface_par": np.ones(5)}, r"surface_par has the shape \(5,\). Give it the shape \(6,\)"),
        ({"diffusivity": np.ones((6, 5))}, r"Give it the shape \(6, 6\)"),
        ({"diffusivity": -1}, "negative or missing"),
        ({"supply": {"n": 1}}, "Did you mean 'N'"),
        ({"supply": {"N": np.nan}}, "Give one number"),
        ({"steps": 6.0}, "whole number"),
    ],
)
def test_a_series_that_does_not_fit_is_refused(toy, mistake, words):
    coupler = Coupler(toy.component("kuhn2015", "fortran"), Grid(LAYOUT, THICKNESS, 1.0))
    with pytest.raises(bgc.InputError, match=words):
        coupler.run_column({name: np.ones(5) for name in "NPZD"}, 3600, **forcing(6) | {"steps": 6} | mistake)
