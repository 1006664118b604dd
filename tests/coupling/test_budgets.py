"""Budgets: each term against its own formula, their sum, and a leak in the kernel."""

from dataclasses import astuple

import numpy as np
import pytest

import bgc_component as bgc
from coupling import Coupler, Grid

DAY = 86400.0
LAYOUT = bgc.Layout(vertical_axis=0, surface="first")


@pytest.mark.parametrize("mass_fixer", [True, False])
@pytest.mark.parametrize("every", [1, 2])
def test_a_budget_with_every_kind_of_term_closes(toy, either_backend, splitting, mass_fixer, every):
    component = toy.component("estuary", either_backend, **toy.BUSY)
    sea = toy.Sea(component.tracers)
    coupler = Coupler(
        component, sea.grid, splitting=splitting, floor="open", mass_fixer=mass_fixer, every=every, substeps=2
    )
    coupler.pools["mud"][...] = 3.0
    start = sea.mass(coupler)
    sea.run(coupler, 6)
    budget = coupler.budget(sea.state)["nitrogen"]
    *terms, end = astuple(budget)
    assert (budget.start, end) == pytest.approx((start, sea.mass(coupler)), rel=1e-14)
    assert sum(terms) == pytest.approx(end, rel=1e-14)
    assert abs(budget.kernel) < 1e-14 * start
    assert all([budget.sources, budget.surface, budget.floor, budget.boundaries, budget.host_error])
    assert budget.fixer == pytest.approx(-budget.host_error * mass_fixer, abs=1e-14 * start)


def test_each_term_is_the_integral_of_its_flux(toy, either_backend, splitting):
    """Detritus sinks 2 m, so the bottom cell of a uniform column of 40 m keeps its concentration."""
    component = toy.component("estuary", either_backend, speed=2, source=0.1, rain=0.4)
    grid = Grid(LAYOUT, np.full(20, 2.0), 10.0)
    coupler = Coupler(component, grid, splitting=splitting, floor="open")
    state = {"A": np.full(20, 1.0), "B": np.full(20, 2.0), "C": np.full(20, 3.0)}
    for _ in range(4):
        coupler.before_transport(state, DAY / 4)
        state["A"][0] += 0.25
        coupler.after_transport(state, inflow={"A": 5.0})
    budget = coupler.budget(state)["nitrogen"]
    expected = [2400, 0.1 * 400, 0.4 * 10, -3 * 2 * 10, 20, 0, 0, 0, 2404]
    np.testing.assert_allclose(astuple(budget), expected, atol=1e-11)
    assert coupler.pools["mud"] == pytest.approx(2 * 2, rel=1e-14)


def test_a_change_between_steps_is_booked_to_the_host_but_kept(toy, either_backend, splitting):
    coupler = Coupler(
        toy.component("estuary", either_backend), Grid(LAYOUT, np.ones(1), 1.0), splitting=splitting
    )
    state = {name: np.ones(1) for name in "ABC"}
    for _ in range(2):
        coupler.before_transport(state, DAY)
        coupler.after_transport(state)
        state["A"] += 1
    budget = coupler.budget(state)["nitrogen"]
    assert (budget.host_error, budget.fixer, budget.end) == (2, 0, 5)


def test_each_element_has_its_own_budget(toy, either_backend):
    component = toy.component("redfield", either_backend)
    sea = toy.Sea(component.tracers)
    coupler = Coupler(component, sea.grid, substeps=2)
    sea.run(coupler, 3)
    for element, budget in coupler.budget(sea.state).items():
        weights = component.elements[element]
        end = sum(w * np.nansum(sea.state[name] * sea.thickness * sea.area) for name, w in weights.items())
        assert (budget.end, budget.start + budget.boundaries) == pytest.approx((end, end), rel=1e-14)


@pytest.mark.parametrize("mass_fixer", [True, False])
def test_a_leak_in_the_kernel_is_reported_and_not_absorbed(either_backend, splitting, mass_fixer):
    """The budget is told that zooplankton is a little richer than the kernel makes it, so grazing leaks."""
    component = bgc.Component("kuhn2015", backend=either_backend)
    component.elements["nitrogen"]["Z"] = 1 + 1e-6
    coupler = Coupler(component, Grid(LAYOUT, np.ones(1), 1.0), splitting=splitting, mass_fixer=mass_fixer)
    state = {name: np.ones(1) for name in "NPZD"}

    def run():
        for _ in range(4):
            coupler.before_transport(state, 3600, surface_par=50, temperature=10)
            coupler.after_transport(state)
        return coupler.budget(state)["nitrogen"]

    with pytest.warns(bgc.BgcWarning, match="the biology itself has changed the total nitrogen"):
        budget = run()
    assert budget.kernel == pytest.approx(1e-6 * (state["Z"][0] - 1), rel=1e-6)
    assert abs(budget.fixer) < 1e-15
