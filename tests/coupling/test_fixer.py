"""The mass fixer, on its own and within a coupled step."""

import math

import numpy as np
import pytest

import bgc_component as bgc
from coupling import Coupler, Grid, MassFixer, MassFixerError

DAY = 86400.0
LAYOUT = bgc.Layout(vertical_axis=0, surface="first")
LAYERS = np.array([1.0, 3.0])


def two_layers(backend):
    return MassFixer(Grid(LAYOUT, LAYERS, 2.0), backend=backend, warn_above=1, stop_above=1)


@pytest.mark.parametrize(
    ("start", "total", "end", "signed", "absolute"),
    [
        ([4, 0], 6, [3, 0], -2, 2),  # a surplus goes in proportion
        ([4, 0], 12, [4.5, 0.5], 4, 4),  # a deficit is filled evenly
        ([-1, 2], 10, [0, 5 / 3], 0, 4),  # a negative cell is repaired from the others
        ([-1, 2], 16, [0.5, 2.5], 6, 6),
    ],
)
def test_the_rules_for_surplus_deficit_and_negatives(either_backend, start, total, end, signed, absolute):
    state = {"c": np.array(start, dtype=float), "other": np.full(2, -1.0)}
    correction = two_layers(either_backend).fix(state, {"c": total})["c"]
    np.testing.assert_allclose(state["c"], end, rtol=1e-15)
    assert (correction.signed, correction.absolute) == pytest.approx((signed, absolute), abs=1e-14)
    assert (state["other"] == -1).all()


def test_a_tracer_that_needs_nothing_has_a_correction_of_plain_zeros(either_backend):
    corrections = two_layers(either_backend).fix({"a": np.ones(2), "b": np.ones(2)}, {"a": 8.0, "b": 9.0})
    assert repr(corrections["a"]) == "Correction(signed=0.0, absolute=0.0, largest=0.0)"


def test_totals_are_the_exact_sums_of_the_columns(either_backend):
    rng = np.random.default_rng(1)
    area, c = 10.0 ** rng.uniform(-12, 16, 500), rng.normal(size=(1, 500))
    fixer = MassFixer(Grid(LAYOUT, np.ones(1), area), backend=either_backend)
    assert fixer.totals({"z": c, "a": 2 * c}) == {
        "z": math.fsum(c[0] * area),
        "a": math.fsum(2 * c[0] * area),
    }


@pytest.mark.parametrize(
    ("state", "expected", "error", "words"),
    [
        ({"c": np.array([1, np.nan])}, {"c": 1.0}, bgc.IntegrationError, r"'c' is nan in cell \(1,\)"),
        ({"c": np.ma.array([1.0, 5], mask=[0, 1])}, {"c": 1.0}, bgc.InputError, "masked"),
        ({"c": np.ones(2)}, {"c": np.nan}, bgc.InputError, "expected total"),
        ({"c": np.ones(2)}, {"d": 1.0}, bgc.InputError, "lacks 'd'"),
        ({"c": [1.0, 1.0]}, {"c": 1.0}, bgc.InputError, "writable"),
        ({"c": np.ones(2)}, {}, bgc.InputError, "no tracer"),
        ({"c": -np.ones(2)}, {"c": -8.0}, MassFixerError, "no cell can repair another"),
    ],
)
def test_what_cannot_be_fixed_is_refused(either_backend, state, expected, error, words):
    with pytest.raises(error, match=words):
        two_layers(either_backend).fix(state, expected)


def test_the_fixer_alone_carries_what_single_precision_cannot_show(either_backend):
    """Each step loses 1e-8 of the mass, which is too little for a correction to change any value."""
    state = {"c": np.random.default_rng(2).uniform(1, 2, (1, 100)).astype(np.float32)}
    fixer = MassFixer(Grid(LAYOUT, np.ones(1), np.ones(100)), backend=either_backend)
    start = fixer.totals(state)["c"]
    for step in range(200):
        expected = fixer.totals(state)
        state["c"][0, step % 100] -= np.float32(1.5e-6)
        fixer.fix(state, expected)
    assert fixer.totals(state)["c"] == pytest.approx(start, rel=1.2e-7)


@pytest.fixture
def inert(toy, either_backend):
    """Make a coupler and a uniform state, under a biology that does nothing."""

    def make(grid, shape, **settings):
        coupler = Coupler(toy.component("estuary", either_backend), grid, **settings)
        return coupler, {name: np.ones(shape) for name in "ABC"}

    return make


def test_one_negative_cell_is_repaired_and_a_negative_ocean_is_refused(inert, splitting):
    coupler, state = inert(Grid(LAYOUT, np.ones((1, 100)), np.ones(100)), (1, 100), splitting=splitting)
    for tracer in state.values():
        tracer[0, 0] = -0.01
    coupler.before_transport(state, DAY)
    coupler.after_transport(state)
    for name, correction in coupler.corrections().items():
        np.testing.assert_allclose(state[name][0], [0] + [98.99 / 99] * 99, rtol=1e-14)
        assert (correction.signed, correction.absolute) == pytest.approx((0, 0.02), abs=1e-12)
    for tracer in state.values():
        tracer[...] = -0.01
    coupler.before_transport(state, DAY)
    with pytest.raises(MassFixerError, match=r"Step 2: .* negative"):
        coupler.after_transport(state)


def test_a_tracer_with_next_to_no_mass_borrows_from_its_element(inert):
    coupler, state = inert(Grid(LAYOUT, np.ones((1, 100)), np.ones(100)), (1, 100))
    state["C"][...] = 0
    state["C"][0, 0] = -0.01
    coupler.before_transport(state, DAY)
    coupler.after_transport(state)
    assert not state["C"].any()
    assert sum(state.values()).sum() == pytest.approx(199.99, rel=1e-15)


