"""The order of each splitting, windows of several host steps, and restarts within them."""

import tracemalloc

import numpy as np
import pytest
from scipy.linalg import expm

import bgc_component as bgc
from coupling import Coupler, Grid

DAY = 86400.0
LAYOUT = bgc.Layout(vertical_axis=0, surface="first")


def bloom(component, steps, **settings):
    """Two days of a column under a changing sun, whose host mixes it exactly."""
    depth, dt = np.arange(12) * 4 + 2.0, 2 * DAY / steps
    laplacian = np.eye(12, k=1) + np.eye(12, k=-1)
    mixing = expm(dt * 1e-4 / 4**2 * (laplacian - np.diag(laplacian.sum(axis=0))))
    state = {
        "N": 2 + depth / 8,
        "P": 0.1 + 4 * np.exp(-depth / 15),
        "Z": 0.1 + 0.3 * np.exp(-depth / 20),
        "D": 0.2 + depth / 50,
    }
    coupler = Coupler(component, Grid(LAYOUT, np.full(12, 4.0), 1.0), substeps=2, **settings)
    for step in range(steps):
        light = 40 + 20 * np.sin((step + 0.5) * dt / DAY)
        coupler.before_transport(state, dt, surface_par=light, temperature=15.0)
        for tracer in state.values():
            tracer[...] = mixing @ tracer
        coupler.after_transport(state)
    coupler.close()
    return np.array(list(state.values()))


@pytest.fixture(scope="module")
def bloom_error(toy):
    component = toy.component("kuhn2015", "fortran")
    fine = {sinking: bloom(component, 4096, scheme="rk4", sinking=sinking) for sinking in (False, True)}

    def error(steps, sinking, **settings):
        return np.linalg.norm(bloom(component, steps, sinking=sinking, **settings) - fine[sinking])

    return error


@pytest.mark.parametrize("every", [1, 2])
@pytest.mark.parametrize("sinking", [False, True])
def test_order_in_the_host_step_under_self_shading(bloom_error, splitting, every, sinking):
    coarse, fine = (bloom_error(n * every, sinking, splitting=splitting, every=every) for n in (128, 256))
    assert np.log2(coarse / fine) == pytest.approx(2 if splitting == "strang" else 1, abs=0.1)


def imex_euler(toy, backend, grid, mass_fixer=True, **parameters):
    component = toy.component("estuary", backend, **parameters)
    return Coupler(
        component, grid, splitting="imex", scheme="backward_euler", substeps=1, mass_fixer=mass_fixer
    )


@pytest.mark.parametrize(("courant", "decay"), [(0.3, 0.5), (0.9, 4.0), (0.5, 1000.0)])
def test_imex_euler_has_the_textbook_amplification_factor(toy, either_backend, courant, decay):
    coupler = imex_euler(toy, either_backend, Grid(LAYOUT, np.ones((1, 16)), np.ones(16)), decay=decay)
    angle = 2 * np.pi * 3 / 16
    state = {"A": 2 + np.cos(angle * np.arange(16))[None], "B": np.ones((1, 16)), "C": np.ones((1, 16))}
    before = np.fft.fft(state["A"][0])[3]
    coupler.before_transport(state, DAY)
    state["A"] += courant * (np.roll(state["A"], 1) - state["A"])
    coupler.after_transport(state)
    expected = (1 + courant * (np.exp(-1j * angle) - 1)) / (1 + decay)
    assert np.fft.fft(state["A"][0])[3] / before == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("days", [0.01, 4, 300])
def test_imex_euler_keeps_a_steady_state_at_any_step(toy, either_backend, days):
    """A chemostat: water with A = 5 flushes the box at 0.25 a day, and A decays at 1 a day.

    Past its Courant limit of 4 days the host's step gives negative totals, which the fixer would refuse.
    """
    coupler = imex_euler(toy, either_backend, Grid(LAYOUT, np.ones(1), 1.0), mass_fixer=days <= 4, decay=1)
    state = {"A": np.array([1.0]), "B": np.array([2.0]), "C": np.array([2.0])}
    coupler.before_transport(state, days * DAY)
    inflow = {name: 0.25 * days * (5.0 * (name == "A") - c[0]) for name, c in state.items()}
    for name, amount in inflow.items():
        state[name] += amount
    coupler.after_transport(state, inflow=inflow)
    np.testing.assert_allclose(np.ravel(list(state.values())), [1, 2, 2], rtol=1e-10)


def test_the_biology_runs_once_in_k_steps_of_any_length(toy, either_backend, splitting):
    component = toy.component("estuary", either_backend, decay=1)
    grid = Grid(LAYOUT, np.ones(1), 1.0)
    coupler = Coupler(component, grid, splitting=splitting, every=3, scheme="rk4", substeps=8)
    state, values = {"A": np.ones(1), "B": np.zeros(1), "C": np.zeros(1)}, []
    for days in (0.1, 0.2, 0.1, 0.2, 0.2, 0.2):
        coupler.before_transport(state, days * DAY)
        coupler.after_transport(state)
        values.append(state["A"][0])
    assert values[0] == values[1] > values[2]
    assert values[3] == values[4] > values[5]
    assert values[5] == pytest.approx(np.exp(-1), rel=1e-6)


