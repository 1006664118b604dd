"""The time schemes: order, positivity, conservation, sub-steps and failure."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bgc_component as bgc

DAY, HOUR = 86400.0, 3600.0
ORDERS = {"euler": 1, "rk4": 4, "backward_euler": 1, "mprk22": 2, "mprk43": 3}
PATANKAR = ["mprk22", "mprk43"]
BLOOMS = ["stiff_bloom", "two_nutrient_bloom"]


def totals(component, state):
    return [sum(w * state[name] for name, w in held.items()) for held in component.elements.values()]


def bloom(component, reference, scheme, dt, substeps=1):
    """The largest final error, the least value on the way, and the elements' relative drift."""
    table = np.genfromtxt(reference / f"{component.model.name}.csv", delimiter=",", names=True)
    state = {name: table[name][:1].copy() for name in component.tracers}
    before, least = totals(component, state), np.inf
    for _ in range(round(10 * DAY / dt)):
        component.advance(state, dt, scheme=scheme, substeps=substeps)
        least = min(least, np.min(list(state.values())))
    error = max(abs(state[name][0] - table[name][-1]) for name in state)
    return error, least, np.abs(np.divide(totals(component, state), before) - 1).max()


@pytest.mark.parametrize(("scheme", "order"), ORDERS.items())
def test_each_scheme_converges_at_its_order(make, fill, scheme, order):
    component, errors = make("assorted"), []
    for substeps in (32, 64):
        state = fill(component, food=0.9, eater=0.1)
        component.advance(state, DAY, scheme=scheme, substeps=substeps)
        errors.append(abs(state["eater"][0] - 1 / (1 + 9 / np.e)))  # the logistic curve
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


@pytest.mark.parametrize("scheme", PATANKAR)
def test_patankar_schemes_keep_their_order_with_several_donors(make, scheme):
    from scipy.integrate import solve_ivp

    component, start = make("redfield"), [2.0, 1.0, 0.5, 0.5, 0.1, 2000.0]

    def rates(_, c):
        return list(component.get_rates(dict(zip(component.tracers, c, strict=True)), par=40).values())

    exact, errors = solve_ivp(rates, (0, DAY), start, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1], []
    for substeps in (32, 64):
        state = {name: np.array(value) for name, value in zip(component.tracers, start, strict=True)}
        component.advance(state, DAY, scheme=scheme, substeps=substeps, par=40)
        errors.append(np.abs(list(state.values()) - exact)[:5].max())
    assert np.log2(errors[0] / errors[1]) == pytest.approx(ORDERS[scheme], abs=0.15)


@pytest.mark.parametrize(
    ("name", "scheme", "known", "digit"),
    [
        ("stiff_bloom", "mprk22", 0.0021, 1e-4),
        ("stiff_bloom", "mprk43", 0.00024, 1e-5),
        ("two_nutrient_bloom", "mprk22", 0.0012, 1e-4),
    ],
)
def test_a_bloom_in_hourly_steps_has_the_error_of_an_independent_code(
    make, reference, name, scheme, known, digit
):
    error, least, drift = bloom(make(name), reference, scheme, HOUR)
    assert error == pytest.approx(known, abs=digit / 2)
    assert least > 0
    assert drift < 1e-13


@pytest.mark.parametrize("scheme", PATANKAR)
@pytest.mark.parametrize("name", BLOOMS)
def test_a_bloom_in_daily_steps_is_positive_conservative_and_close(make, reference, name, scheme):
    error, least, drift = bloom(make(name), reference, scheme, DAY)
    assert error < 0.5
    assert least > 0
    assert drift < 1e-13


@pytest.mark.parametrize(("scheme", "undershoot"), [("euler", -0.21), ("rk4", -0.04)])
def test_explicit_schemes_go_negative_on_the_stiff_bloom_but_do_not_blow_up(
    make, reference, scheme, undershoot
):
    error, least, drift = bloom(make("stiff_bloom"), reference, scheme, HOUR)
    assert least == pytest.approx(undershoot, abs=0.005)
    assert error < 0.5
    assert drift < 1e-13


