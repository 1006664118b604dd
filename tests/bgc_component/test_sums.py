"""Exact sums against rational arithmetic."""

from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bgc_component as bgc
import coupling
from bgc_component.sums import canonical, exact_sums, to_float


def wild_terms(seed, count=500):
    rng = np.random.default_rng(seed)
    terms = rng.choice([-1, 1], count) * 10 ** rng.uniform(-40, 30, count)
    return rng.permutation(np.concatenate([terms, -terms[np.abs(terms) > 1e-5]]))  # the large ones cancel


def exactly(terms):
    return float(sum(map(Fraction, terms)))


def summed(terms):
    return exact_sums(terms[np.newaxis], np.zeros(len(terms), dtype=int), 1)


@pytest.mark.parametrize("seed", range(5))
def test_a_sum_is_the_nearest_float_to_the_true_one_however_it_is_split(seed):
    terms = wild_terms(seed)
    whole, parts = summed(terms), sum(map(summed, np.array_split(terms[::-1], 7)))
    assert to_float(whole).item() == to_float(parts).item() == exactly(terms) != terms.sum()
    assert_array_equal(canonical(whole), canonical(parts))


def test_each_region_has_its_own_sum():
    sums = exact_sums(np.array([[1e16, 0.5, 1.0, -1e16]]), np.array([0, 2, 0, 0]), 3)
    assert_array_equal(to_float(sums), [[1.0], [0.0], [0.5]])


def test_terms_that_cannot_be_held_are_counted_and_spoil_no_other():
    sums = summed(np.array([np.nan, 2.0, np.inf, -1e40]))
    assert (to_float(sums).item(), sums[0, 0, -1]) == (2.0, 3)


def test_a_budget_is_the_exact_sum_of_its_columns(make, fill):
    component, terms = make("kuhn2015"), wild_terms(0) / 2.0**50
    layout = bgc.Layout(vertical_axis=0, surface="first")
    grid = coupling.Grid(layout, thickness=np.ones((1, len(terms))), area=np.ones(len(terms)))
    coupler = coupling.Coupler(component, grid, mass_fixer=False)
    state = fill(component, (1, len(terms)), N=terms)
    coupler.before_transport(state, 60, surface_par=0, temperature=0)
    coupler.after_transport(state)
    budget = coupler.budget(state)["nitrogen"]
    assert budget.start == budget.end == exactly(terms)


@pytest.mark.parametrize("seed", range(20))
def test_a_few_columns_are_summed_exactly_too(seed):
    rng = np.random.default_rng(seed)
    terms = rng.choice([-1, 1], 4) * 10 ** (rng.uniform(-30, 25) + rng.uniform(-9, 9, 4))
    terms = np.append(terms, -terms[np.argmax(np.abs(terms))])
    grid = coupling.Grid(bgc.Layout(0, "first"), thickness=np.ones((1, 5)), area=np.ones(5))
    assert coupling.MassFixer(grid, backend="fortran").totals({"A": terms[np.newaxis]})["A"] == exactly(terms)
