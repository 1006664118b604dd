"""Slips in a host's calls, which must end in a message or in the right result."""

import numpy as np
import pytest

import bgc_component as bgc
import coupling

SHAPE, LAYOUT = (3, 4, 5), bgc.Layout(0, "first")


@pytest.fixture(scope="module")
def component():
    return bgc.Component("kuhn2015", backend="numpy")


def grid(**settings):
    return coupling.Grid(LAYOUT, **{"thickness": np.full(SHAPE, 5.0), "area": np.ones(SHAPE[1:])} | settings)


def ones(shape=SHAPE):
    return {name: np.ones(shape) for name in "NPZD"}


def step(coupler, state, after=None, **inputs):
    coupler.before_transport(state, 60, **{"shortwave": 100, "temperature": 10} | inputs)
    coupler.after_transport(state, **after or {})


@pytest.mark.parametrize("kelvin", [283.15, np.full(SHAPE, 283.15, dtype="f4")])
def test_kelvin_is_refused_before_the_state_changes(component, splitting, kelvin):
    state = ones()
    with pytest.raises(bgc.InputError, match=r"283\.15, which looks like kelvin"):
        step(coupling.Coupler(component, grid(), splitting=splitting), state, temperature=kelvin)
    with pytest.raises(bgc.InputError, match="kelvin"):
        component.advance(state, 60, par=5, temperature=kelvin)
    assert all((values == 1).all() for values in state.values())


def test_kelvin_is_refused_in_a_column_run(component):
    coupler = coupling.Coupler(component, coupling.Grid(LAYOUT, thickness=[5, 5], area=1))
    with pytest.raises(bgc.InputError, match="kelvin"):
        coupler.run_column(ones(2), 60, 3, surface_par=50, temperature=283)


def test_what_looks_like_kelvin_on_land_is_not_read(component):
    wet = np.broadcast_to(np.eye(4, 5, dtype=bool), SHAPE)
    results = []
    for temperature in (10.0, np.where(wet, 10.0, 273.15)):
        state = ones()
        step(coupling.Coupler(component, grid(wet=wet)), state, temperature=temperature)
        component.advance(state, 60, par=5, temperature=temperature, wet=wet)
        results.append(state["P"].tolist())
    assert results[0] == results[1]


@pytest.mark.parametrize("name", ["ice_fraction", "par_fraction"])
def test_a_percentage_for_a_fraction_is_named(component, name):
    with pytest.raises(bgc.InputError, match=f"{name} is 43. .* not a percentage"):
        component.get_light(ones(), thickness=5, layout=LAYOUT, shortwave=100, **{name: 43})
    with pytest.raises(bgc.IntegrationError, match=f"{name}.* from 0 to 1"):
        step(coupling.Coupler(component, grid()), ones(), **{name: np.full(SHAPE[1:], 43.0)})


@pytest.mark.parametrize("is_passed", [False, True])
@pytest.mark.parametrize("kind", ["i8", ">f8", "masked"])
def test_a_thickness_changed_in_place_is_seen_though_it_had_to_be_converted(component, kind, is_passed):
    wet = np.broadcast_to(np.eye(4, 5, dtype=bool), SHAPE)
    thickness = np.ma.array(np.full(SHAPE, 5.0), mask=~wet) if kind == "masked" else np.full(SHAPE, 5, kind)
    own = {} if is_passed else {"thickness": thickness}
    coupler, state = coupling.Coupler(component, grid(wet=wet, **own)), ones()
    coupler.before_transport(
        state, 60, shortwave=100, temperature=10, thickness=thickness if is_passed else None
    )
    thickness[0] *= 2
    for values in state.values():
        values[0] /= 2
    coupler.after_transport(state)
    budget = coupler.budget(state)["nitrogen"]
    assert (budget.end, budget.host_error) == pytest.approx((4 * 4 * 15, 0), abs=1e-11)


def test_the_tracer_whose_total_is_negative_is_named(component):
    state = ones() | {"Z": np.full(SHAPE, -9.0)}
    with pytest.raises(coupling.MassFixerError, match="That of 'Z' is -2700"):
        step(coupling.Coupler(component, grid(), splitting="lie"), state)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda c: coupling.Coupler("kuhn2015", grid()), r"bgc.Component\(model\).* not a str"),
        (lambda c: coupling.Coupler(grid(), c), "not a Grid and a Component"),
        (lambda c: coupling.Coupler(c, grid(), comm=0), "mpi4py communicator"),
        (lambda c: coupling.Coupler(c, grid(), sinking="false"), "sinking must be True or False"),
        (lambda c: coupling.Coupler(c, grid(), mass_fixer="off"), "mass_fixer must be True or False"),
        (lambda c: step(coupling.Coupler(c, grid()), ones(), {"inflow": np.ones(5)}), "must map tracer"),
        (lambda c: coupling.MassFixer(grid()).fix(ones(), 300.0), "`totals` returns"),
        (lambda c: grid(area=np.ones((5, 4))), r"area has the shape \(5, 4\).* the shape \(4, 5\)"),
        (
            lambda c: step(coupling.Coupler(c, grid(halo=1)), ones(), surface_par=np.ones((2, 3))),
            r"surface_par has the shape \(2, 3\).*halos included",
        ),
    ],
)
def test_a_wrong_argument_is_named(component, call, message):
    with pytest.raises(bgc.InputError, match=message):
        call(component)


def test_the_pools_and_the_grids_thickness_may_be_replaced_before_the_first_step(toy, either_backend):
    column = coupling.Grid(LAYOUT, np.ones(3), 1.0)
    coupler = coupling.Coupler(
        toy.component("estuary", either_backend, burial=1), column, scheme="rk4", substeps=200
    )
    column.thickness, mud = np.full(3, 10.0), np.ma.array(100.0)
    coupler.pools = {"mud": mud}
    state = {name: np.ones(3) for name in "ABC"}
    coupler.run_column(state, 86400, 1)
    assert (coupler.budget(state)["nitrogen"].start, mud) == pytest.approx((190, 100 / np.e), rel=1e-10)


def test_diagnostics_after_a_column_run_take_its_last_inputs(toy, either_backend):
    coupler = coupling.Coupler(toy.component("kuhn2015", either_backend), coupling.Grid(LAYOUT, [1e-12], 1.0))
    state = ones(1)
    coupler.run_column(state, 60, 2, surface_par=[1, 50], temperature=10)
    assert coupler.get_diagnostics(state, ["par"])["par"] == pytest.approx(50)