@pytest.mark.parametrize("scheme", ["rk4", *PATANKAR])
@pytest.mark.parametrize("name", BLOOMS)
def test_automatic_substeps_resolve_a_bloom_in_daily_steps(make, reference, name, scheme):
    error, least, drift = bloom(make(name), reference, scheme, DAY, "auto")
    assert error < 0.005
    assert least > 0
    assert drift < 1e-13


@pytest.mark.parametrize("scheme", ORDERS)
def test_a_tighter_tolerance_gives_a_smaller_error(make, fill, scheme):
    component, errors = make("assorted"), []
    for tolerance in (1e-2, 1e-4):
        state = fill(component, food=0.9, eater=0.1)
        component.advance(state, 2 * DAY, scheme=scheme, tolerance=tolerance)
        errors.append(abs(state["eater"][0] - 1 / (1 + 9 * np.exp(-2))))
    assert errors[1] < errors[0] / 5 < 0.02


@pytest.mark.parametrize("scheme", ORDERS)
def test_a_cell_takes_its_substeps_whatever_its_neighbours_do(make, scheme):
    component = make("kuhn2015")
    *values, par = np.random.default_rng(2).lognormal(0, 1.5, (5, 37))
    together = dict(zip("NPZD", np.array(values), strict=True))
    component.advance(together, HOUR, scheme=scheme, tolerance=0.01, par=par, temperature=10)
    for cell in (0, 17, 36):
        alone = {name: np.array([row[cell]]) for name, row in zip("NPZD", values, strict=True)}
        component.advance(alone, HOUR, scheme=scheme, tolerance=0.01, par=par[cell], temperature=10)
        assert_array_equal([alone[name][0] for name in "NPZD"], [together[name][cell] for name in "NPZD"])


@pytest.mark.parametrize("substeps", [1, "auto"])
@pytest.mark.parametrize("scheme", [*PATANKAR, "backward_euler"])
def test_a_starving_bloom_stays_positive_through_a_day(make, fill, scheme, substeps):
    component = make("kuhn2015")
    state = fill(component, N=1e-6, P=10)
    component.advance(state, DAY, scheme=scheme, substeps=substeps, par=400, temperature=20)
    assert np.min(list(state.values())) >= 0
    assert_allclose(sum(state.values()), 10.000001, rtol=1e-14)


@pytest.mark.parametrize("substeps", [1, "auto"])
@pytest.mark.parametrize("scheme", ORDERS)
def test_a_negative_value_is_read_as_zero_and_carried_along(make, fill, scheme, substeps):
    component = make("kuhn2015")
    state = fill(component, (2,), N=1, P=0.1, Z=0.1, D=[-0.01, 0])
    rates = np.array(list(component.get_rates(state, par=50, temperature=10).values()))
    assert_array_equal(rates[:, 0], rates[:, 1])
    component.advance(state, HOUR, scheme=scheme, substeps=substeps, par=50, temperature=10)
    assert_allclose(sum(state.values()), [1.19, 1.2], rtol=1e-14)


@pytest.mark.parametrize("substeps", [4, "auto"])
@pytest.mark.parametrize("scheme", ORDERS)
def test_what_is_absent_stays_absent_and_tiny_values_do_no_harm(make, fill, scheme, substeps):
    component = make("kuhn2015")
    state = fill(component, (5,), N=[1, 0, 1, 1, 0], P=[1, 0, 1e-307, 1e-320, 1e-307])
    component.advance(state, DAY, scheme=scheme, substeps=substeps, par=[50, 50, 0, 0, 0], temperature=20)
    assert not state["Z"].any()
    assert not any(values[1] for values in state.values())
    assert ((state["P"][2:] >= 0) & (state["P"][2:] <= 1e-307)).all()
    assert_allclose(sum(state.values()), [2, 0, 1, 1, 0], rtol=1e-14, atol=1e-300)