@pytest.mark.parametrize("dilutes", [True, False])
def test_a_thicker_top_layer_is_an_error_only_if_the_host_does_not_dilute(inert, splitting, dilutes):
    coupler, state = inert(Grid(LAYOUT, np.array([1.0, 199]), 1.0), 2, splitting=splitting)
    coupler.before_transport(state, DAY)
    for tracer in state.values():
        tracer[0] /= 1.1 if dilutes else 1
    coupler.after_transport(state, thickness=np.array([1.1, 199]))
    budget, gain = coupler.budget(state)["nitrogen"], 0 if dilutes else 0.3
    assert (budget.host_error, budget.fixer, budget.end) == pytest.approx((gain, -gain, 600), abs=1e-12)
    assert (state["A"][1] == 1) == dilutes


@pytest.mark.parametrize("by_mask", [True, False])
def test_thin_layers_and_a_column_that_dries_raise_no_alarm(toy, either_backend, splitting, by_mask):
    thickness, wet = np.tile([[1e-10], [1e-3], [500.0]], 2), np.ones((3, 2), dtype=bool)
    component = toy.component("kuhn2015", either_backend)
    coupler = Coupler(component, Grid(LAYOUT, thickness, np.ones(2), wet), splitting=splitting)
    state, start = {name: np.ones((3, 2)) for name in "NPZD"}, 4 * thickness.sum()
    for step in range(4):
        coupler.before_transport(state, 3600, surface_par=50, temperature=10)
        if by_mask:  # the host refills the very mask that the grid was given
            wet[:, 1] = step not in (1, 2)
        elif step in (1, 3):  # the water moves over, and comes back
            for c in state.values():
                c[...] = c.mean(axis=1, keepdims=True) if step == 1 else c[:, :1].copy()
            thickness[...] = thickness.sum(axis=1, keepdims=True) * ([1, 0] if step == 1 else 0.5)
        resting = state["P"][:, 1].copy()
        coupler.after_transport(state, wet=wet)
        assert (state["P"][:, 1] == resting).all() or step not in (1, 2)
        budget = coupler.budget(state)["nitrogen"]
        assert (budget.end, budget.host_error) == pytest.approx((start, 0), abs=1e-14 * start)
    assert max(each.largest for each in coupler.corrections().values()) < 1e-14


def test_a_river_survives_a_leak_raises_an_alarm_and_the_other_basin_is_untouched(inert, splitting):
    grid = Grid(LAYOUT, np.ones((1, 4)), np.ones(4), regions=np.array([0, 0, 1, 1]))
    coupler, state = inert(grid, (1, 4), splitting=splitting)
    coupler.before_transport(state, DAY)
    state["A"][0, 0] += 0.5
    state["A"][0, :2] *= 0.99
    with pytest.warns(bgc.BgcWarning, match=r"0\.01 of the mass of 'A' in region 0: the host lost"):
        coupler.after_transport(state, inflow={"A": np.array([0.5, 0, 0, 0])})
    assert state["A"][0, :2].sum() == pytest.approx(2.5, rel=1e-15)
    assert (state["A"][0, 2:] == 1).all()
    budget = coupler.budget(state)["nitrogen"]
    assert (budget.boundaries, budget.host_error, budget.fixer) == pytest.approx((0.5, -0.025, 0.025))


def test_a_large_error_stops_the_run_uncorrected_and_names_the_worst_tracer(inert):
    coupler, state = inert(Grid(LAYOUT, LAYERS, 1.0), 2)
    coupler.before_transport(state, DAY)
    state["A"] *= 1.01
    state["B"] *= 1.1
    with pytest.raises(MassFixerError, match=r"0\.1 of the mass of 'B': the host gained"):
        coupler.after_transport(state)
    assert (state["B"] == 1.1).all()


def test_a_single_precision_host_does_not_drift(toy, either_backend, splitting):
    rng, steps = np.random.default_rng(3), 1000 if either_backend == "fortran" else 60
    state = {name: rng.uniform(0.5, 2, (3, 20)).astype(np.float32) for name in "NPZD"}
    grid = Grid(LAYOUT, np.full((3, 20), 5, dtype=np.float32), np.ones(20))
    coupler = Coupler(toy.component("kuhn2015", either_backend), grid, splitting=splitting, substeps=1)
    start, worst = sum(c.sum(dtype=float) for c in state.values()), 0
    for step in range(steps):
        coupler.before_transport(state, 3600, surface_par=50, temperature=10)
        state["N"][:, step % 20] *= np.float32(1 - 5e-7)
        coupler.after_transport(state)
        worst = max(worst, abs(sum(c.sum(dtype=float) for c in state.values()) / start - 1))
    assert worst < np.finfo(np.float32).eps
    assert abs(coupler.budget(state)["nitrogen"].host_error) > 3 * worst * 5 * start


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_sea_that_loses_all_its_mass_raises_no_alarm(toy, splitting, dtype):
    component = toy.component("estuary", "fortran", decay=3, speed=5, burial=3)
    coupler = Coupler(component, Grid(LAYOUT, LAYERS, 1.0), splitting=splitting, floor="open")
    state = {name: np.ones(2, dtype) for name in "ABC"}
    for _ in range(150):
        coupler.before_transport(state, DAY / 2)
        coupler.after_transport(state)
    budget = coupler.budget(state)["nitrogen"]
    assert budget.floor == pytest.approx(-12, rel=1e-6)
    assert 0 <= budget.end < 1e-20
