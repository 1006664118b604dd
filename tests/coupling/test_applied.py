"""What the schemes really apply: its totals, and the warning when a process is held back."""

import warnings

import numpy as np
import pytest

import bgc_component as bgc
from coupling import Coupler, Grid

DAY = 86400.0
LAYOUT = bgc.Layout(vertical_axis=0, surface="first")
COLUMN = Grid(LAYOUT, np.ones(2), 1.0)


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("scheme", ["mprk22", "mprk43", "rk4", "backward_euler"])
def test_processes_and_sinking_add_up_to_each_variables_change(toy, either_backend, splitting, scheme, every):
    random = np.random.default_rng(3)
    wet = np.arange(4)[:, None] < np.array([4, 1, 0, 3, 2])
    dz, bottom = (
        random.uniform(1, 9, wet.shape),
        wet & ~np.roll(wet, -1, 0) | wet & (np.arange(4) == 3)[:, None],
    )
    component = toy.component("estuary", either_backend, **toy.BUSY)
    settings = {
        "splitting": splitting,
        "scheme": scheme,
        "every": every,
        "floor": "open",
        "mass_fixer": False,
    }
    coupler = Coupler(component, Grid(LAYOUT, dz, np.ones(5), wet), substeps=4, **settings)
    state = {name: random.uniform(0.5, 2, wet.shape) for name in "ABC"}
    start = {name: tracer.copy() for name, tracer in state.items()}
    x = {name: np.zeros(wet.shape) for name in ("decaying", "fixing", "losing", "B", "C")}
    x |= {name: np.zeros(5) for name in ("raining", "releasing", "burying")}
    for name, total in x.items():
        coupler.accumulate(name, total)
    for step in range(6):
        coupler.before_transport(state, DAY / 4, inputs={"activity": 0.3 * step})
        coupler.after_transport(state)

    top = np.arange(4)[:, None] == 0
    expected = {
        "A": x["fixing"] - x["decaying"] + (top * x["raining"] + bottom * x["releasing"]) / dz,
        "B": x["decaying"] / 2 - np.diff(x["B"], axis=0, prepend=0) / dz,
        "C": x["decaying"] / 2 - x["losing"] - np.diff(x["C"], axis=0, prepend=0) / dz,
    }
    for name, change in expected.items():
        np.testing.assert_allclose((state[name] - start[name])[wet], change[wet], rtol=0, atol=1e-14)
    settled = (x["B"] * bottom).sum(axis=0)
    np.testing.assert_allclose(coupler.pools["mud"], settled - x["releasing"] - x["burying"], atol=5e-14)
    assert not any(total[~wet].any() for total in x.values() if total.ndim == 2)


def test_a_process_that_oxygen_stops_counts_only_what_was_moved(toy, either_backend, splitting):
    coupler = Coupler(toy.component("anoxic", either_backend), COLUMN, splitting=splitting)
    state, total = {"D": np.full(2, 10.0), "N": np.zeros(2), "O2": np.array([8.0, 4])}, np.zeros(2)
    coupler.accumulate("remin", total)
    with pytest.warns(bgc.BgcWarning, match="'remin' has been held back .* 'O2' has run out") as caught:
        coupler.run_column(state, DAY / 4, 60)
    assert len(caught) == 1
    np.testing.assert_allclose([total, state["N"]], [[1, 0.5]] * 2, rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*held back")
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_the_fixer_lets_a_tracer_be_used_up_everywhere(toy, either_backend, dtype):
    """The host's round-off, too small to correct at first, is at last larger than all that is left."""
    random = np.random.default_rng(0)
    coupler = Coupler(toy.component("anoxic", either_backend), Grid(LAYOUT, random.uniform(1, 9, 7), 1e12))
    state = {name: np.full(7, value, dtype) for name, value in {"D": 10, "N": 1, "O2": 7.3}.items()}
    for step in range(30):
        coupler.before_transport(state, DAY / 4)
        state["O2"][0] += np.spacing(state["O2"][0]) * (step == 0)
        coupler.after_transport(state)
    assert 0 <= state["O2"].max() < 1e-20
    np.testing.assert_allclose(state["N"], 1 + 7.3 / 8, rtol=1e-5)


def test_an_increment_that_is_cut_counts_as_cut(toy, either_backend):
    """The biology removes 1 - 1/e of C from the first box, where the transport leaves only 0.25."""
    grid = Grid(LAYOUT, np.ones((1, 2)), np.ones(2))
    coupler = Coupler(toy.component("estuary", either_backend, loss=1), grid, splitting="concurrent")
    state, total = {name: np.array([[float(name == "C"), 0]]) for name in "ABC"}, np.zeros((1, 2))
    coupler.accumulate("losing", total)
    coupler.before_transport(state, DAY)
    state["C"][...] = 0.25, 0.75
    coupler.after_transport(state)
    np.testing.assert_allclose(total, [[0.25, 0]], atol=1e-15)


def test_under_concurrent_the_adding_begins_with_the_next_window(toy, either_backend):
    component = toy.component("estuary", either_backend, source=1)
    coupler, total = Coupler(component, COLUMN, splitting="concurrent", every=2), np.zeros(2)
    state = {name: np.ones(2) for name in "ABC"}
    coupler.run_column(state, DAY, 3)
    coupler.accumulate("fixing", total)
    coupler.run_column(state, DAY, 3)
    np.testing.assert_allclose([total, state["A"]], [[2, 2], [7, 7]], rtol=1e-14)


def test_a_process_that_runs_backwards_counts_as_negative_until_the_adding_ends(either_backend):
    model = bgc.Model("relaxing")
    a = model.tracer("A", "1")
    model.process("relaxation", model.parameter("k", 1.0, "d-1") * (1 - a), {a: 1}, external=True)
    coupler = Coupler(bgc.Component(model, backend=either_backend), COLUMN, scheme="rk4", substeps=200)
    state, total = {"A": np.array([0.0, 3])}, np.zeros(2)
    coupler.accumulate("relaxation", total)
    coupler.run_column(state, DAY, 1)
    coupler.accumulate("relaxation", None)
    coupler.run_column(state, DAY, 1)
    np.testing.assert_allclose(total, np.array([1, -2]) * (1 - np.exp(-1)), rtol=1e-10)


@pytest.mark.parametrize(("oxygen", "days"), [(100.0, 20), (0.0, 1)])
def test_there_is_no_warning_with_oxygen_to_spare_or_after_a_short_lack(toy, either_backend, oxygen, days):
    coupler = Coupler(toy.component("anoxic", either_backend), COLUMN)
    state = {"D": np.ones(2), "N": np.zeros(2), "O2": np.full(2, oxygen)}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        coupler.run_column(state, DAY / 4, 4 * days)
    assert not caught


@pytest.mark.parametrize(
    ("name", "total", "words"),
    [
        ("decayin", np.zeros(2), "Did you mean 'decaying'"),
        ("decaying", np.zeros(()), r"must be an array of the shape \(2,\)"),
        ("raining", np.zeros(2), r"must be an array of the shape \(\)"),
        ("decaying", np.zeros(2, dtype=int), "float32 or float64"),
    ],
)
def test_a_total_that_does_not_fit_is_refused(toy, name, total, words):
    coupler = Coupler(toy.component("estuary", "numpy"), COLUMN)
    coupler.budget({tracer: np.ones(2) for tracer in "ABC"})
    with pytest.raises(bgc.InputError, match=words):
        coupler.accumulate(name, total)
