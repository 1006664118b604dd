"""The two calls: the arrays and inputs that they accept, and the mistakes that they name."""

import numpy as np
import pytest

import bgc_component as bgc
from coupling import Coupler, Grid

LAYOUT = bgc.Layout(vertical_axis=0, surface="first")
SHAPE = (3, 4, 5)
INPUTS = {"surface_par": 43.0, "temperature": 10.0}


@pytest.fixture
def make(toy):
    def make_coupler(grid=None, backend="fortran", **settings):
        grid = grid or Grid(LAYOUT, np.full(SHAPE, 5.0), np.ones(SHAPE[1:]))
        rng = np.random.default_rng(0)
        state = {name: rng.uniform(0.5, 2, SHAPE) for name in "NPZD"}
        return Coupler(toy.component("kuhn2015", backend), grid, **settings), state

    return make_coupler


def step(coupler, state, **inputs):
    coupler.before_transport(state, 3600, **inputs)
    coupler.after_transport(state)
    return np.array(list(state.values()))


def test_the_two_back_ends_agree(toy, splitting):
    outcomes = []
    for backend in ("fortran", "numpy"):
        sea = toy.Sea("NPZD")
        coupler = Coupler(toy.component("kuhn2015", backend), sea.grid, splitting=splitting)
        sea.run(coupler, 5)
        outcomes.append(list(sea.state.values()))
    np.testing.assert_allclose(*outcomes, rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize(
    "inputs",
    [
        {"surface_par": 43, "temperature": np.float32(10)},
        {"surface_par": np.full(SHAPE[1:], 43), "temperature": [10, 10, 10]},
        {"shortwave": 172.0, "par_fraction": 0.5, "ice_fraction": np.full(SHAPE[1:], 0.5), "temperature": 10},
        {"inputs": INPUTS, "salinity": 35},
    ],
)
def test_every_way_to_give_the_inputs_has_the_same_result(make, splitting, inputs):
    expected = step(*make(splitting=splitting), **INPUTS)
    np.testing.assert_array_equal(step(*make(splitting=splitting), **inputs), expected)


@pytest.mark.parametrize("name", ["surface_par", "shortwave"])
@pytest.mark.parametrize("dtype", [float, int])
def test_inputs_are_read_in_both_calls(make, name, dtype):
    (refilled, state), (renewed, other) = make(), make()
    light = np.zeros(SHAPE[1:], dtype)
    for value in (10, 50):
        light[...] = value
        refilled.before_transport(state, 3600, temperature=10, **{name: light})
        light[...] = 2 * value
        refilled.after_transport(state)
        renewed.before_transport(other, 3600, temperature=10, **{name: float(value)})
        renewed.after_transport(other, **{name: 2.0 * value})
    np.testing.assert_array_equal(state["P"], other["P"])


def test_halo_and_land_are_left_alone_in_any_layout(toy, either_backend, splitting):
    component, plain = toy.component("estuary", either_backend, **toy.BUSY), toy.Sea("ABC")

    def framed(array, fill):
        """With a halo, the depth fastest and the surface last."""
        padded = np.pad(array, [(0, 0)] * (array.ndim - 2) + [(2, 2)] * 2, constant_values=fill)
        return np.ascontiguousarray(padded[::-1].T if array.ndim > 2 else padded.T)

    sizes = framed(plain.thickness, np.nan), framed(plain.area, np.nan), framed(plain.wet, True)
    grid = Grid(bgc.Layout(-1, "last"), *sizes, halo=2, regions=framed(plain.regions, -5))
    state = {name: framed(tracer, 1e20) for name, tracer in plain.state.items()}
    couplers = [Coupler(component, each, splitting=splitting) for each in (plain.grid, grid)]
    for coupler, tracers in zip(couplers * 2, [plain.state, state] * 2, strict=True):
        step(coupler, tracers)
    for name, tracer in state.items():
        np.testing.assert_array_equal(tracer, framed(plain.state[name], 1e20))
    np.testing.assert_array_equal(couplers[1].pools["mud"], framed(couplers[0].pools["mud"], 0))
    assert couplers[1].budget(state) == couplers[0].budget(plain.state)


@pytest.mark.parametrize(
    ("thickness", "area"), [((3,), ()), ((3, 1, 1), ()), ((3,), (4, 1)), ((3, 1, 1), (4, 5)), ((), (4, 5))]
)
def test_sizes_may_repeat_along_any_axis(make, thickness, area):
    wet = np.arange(60).reshape(SHAPE) % 7 > 0
    full = Grid(LAYOUT, np.full(SHAPE, 5.0), np.ones(SHAPE[1:]), wet, halo=1)
    short = Grid(LAYOUT, np.full(thickness, 5.0), np.ones(area), wet, halo=1)
    np.testing.assert_array_equal(step(*make(short), **INPUTS), step(*make(full), **INPUTS))


@pytest.mark.parametrize("mass_fixer", [True, False])
@pytest.mark.parametrize("every", [1, 3])
def test_a_nan_is_named_with_its_tracer_cell_and_step(make, either_backend, splitting, mass_fixer, every):
    coupler, state = make(backend=either_backend, splitting=splitting, mass_fixer=mass_fixer, every=every)
    step(coupler, state, **INPUTS)
    coupler.before_transport(state, 3600, **INPUTS)
    state["Z"][2, 1, 3] = np.nan
    with pytest.raises(bgc.IntegrationError, match=r"step 2, tracer 'Z' is nan in cell \(2, 1, 3\)"):
        coupler.after_transport(state)


@pytest.mark.parametrize(("junk", "words"), [(np.nan, "nan"), (1e20, r"1e\+20")])
def test_a_nan_or_a_fill_value_in_an_input_is_named(make, either_backend, splitting, junk, words):
    temperature = np.full(SHAPE, 10.0)
    temperature[1, 2, 3] = junk
    coupler, state = make(backend=either_backend, splitting=splitting)
    with pytest.raises(bgc.IntegrationError, match=rf"input 'temperature' is {words} in cell \(1, 2, 3\)"):
        step(coupler, state, surface_par=40, temperature=temperature)


def test_the_limit_of_substeps_is_named_with_its_cell(make, either_backend, splitting):
    coupler, state = make(backend=either_backend, splitting=splitting, max_substeps=2, sinking=False)
    state["Z"][1, 2, 3] = 1e4
    state["P"][...] = 1
    coupler = make(backend=either_backend, splitting=splitting, max_substeps=8)[0]
    with pytest.raises(bgc.IntegrationError, match=r"step 1, in cell \(1, 2, 3\).* within 8 sub-steps"):
        step(coupler, state, **INPUTS)


def test_a_refused_call_changes_nothing_and_can_be_repeated(make, splitting):
    expected = step(*make(splitting=splitting), **INPUTS)
    coupler, state = make(splitting=splitting)
    with pytest.raises(bgc.InputError, match="Call before_transport first"):
        coupler.after_transport(state)
    for mistake, words in [
        ({"dt": -1}, "not negative"),
        ({"temprature": 1}, "Did you mean 'temperature'"),
        ({"state": {"N": state["N"]}}, "lacks 'P'"),
        ({"state": state | {"P": state["N"]}}, "same array"),
        ({"state": state | {"P": np.ma.masked_less(state["P"], 1)}}, "masked"),
        ({"thickness": np.ones(7)}, "thickness has the shape"),
    ]:
        with pytest.raises(bgc.InputError, match=words):
            coupler.before_transport(**{"state": state, "dt": 3600} | INPUTS | mistake)
    coupler.before_transport(state, 3600, **INPUTS)
    for call in (lambda: coupler.before_transport(state, 3600), coupler.get_restart):
        with pytest.raises(bgc.InputError, match="Call after_transport first"):
            call()
    for inflow, words in [
        ({"n": 1}, "Did you mean 'N'"),
        ({"N": np.nan}, "finite"),
        ({"N": [1, 2]}, "shape"),
    ]:
        with pytest.raises(bgc.InputError, match=words):
            coupler.after_transport(state, inflow={"P": 1.0} | inflow)
    coupler.after_transport(state)
    np.testing.assert_array_equal(list(state.values()), expected)


def test_an_input_that_lie_lacks_can_still_be_given(make):
    coupler, state = make(splitting="lie")
    coupler.before_transport(state, 3600)
    with pytest.raises(bgc.InputError, match=r"(?s)surface_par.*temperature"):
        coupler.after_transport(state)
    coupler.after_transport(state, **INPUTS)
    np.testing.assert_array_equal(list(state.values()), step(*make(splitting="lie"), **INPUTS))


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ({"splitting": "strong"}, "Did you mean 'strang'"),
        ({"light": "center"}, "Did you mean 'centre'"),
        ({"every": 0}, "every must be a whole number"),
        ({"stop_above": "5 %"}, "stop_above is a share"),
    ],
)
def test_a_bad_setting_is_refused(make, setting, words):
    with pytest.raises(bgc.InputError, match=words):
        make(**setting)


@pytest.mark.parametrize("size", [-1, np.nan, 1e20])
def test_a_grid_names_the_wet_cell_whose_size_is_no_size(size):
    thickness, wet = np.ones(SHAPE), np.ones(SHAPE, dtype=bool)
    thickness[0, 0, 0] = thickness[1, 2, 3] = size
    wet[0, 0, 0] = False
    with pytest.raises(bgc.InputError, match=r"thickness is .* in cell \(1, 2, 3\).*NaN or a fill value"):
        Grid(LAYOUT, thickness, 1.0, wet)


def test_export_is_speed_times_concentration_at_its_depth(make, either_backend):
    coupler, state = make(backend=either_backend)
    export = coupler.get_diagnostics(state, "export_nitrogen", export_depth=5, **INPUTS)["export_nitrogen"]
    np.testing.assert_allclose(export, (0.2551 * state["P"] + 2.7489 * state["D"])[:2].mean(axis=0))
    assert coupler.diagnostics["export_nitrogen"][0] == "mmol m-2 d-1"
    with pytest.raises(bgc.InputError, match="Did you mean 'uptake'"):
        coupler.get_diagnostics(state, ["uptak"])