def test_the_kernel_flushes_subnormal_numbers_but_leaves_the_hosts_mode_alone(fill):
    component = bgc.Component("kuhn2015", backend="fortran")
    state = fill(component, N=1, P=1e-307)
    component.advance(state, 20 * DAY, scheme="rk4", substeps=1, par=0, temperature=0)
    assert not any(0 < abs(values[0]) < np.finfo(float).tiny for values in state.values())
    assert (np.array([1e-307]) / 1e5).view(np.int64) > 0


def test_backward_euler_solves_the_implicit_equation_at_any_step(make, fill):
    component = make("assorted")
    state = fill(component, dust=1.0, A=3.0)
    component.advance(state, 1000 * DAY, scheme="backward_euler", substeps=1)
    assert_allclose([state["dust"], state["A"]], [[1 / 1001], [1.5 + 1.5 / 2001]], rtol=1e-12)


@pytest.mark.parametrize("growths", [1, 2, 50])
def test_backward_euler_divides_a_step_that_outruns_growth(make, fill, growths):
    component = make("assorted")
    state = fill(component, food=1.0, eater=1e-6)
    component.advance(state, growths * DAY, scheme="backward_euler", substeps=1)
    assert state["eater"] > 2e-6
    assert state["food"] > 0
    assert_allclose(state["food"] + state["eater"], 1.000001, rtol=1e-13)


@pytest.mark.parametrize(("scheme", "substeps"), [("backward_euler", 1), ("mprk22", "auto")])
def test_a_cell_that_reaches_the_limit_of_substeps_is_named_and_left_as_it_was(make, fill, scheme, substeps):
    component = make("assorted")
    state = fill(component, (2, 3), food=1.0)
    state["eater"][1, 2] = 1e-6
    with pytest.raises(bgc.IntegrationError, match=r"cell \(1, 2\).*within 2 sub-steps.*max_substeps"):
        component.advance(state, 50 * DAY, scheme=scheme, substeps=substeps, max_substeps=2)
    assert state["eater"][1, 2] == 1e-6


def test_an_overflow_is_reported_and_not_passed_on(make, fill):
    component = make("assorted")
    state = fill(component, food=1e200, eater=1e200)
    with pytest.raises(bgc.IntegrationError, match="no finite result"):
        component.advance(state, DAY, scheme="euler", substeps=1)
    assert state["food"] == 1e200


@pytest.mark.parametrize("scheme", ORDERS)
def test_a_reversible_rate_runs_both_ways_across_units(make, fill, scheme):
    component = make("assorted")
    state = fill(component, (2,), A=[3, 1], B=[0.001, 0.003])
    component.advance(state, DAY, scheme=scheme, substeps=100)
    assert_allclose(state["A"] - 2, np.array([1, -1]) * np.exp(-2), rtol=0.03 ** min(ORDERS[scheme], 2))
    assert_allclose(state["A"] + 1000 * state["B"], 4, rtol=1e-13)


@pytest.mark.parametrize("scheme", PATANKAR)
def test_a_reversed_rate_cannot_overdraw_its_new_donor(make, fill, scheme):
    component = make("assorted")
    state = fill(component, B=1.0)
    component.advance(state, 100 * DAY, scheme=scheme, substeps=1)
    assert min(state["A"], state["B"]) > 0
    assert_allclose(state["A"] + 1000 * state["B"], 1000, rtol=1e-13)


@pytest.mark.parametrize("scheme", ORDERS)
def test_a_step_of_no_time_changes_nothing(make, fill, scheme):
    component = make("kuhn2015")
    for substeps in (1, "auto"):
        state = fill(component, N=0.3, P=0.7, D=-0.1)
        component.advance(state, 0, scheme=scheme, substeps=substeps, par=50, temperature=10)
        assert_array_equal(np.ravel(list(state.values())), [0.3, 0.7, 0, -0.1])
