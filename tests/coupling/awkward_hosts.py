"""Hosts that have broken other couplers, each a few columns a rank. The second rank is the odd one."""

import warnings

import numpy as np
from toy_sea import DAY, LAYOUT, Sea, component

import bgc_component as bgc
from coupling import Coupler, Grid, MassFixerError


def inert(comm, grid, splitting):
    coupler = Coupler(component("estuary", "fortran"), grid, comm, splitting=splitting)
    return coupler, {name: np.ones(grid.shape) for name in "ABC"}


def negative_cell_then_negative_ocean(comm, splitting):
    coupler, state = inert(comm, Grid(LAYOUT, np.ones((1, 50)), np.ones(50)), splitting)
    for tracer in state.values():
        tracer[0, 0] = -0.01 if comm.rank == 1 else 1
    coupler.before_transport(state, DAY)
    coupler.after_transport(state)
    repaired = state["A"][0].copy(), coupler.corrections()["A"]
    for tracer in state.values():
        tracer[...] = -0.01
    coupler.before_transport(state, DAY)
    try:
        coupler.after_transport(state)
    except MassFixerError as error:
        return *repaired, str(error)


def thicker_top_layer(comm, splitting, dilutes):
    coupler, state = inert(comm, Grid(LAYOUT, np.array([[1.0], [199]]), np.ones(1)), splitting)
    top = 1.1 if comm.rank == 1 else 1.0
    coupler.before_transport(state, DAY)
    for tracer in state.values():
        tracer[0] /= top if dilutes else 1
    coupler.after_transport(state, thickness=np.array([[top], [199]]))
    return state["A"][1, 0], coupler.budget(state)["nitrogen"]


def thin_layers_and_a_rank_that_dries(comm, splitting):
    grid = Grid(LAYOUT, np.array([[1e-10], [1e-3], [500]]), np.ones(1))
    coupler = Coupler(component("kuhn2015", "fortran"), grid, comm, splitting=splitting)
    state, history = {name: np.ones((3, 1)) for name in "NPZD"}, []
    for step in range(4):
        coupler.before_transport(state, 3600, surface_par=50, temperature=10)
        before = state["P"].copy()
        coupler.after_transport(state, wet=np.array([comm.rank != 1 or step not in (1, 2)]))
        history.append((bool((state["P"] == before).all()), coupler.budget(state)["nitrogen"]))
    return history, coupler.corrections()


def river_and_leak_in_one_of_two_basins(comm, splitting):
    """The basins meet within the second rank, and the last rank knows only the second."""
    column = 2 * comm.rank + np.arange(2)
    grid = Grid(LAYOUT, np.ones((1, 2)), np.ones(2), regions=column // 3)
    coupler, state = inert(comm, grid, splitting)
    river = 0.5 * (column == 0)
    coupler.before_transport(state, DAY)
    state["A"] += river
    state["A"] *= np.where(column < 3, 0.99, 1)
    with warnings.catch_warnings(record=True) as alarms:
        warnings.simplefilter("always", bgc.BgcWarning)
        coupler.after_transport(state, inflow={"A": river})
    return state["A"][0], [str(alarm.message) for alarm in alarms], coupler.budget(state)["nitrogen"]


def leapfrog(comm, steps):
    """A day of decay, as fast as the rank's number. Also whether each call left the state alone."""
    biology, activity = component("estuary", "fortran", decay=1), 0.5 * (comm.rank + 1)
    old, now, untouched = np.ones(1), np.exp([-activity / steps]), True
    for _ in range(steps - 1):
        given = now.copy()
        rate = biology.get_rates({"A": now, "B": 0.0, "C": 0.0}, inputs={"activity": activity})["A"]
        untouched &= bool(now == given)
        old, now = now, old + 2 * DAY / steps * rate
    return now[0], untouched


def settling_into_a_pool(comm, splitting):
    """B sinks 2 m in a uniform sea of 40 m, so the flux into the pool stays speed times concentration."""
    sea = Sea("", comm.rank, comm.size)
    grid = Grid(LAYOUT, np.full(20, 2.0), sea.area, np.repeat(sea.water[:1], 20, axis=0))
    coupler = Coupler(component("estuary", "fortran", speed=2), grid, comm, splitting=splitting)
    state = {name: np.ones(grid.shape) * (1 + sea.x) for name in "ABC"}
    for _ in range(4):
        coupler.before_transport(state, DAY / 4)
        coupler.after_transport(state)
    return coupler.pools["mud"], coupler.budget(state)["nitrogen"]
