"""Biology on a thread beside the transport. Ranks set aside for it are in test_parallel.py."""

import threading

import numpy as np
import pytest

import bgc_component as bgc
from coupling import Coupler, Grid
from coupling.concurrent import split_ranks
from coupling.reference import workers

DAY = 86400.0
LAYOUT = bgc.Layout(vertical_axis=0, surface="first")


def two_boxes(component, a, **settings):
    grid = Grid(LAYOUT, np.ones((1, 2)), np.ones(2))
    coupler = Coupler(component, grid, splitting="concurrent", scheme="rk4", substeps=200, **settings)
    return coupler, {"A": np.array([a], dtype=float), "B": np.zeros((1, 2)), "C": np.zeros((1, 2))}


def biology_threads():
    return {thread for thread in threading.enumerate() if thread.name.startswith("biology")}


def test_the_reactions_begin_and_end_while_the_host_transports(toy, either_backend, monkeypatch):
    """Each side waits for the other, so that one which ran after the other would never get on."""
    coupler, state = two_boxes(toy.component("estuary", either_backend, decay=1), [1, 1])
    owner, name = (coupler._engine._thread, "_work") if either_backend == "fortran" else (workers, "advance")
    transporting, reacted, step = threading.Event(), threading.Event(), getattr(owner, name)

    def gated(*arguments):
        assert transporting.wait(60)
        result = step(*arguments)
        reacted.set()
        return result

    monkeypatch.setattr(owner, name, gated)
    coupler.before_transport(state, DAY)
    transporting.set()
    assert reacted.wait(60)
    assert (state["A"] == 1).all()
    coupler.after_transport(state)
    np.testing.assert_allclose(state["A"], np.exp(-1), rtol=1e-10)


def test_both_increments_start_from_the_same_state_and_inputs_and_are_added(toy, either_backend):
    coupler, state = two_boxes(toy.component("estuary", either_backend, decay=1), [3, 1])
    activity = np.array([[0.5, 1.0]])
    coupler.before_transport(state, DAY, inputs={"activity": activity})
    state["A"] += [-0.5, 0.5]
    activity[...] = np.nan
    coupler.after_transport(state)
    decayed = np.array([3, 1]) * (1 - np.exp([-0.5, -1]))
    np.testing.assert_allclose(
        [state["A"][0], state["B"][0]], [[2.5, 1.5] - decayed, decayed / 2], rtol=1e-10
    )


def test_an_increment_is_a_mass_so_a_layer_may_thicken_meanwhile(toy, either_backend):
    coupler, state = two_boxes(toy.component("estuary", either_backend, decay=1), [1, 1])
    coupler.before_transport(state, DAY)
    state["A"] /= [2, 1]
    coupler.after_transport(state, thickness=np.array([[2.0, 1.0]]))
    np.testing.assert_allclose(state["A"][0], np.exp(-1) / np.array([2, 1]), rtol=1e-10)


def test_a_loss_that_a_cell_cannot_afford_is_not_booked(toy, either_backend):
    """The biology removes 1 - 1/e of C from the first box, where the transport leaves only 0.25."""
    coupler, state = two_boxes(toy.component("estuary", either_backend, loss=1), [0, 0])
    state["C"][0, 0] = 1
    coupler.before_transport(state, DAY)
    state["C"][...] = 0.25, 0.75
    coupler.after_transport(state)
    budget = coupler.budget(state)["nitrogen"]
    assert state["C"][0] == pytest.approx([0, 0.75], abs=1e-15)
    assert (budget.sources, budget.kernel, budget.fixer) == pytest.approx((-0.25, 0, 0), abs=1e-14)


def test_a_single_precision_state_gets_its_increments_and_keeps_its_mass(toy, either_backend):
    coupler, state = two_boxes(toy.component("estuary", either_backend, decay=1), [3, 1])
    state = {name: tracer.astype(np.float32) for name, tracer in state.items()}
    for _ in range(4):
        coupler.before_transport(state, DAY / 4)
        coupler.after_transport(state)
    np.testing.assert_allclose(state["A"][0], np.array([3, 1]) * np.exp(-1), rtol=3e-7)
    assert sum(tracer.sum(dtype=float) for tracer in state.values()) == pytest.approx(4, rel=2e-7)


def test_close_ends_the_thread_and_a_further_step_starts_another(toy):
    others = biology_threads()
    coupler, state = two_boxes(toy.component("estuary", "fortran", decay=1), [1, 1])
    for day in (1, 2):
        coupler.before_transport(state, DAY)
        coupler.after_transport(state)
        assert len(biology_threads() - others) == 1
        coupler.close()
        assert not biology_threads() - others
        np.testing.assert_allclose(state["A"], np.exp(-day), rtol=1e-10)


def test_a_with_block_ends_the_thread_also_when_the_host_fails(toy):
    others = biology_threads()
    coupler, state = two_boxes(toy.component("estuary", "fortran", decay=1), [1, 1])
    coupler.before_transport(state, DAY)
    with pytest.raises(KeyError, match="the host's own"), coupler:
        raise KeyError("the host's own")
    assert not biology_threads() - others


def test_a_fault_on_the_thread_is_raised_by_the_host_and_merges_nothing(toy, either_backend):
    coupler, state = two_boxes(toy.component("estuary", either_backend, decay=1), [1, 1])
    coupler.before_transport(state, DAY, inputs={"activity": np.array([[1, np.nan]])})
    with pytest.raises(bgc.IntegrationError, match=r"input 'activity' is nan in cell \(0, 1\)"):
        coupler.after_transport(state)
    assert (state["A"] == 1).all()


def test_a_serial_run_cannot_set_ranks_aside():
    with pytest.raises(bgc.InputError, match=r"leave none for the host\. Start at least 3"):
        split_ranks(None, 2)
