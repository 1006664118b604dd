"""Light, sinking, and what crosses the surface and the floor."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bgc_component as bgc
import coupling

DAY = 86400.0
DOWN, UP = bgc.Layout(vertical_axis=0, surface="first"), bgc.Layout(vertical_axis=0, surface="last")


@pytest.mark.parametrize(("light", "share"), [("mean", 0.43233), ("centre", 0.36788)])
def test_a_top_layer_gets_its_share_of_the_light(make, fill, light, share):
    component = make("assorted")
    par = component.get_light(fill(component, (2,)), surface_par=1, thickness=10, layout=DOWN, light=light)
    assert_allclose(par, [share, share * np.exp(-2)], atol=5e-6)


def test_phytoplankton_shades_itself_and_what_lies_below(make, fill):
    component, thickness = make("kuhn2015"), np.array([5.0, 10.0, 20.0])
    optical = (0.04 + 0.025 * 1.59 * np.array([3.0, 0.0, 1.0])) * thickness
    at_faces = 0.43 * 200 * 0.75 * np.exp(-np.cumsum([0, *optical]))
    state = fill(component, (3,), P=[3, -1, 1])
    par = component.get_light(state, shortwave=200, ice_fraction=0.25, thickness=thickness, layout=DOWN)
    assert_allclose(par, -np.diff(at_faces) / optical, rtol=1e-13)


@pytest.mark.parametrize("light", ["mean", "centre"])
@pytest.mark.parametrize("k_w", [0.225, 1e-14, 0.0])
def test_light_never_rises_with_depth(make, fill, k_w, light):
    component = make("assorted", k_w=k_w)
    thickness = np.array([0, 1e-10, 10, 0, 1e-3, 990, *[500] * 10, 0])
    par = component.get_light(
        fill(component, (17,)), surface_par=300, thickness=thickness, layout=DOWN, light=light
    )
    assert par[0] == 300
    assert (np.diff(par) <= 0).all()
    assert par[-1] == pytest.approx(300 * np.exp(-k_w * 6000.001), rel=1e-13)


def test_a_column_given_bottom_first_gives_the_mirrored_result(make, run):
    component, thickness = make("kuhn2015"), np.array([1.0, 2.5, 7.0, 3.0, 20.0])
    values = np.random.default_rng(4).random((4, 5))
    results = []
    for layout, order in ((DOWN, slice(None)), (UP, slice(None, None, -1))):
        state = {name: row[order].copy() for name, row in zip("NPZD", values, strict=True)}
        par = component.get_light(state, surface_par=80, thickness=thickness[order], layout=layout)
        run(component, state, thickness[order], DAY, forcing={"surface_par": 80.0}, grid={"layout": layout})
        results.append(np.array([par, *state.values()])[:, order])
    assert_array_equal(*results)


def test_a_negative_thickness_is_refused(make, fill):
    component = make("kuhn2015")
    with pytest.raises(bgc.InputError, match="negative thickness, -2 m"):
        component.get_light(fill(component, (2,)), surface_par=80, thickness=[1.0, -2.0], layout=DOWN)
    with pytest.raises(bgc.InputError, match="thickness is -2"):
        coupling.Grid(DOWN, thickness=np.array([[1.0], [-2.0]]), area=np.ones(1))


@pytest.mark.parametrize("junk", [np.nan, 1e20])
def test_land_and_halo_are_neither_read_nor_written(make, run, junk):
    component, rng = make("kuhn2015"), np.random.default_rng(5)
    wet = np.arange(4)[:, None, None] < rng.integers(0, 5, (7, 8))
    ours = np.zeros_like(wet)
    ours[:, 1:-1, 1:-1] = wet[:, 1:-1, 1:-1]
    *tracers, temperature, thickness = 1 + rng.random((6, *wet.shape))
    results = []
    for elsewhere in (1.0, junk):
        state = {name: np.where(ours, field, elsewhere) for name, field in zip("NPZD", tracers, strict=True)}
        forcing = {"temperature": np.where(ours, temperature, elsewhere)}
        forcing["surface_par"] = np.where(ours[0], 70.0, elsewhere)
        layers = np.where(ours, thickness, elsewhere)
        par = component.get_light(state, thickness=layers, layout=DOWN, wet=ours, **forcing)
        component.advance(state, 3600, wet=ours, par=np.where(ours, par, elsewhere), **forcing)
        run(component, state, layers, 3600, forcing=forcing, grid={"wet": wet, "halo": 1})
        results.append(np.array(list(state.values())))
    assert_array_equal(results[0][:, ours], results[1][:, ours])
    assert_array_equal(results[1][:, ~ours], junk)
    assert (results[1][:, ours] != np.array(tracers)[:, ours]).all()


@pytest.mark.parametrize("floor", ["closed", "open"])
def test_fast_sinking_through_thin_layers_is_positive_and_conservative(make, fill, run, floor):
    component, thickness = make("assorted", w=200.0), np.array([1.5] * 20 + [0.1])
    state = fill(component, (21,), snow=np.random.default_rng(6).random(21) ** 4)
    before = 2 * state["snow"] @ thickness
    budget = run(component, state, thickness, 5400, floor=floor).budget(state)["carbon"]
    assert state["snow"].min() >= 0
    assert 2 * state["snow"] @ thickness - budget.floor == pytest.approx(before, rel=1e-14)
    assert (budget.floor < -0.1 * before) == (floor == "open")
    assert state["snow"][:4] @ thickness[:4] < 1e-3 * before  # all has fallen 12.5 m, well below these


@pytest.mark.parametrize("speed", [99.0, 101.0, 1e4, 1e9])
@pytest.mark.parametrize("thickness", [[0.1] * 20, [1e-9, 0.1, 1e-6, 1e-6, 0.2, 1e-12], [0.05]], ids=len)
def test_a_pond_is_empty_after_a_day_of_sinking_at_any_courant_number(make, fill, run, thickness, speed):
    component, thickness = make("assorted", w=speed), np.array(thickness)
    state = fill(component, thickness.shape, snow=1.0)
    budget = run(component, state, thickness, 86400, floor="open", splitting="lie").budget(state)["carbon"]
    assert 0 <= state["snow"].min() <= state["snow"].max() < 1e-9
    assert budget.floor == pytest.approx(-2 * thickness.sum(), rel=1e-9)


def test_a_vanished_layer_keeps_none_of_what_sinks_out_of_it(make, fill, run):
    component, thickness = make("assorted", w=1.0), np.array([1e-9, 10, 10])
    state = fill(component, (3,), snow=np.array([1.0, 0, 0]))
    run(component, state, thickness, 3600, splitting="lie")
    assert state["snow"][0] == 0
    assert state["snow"] @ thickness == pytest.approx(1e-9, rel=1e-14)


@pytest.mark.parametrize("floor", ["closed", "open"])
@pytest.mark.parametrize("levels", [1, 3, 10])
def test_what_rises_gathers_under_the_surface(make, fill, run, levels, floor):
    component = make("assorted", w=-5.0)
    state = fill(component, (levels,), snow=1.0)
    budget = run(component, state, np.full(levels, 2.0), DAY, 10, floor=floor).budget(state)["carbon"]
    assert state["snow"].min() >= 0
    assert state["snow"].sum() == pytest.approx(levels, rel=1e-14)
    assert state["snow"][0] == pytest.approx(levels, rel=1e-6)
    assert budget.floor == budget.surface == 0


@pytest.mark.parametrize("splitting", ["strang", "lie", "imex", "concurrent"])
@pytest.mark.parametrize("name", ["lagoon", "kuhn2015"])
def test_a_column_has_the_same_bits_alone_and_among_others(make, run, name, splitting):
    """Its neighbours sink in 1 to 64 cycles, end at other depths, and take other sub-steps."""
    component, rng, shape = make(name), np.random.default_rng(8), (5, 45)
    thickness = rng.uniform(1, 2, shape) * rng.permutation(np.logspace(-2, 2, shape[1]))
    wet = np.arange(5)[:, None] < rng.integers(1, 6, shape[1])
    start, light = rng.random((len(component.tracers), *shape)) ** 3, rng.uniform(0, 200, shape[1])

    def advanced(columns):
        state = dict(zip(component.tracers, start[..., columns].copy(), strict=True))
        keywords = {"forcing": {"surface_par": light[columns]}, "grid": {"wet": wet[:, columns]}}
        pools = run(component, state, thickness[:, columns], DAY / 4, splitting=splitting, **keywords).pools
        return np.vstack([*state.values(), *pools.values()])

    assert_array_equal(advanced(slice(None)), np.hstack([advanced([column]) for column in range(shape[1])]))


def sinking_error(component, fill, run, faces, steps, origin):
    """The mean error after a day, for a front that is smooth and is known by its integral."""

    def integral(depth):
        return np.logaddexp(0, (depth - 100) / 10) * 10

    thickness = np.diff(faces)
    state = fill(component, thickness.shape, snow=np.diff(integral(faces)) / thickness)
    run(component, state, thickness, DAY / steps, steps, splitting="lie", substeps=1, floor="open")
    inside = faces[1:] <= 200
    return np.abs(state["snow"] * thickness - np.diff(integral(origin(faces))))[inside].sum()


@pytest.mark.parametrize("stretch", [0.0, 0.3])
@pytest.mark.parametrize("courant", [0.5, 2.5])
def test_sinking_is_of_second_order_where_smooth(make, fill, run, courant, stretch):
    component, errors = make("assorted", w=25.0), []
    for levels in (120, 240):
        share = np.linspace(0, 1, levels + 1)
        faces = 300 * share * (1 - stretch + stretch * share)
        errors.append(
            sinking_error(component, fill, run, faces, round(levels / 12 / courant), lambda z: z - 25)
        )
    assert np.log2(errors[0] / errors[1]) > 1.8


def test_sinking_that_speeds_up_with_depth_is_of_second_order(make, fill, run):
    component, errors = make("assorted", w=10.0, gain=0.2), []
    for levels, steps in ((60, 20), (120, 40)):
        faces = np.linspace(0, 300, levels + 1)
        errors.append(sinking_error(component, fill, run, faces, steps, lambda z: (z + 50) / np.e**0.2 - 50))
    assert np.log2(errors[0] / errors[1]) > 1.8


def test_speeds_follow_the_state_and_the_depth(make, fill):
    lagoon, assorted = make("lagoon"), make("assorted", w=1.0, gain=0.1)
    speeds = lagoon.get_sinking_speeds(fill(lagoon, (3,), D=[0, 4, -1]))
    assert_allclose([speeds["D"] * DAY, speeds["A"] * DAY], [[2, 4, 2], [-0.2] * 3], rtol=1e-14)
    assert_allclose(assorted.get_sinking_speeds(fill(assorted, (2,)), depth=[0, 50])["snow"] * DAY, [1, 6])


def test_export_is_the_sinking_flux_at_the_chosen_depth(make, fill, run):
    component = make("assorted", w=1.0, gain=0.1)
    state = fill(component, (10,), snow=3.0)
    coupler = run(component, state, np.full(10, 20.0), 0)
    for depth, expected in ((100.0, 2 * 3 * 11), (55.0, 2 * 3 * 6.5), (500.0, 0)):
        found = coupler.get_diagnostics(state, ["export_carbon"], export_depth=depth)
        assert found["export_carbon"] == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("scheme", ["rk4", "mprk22", "mprk43"])
def test_external_sources_and_sinks_are_booked(make, fill, run, scheme):
    component = make("assorted")
    state = fill(component, (2,), dust=1.0)
    forcing = {"inputs": {"dustfall": np.array([0.25, 0.0])}}
    coupler = run(component, state, np.array([2.0, 3.0]), DAY, forcing=forcing, scheme=scheme, substeps=100)
    assert_allclose(state["dust"], [6 - 5 / np.e, 1 / np.e], rtol=1e-4)
    assert coupler.budget(state)["iron"].sources == pytest.approx(state["dust"] @ [2, 3] - 5, rel=1e-13)


@pytest.mark.parametrize("oxygen", [0.1, 0.5])
def test_a_surface_flux_acts_on_the_top_cell_in_either_direction(make, fill, run, oxygen):
    component = make("lagoon", decay=0.0)
    state = fill(component, (3,), O2=oxygen)
    coupler = run(component, state, np.array([4.0, 1.0, 1.0]), DAY, scheme="mprk43", substeps=100)
    assert_allclose(state["O2"], [0.3 + (oxygen - 0.3) * np.exp(-2 / 4), oxygen, oxygen], rtol=1e-7)
    assert coupler.budget(state)["oxygen"].surface == pytest.approx(
        4000 * (state["O2"][0] - oxygen), rel=1e-12
    )


def test_a_pool_gives_back_to_the_deepest_wet_cell(make, fill, run):
    component = make("lagoon", k_o=0.0)
    state = fill(component, (3, 2), O2=0.3)
    grid = {"wet": np.array([[1, 1], [1, 1], [1, 0]]), "area": np.ones(2)}
    coupler = run(component, state, np.array([4.0, 2.0, 5.0]), DAY, grid=grid, scheme="mprk43", substeps=100)
    released = 10 * (1 - np.exp(-0.05))
    assert_allclose(coupler.pools["mud"], 0.01 * np.exp(-0.05), rtol=1e-9)
    assert_allclose(state["N"], [[0, 0], [0, released / 2], [released / 5, 0]], rtol=1e-8)


def test_fluxes_at_the_surface_and_the_floor_are_diagnostics(make, fill, run):
    component = make("lagoon")
    state = fill(component, (3, 3), O2=[[0.1, 0.4, 9], [0.2, 0.05, 9], [0.15, 9, 9]])
    grid = {"wet": np.array([[1, 1, 0], [1, 1, 0], [1, 0, 0]]), "area": np.ones(3)}
    coupler = run(component, state, np.array([[4.0], [2.0], [5.0]]) * np.ones(3), 0, grid=grid)
    found = coupler.get_diagnostics(state, ["aeration", "release"], temperature=20)
    assert_allclose(found["aeration"] * DAY, [2 * 0.2, 2 * -0.1, 0], rtol=1e-13)
    assert_allclose(found["release"] * DAY, [0.1 * 0.01 * 0.75, 0.1 * 0.01 * 0.5, 0], rtol=1e-13)
    assert coupler.diagnostics["release"][0] == "mol m-2 s-1"


def test_a_pool_collects_what_settles(make, fill, run):
    component, thickness = make("lagoon", decay=0.0), np.array([1.0, 2.0, 0.5])
    state = fill(component, (3,), D=2.0, O2=0.3)
    coupler = run(component, state, thickness, DAY, 20)
    assert coupler.pools["mud"] == pytest.approx(0.01 + 0.007, rel=1e-9)
    assert coupler.budget(state)["nitrogen"].end == pytest.approx(17, rel=1e-14)


@pytest.mark.parametrize("scheme", ["euler", "rk4", "backward_euler", "mprk22", "mprk43"])
def test_both_back_ends_agree_on_a_column_with_everything(load, fill, run, scheme):
    results = []
    for backend in ("fortran", "numpy"):
        component = bgc.Component(load("lagoon"), backend=backend)
        state = fill(component, (4,), N=5, A=[1, 0.5, 0.1, 0], D=0.5, O2=0.25)
        options = {"forcing": {"surface_par": 100.0}, "scheme": scheme, "substeps": 2}
        coupler = run(component, state, np.array([1.0, 2.0, 3.0, 0.5]), 7200, 5, **options)
        results.append([*np.ravel(list(state.values())), coupler.pools["mud"]])
        for budget in coupler.budget(state).values():
            assert abs(budget.kernel) < 1e-13 * budget.start
    assert_allclose(*results, rtol=1e-11)