@pytest.mark.parametrize("splitting", ["imex", "concurrent"])
def test_transport_and_biology_cannot_both_take_the_same_nutrient(toy, either_backend, splitting):
    component = toy.component("estuary", either_backend, decay=50)
    coupler = Coupler(component, Grid(LAYOUT, np.ones((1, 2)), np.ones(2)), splitting=splitting)
    state = {"A": np.array([[1.0, 0.0]]), "B": np.zeros((1, 2)), "C": np.zeros((1, 2))}
    coupler.before_transport(state, DAY)
    state["A"][...] = 0.1, 0.9
    coupler.after_transport(state)
    assert min(tracer.min() for tracer in state.values()) >= 0
    np.testing.assert_allclose(sum(state.values()), [[0.1, 0.9]], rtol=1e-13)
    assert state["B"][0, 0] == pytest.approx(0.05, rel=1e-3)


@pytest.mark.parametrize("stop", [2, 3, 4])
def test_a_restart_within_a_window_and_on_dry_ground_keeps_the_bits(
    toy, either_backend, splitting, stop, assert_same_outcome
):
    component = toy.component("estuary", either_backend, **toy.BUSY)
    settings = {"splitting": splitting, "every": 3, "floor": "open", "substeps": 2}
    whole, parts = toy.Sea(component.tracers), toy.Sea(component.tracers)
    unbroken, first = Coupler(component, whole.grid, **settings), Coupler(component, parts.grid, **settings)
    whole.run(unbroken, 7)
    parts.run(first, stop)
    second, third = Coupler(component, parts.grid, **settings), Coupler(component, parts.grid, **settings)
    second.set_restart(first.get_restart())
    third.set_restart(second.get_restart())
    parts.run(third, 7 - stop)
    assert_same_outcome(parts.outcome(third), whole.outcome(unbroken))


def test_a_restart_that_does_not_fit_is_refused(toy):
    component = toy.component("estuary", "fortran", **toy.BUSY)
    sea = toy.Sea(component.tracers)
    coupler = Coupler(component, sea.grid, splitting="imex", every=3)
    sea.run(coupler, 1)
    saved = coupler.get_restart()
    with pytest.raises(bgc.InputError, match="window of 3 steps of imex"):
        Coupler(component, sea.grid).set_restart(saved)
    with pytest.raises(bgc.InputError, match="other tracers, processes or regions"):
        Coupler(component, Grid(LAYOUT, np.ones(3), 1.0)).set_restart(saved)
    for key in saved.keys() - {"field/wetness"}:
        with pytest.raises(bgc.InputError, match=f"lacks '{key}'"):
            coupler.set_restart({name: saved[name] for name in saved if name != key})


def test_land_that_floods_takes_part_from_then_on(toy, either_backend, splitting):
    component = toy.component("estuary", either_backend, decay=1)
    grid = Grid(LAYOUT, np.ones((1, 2)), np.ones(2), wet=np.array([True, False]))
    coupler = Coupler(component, grid, splitting=splitting)
    state = {name: np.array([[1.0, np.nan]]) for name in "ABC"}
    coupler.before_transport(state, DAY / 10)
    for tracer in state.values():
        tracer[...] = tracer[0, 0] / 2
    coupler.after_transport(state, wet=np.array([True, True]))
    np.testing.assert_allclose(sum(state.values()), 1.5, rtol=1e-14)
    assert state["A"][0, 0] < 0.5


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_couplers_own_memory_is_at_most_twice_the_states(toy, splitting, dtype):
    """Concurrent biology works on a copy in double precision, so there the state counts as double."""
    component, shape = toy.component("kuhn2015", "fortran"), (30, 40, 50)
    state = {name: np.ones(shape, dtype) for name in component.tracers}
    thickness, temperature, wet = np.ones(shape, dtype), np.ones(shape, dtype), np.ones(shape, dtype=bool)
    Coupler(component, Grid(LAYOUT, np.ones(1), 1.0))  # loads the libraries
    tracemalloc.start()
    coupler = Coupler(component, Grid(LAYOUT, thickness, np.ones(shape[1:]), wet), splitting=splitting)
    for _ in range(2):
        coupler.before_transport(state, 600.0, shortwave=np.full(shape[1:], 100.0), temperature=temperature)
        coupler.after_transport(state)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    itemsize = 8 if splitting == "concurrent" else state["N"].itemsize
    assert peak <= 2 * itemsize * sum(tracer.size for tracer in state.values())
