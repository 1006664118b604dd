"""Water under an ice shelf gets no light and no air, and its true depth."""

from functools import cache

import numpy as np
import pytest

import bgc_component as bgc
from coupling import Coupler, Grid

LAYOUT = bgc.Layout(vertical_axis=0, surface="first")
WET = np.array([[1, 0], [1, 0], [1, 1], [1, 1]], dtype=bool)  # open water, and 20 m of ice
DEPTH = np.array([[5.0], [15], [25], [35]])


@cache
def probe(backend):
    """Each tracer gains what its cell sees, in each second."""
    model = bgc.Model("probe")
    per_watt, per_metre = model.parameter("a", 1.0, "m2 W-1 s-1"), model.parameter("b", 1.0, "m-1 s-1")
    for name, scale in {
        "par": per_watt,
        "surface_par": per_watt,
        "shortwave": per_watt,
        "depth": per_metre,
    }.items():
        model.process(
            f"to_{name}", scale * model.input(name), {model.tracer(f"{name}_seen", "1"): 1}, external=True
        )
    model.surface_flux("airing", model.parameter("c", 10.0, "m s-1"), {model.tracer("air", "1"): 1})
    return bgc.Component(model, backend=backend)


def seen(component, grid, shape=(4, 2), steps=1, **settings):
    coupler, state = (
        Coupler(component, grid, **settings),
        {name: np.zeros(shape) for name in component.tracers},
    )
    for _ in range(steps):
        coupler.before_transport(state, 1 / steps, shortwave=100, par_fraction=0.5)
        coupler.after_transport(state)
    return coupler, state


@pytest.mark.parametrize("every", [1, 3])
def test_land_above_water_is_an_ice_shelf(either_backend, splitting, every):
    grid = Grid(LAYOUT, np.full(4, 10.0), np.ones(2), WET)
    _, state = seen(probe(either_backend), grid, steps=every, splitting=splitting, every=every)
    lit = WET & [True, False]
    np.testing.assert_allclose(state["depth_seen"], DEPTH * WET, rtol=1e-14)
    np.testing.assert_allclose([state["surface_par_seen"], state["shortwave_seen"]], [50 * lit, 100 * lit])
    np.testing.assert_array_equal(state["par_seen"] > 0, lit)
    np.testing.assert_allclose(state["air"], lit & (DEPTH < 10), rtol=1e-14)


def test_layers_that_follow_the_ice_take_its_draft(either_backend):
    grid = Grid(LAYOUT, np.full(4, 10.0), np.ones(2), ice_draft=[0, 300])
    _, state = seen(probe(either_backend), grid)
    np.testing.assert_allclose(state["depth_seen"], DEPTH + np.array([0, 300]), rtol=1e-14)
    assert [state[name][0].astype(bool).tolist() for name in ("par_seen", "air")] == [[True, False]] * 2


def test_diagnostics_and_get_light_know_the_ice_too(either_backend):
    component, grid = probe(either_backend), Grid(LAYOUT, np.full(4, 10.0), np.ones(2), WET)
    coupler, state = seen(component, grid)
    found = coupler.get_diagnostics(state, ["par", "to_depth", "to_shortwave", "airing"])
    light = component.get_light(state, thickness=10, layout=LAYOUT, wet=WET, surface_par=50)
    np.testing.assert_allclose([found["par"], light], [state["par_seen"]] * 2, rtol=1e-14)
    assert not found["to_shortwave"][:, 1].any()
    np.testing.assert_allclose(found["to_depth"] / found["to_depth"][0, 0], DEPTH * WET / 5)
    assert found["airing"].astype(bool).tolist() == [True, False]


def test_cells_above_the_surface_are_air_if_the_host_says_so_or_they_were_wet(either_backend):
    component = probe(either_backend)
    _, declared = seen(component, Grid(LAYOUT, np.full(4, 10.0), np.ones(2), WET, ice_draft=0))
    coupler = Coupler(component, Grid(LAYOUT, np.full(4, 10.0), np.ones(2)))
    dried = {name: np.zeros((4, 2)) for name in component.tracers}
    coupler.before_transport(dried, 1.0, shortwave=100, par_fraction=0.5, wet=WET)
    coupler.after_transport(dried)
    for state in (declared, dried):
        for tracer in state.values():
            np.testing.assert_allclose(tracer[2:, 1], tracer[:2, 0], rtol=1e-14)


def test_a_tidal_flat_that_floods_is_lit(either_backend):
    component = probe(either_backend)
    coupler = Coupler(component, Grid(LAYOUT, np.full(4, 10.0), np.ones(2), wet=[True, False]))
    state = {name: np.zeros((4, 2)) for name in component.tracers}
    coupler.before_transport(state, 1.0, shortwave=100, par_fraction=0.5, wet=WET)
    coupler.after_transport(state)
    np.testing.assert_allclose(state["par_seen"][2:, 1], state["par_seen"][:2, 0], rtol=1e-14)


def test_the_ice_is_as_thick_as_its_cells_are_now(either_backend):
    thickness = np.full(4, 10.0)
    coupler, state = seen(probe(either_backend), Grid(LAYOUT, thickness, np.ones(2), WET), mass_fixer=False)
    thickness *= 2
    coupler.before_transport(state, 1.0, shortwave=100)
    coupler.after_transport(state)
    np.testing.assert_allclose(state["depth_seen"], (1 + 2) * DEPTH * WET, rtol=1e-14)


def test_a_depth_under_ice_of_unknown_draft_is_refused(either_backend):
    grid = Grid(LAYOUT, np.where(WET, 10.0, np.nan), np.ones(2), WET)
    with pytest.raises(bgc.InputError, match=r"under cell \(0, 1\).* give `ice_draft`"):
        seen(probe(either_backend), grid)


def test_a_negative_draft_is_refused():
    with pytest.raises(bgc.InputError, match="ice_draft is -300 above water"):
        Grid(LAYOUT, np.full(4, 10.0), np.ones(2), ice_draft=[0, -300])
