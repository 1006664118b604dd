"""What a component accepts from a host, and what it says of the rest."""

import gc
import sys
import threading
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bgc_component as bgc

DAY = 86400.0
SHAPE = (3, 4, 5)
FORCING = {"par": 40.0, "temperature": 12.0}
DOWN = bgc.Layout(vertical_axis=0, surface="first")


def random_state(shape=SHAPE):
    return dict(zip("NPZD", np.random.default_rng(7).random((4, *shape)), strict=True))


def embedded(array):
    whole = np.full([2 * size + 1 for size in array.shape], np.nan)
    whole[1::2, 1::2, 1::2] = array
    return whole[1::2, 1::2, 1::2]


def in_records(array):
    records = np.zeros(array.shape, dtype=[("other", "f8"), ("value", "f8")])
    records["value"] = array
    return records["value"]


STORAGE = {
    "fortran order": np.asfortranarray,
    "reversed": lambda array: array[::-1, :, ::-1].copy()[::-1, :, ::-1],
    "transposed": lambda array: array.transpose(1, 2, 0).copy().transpose(2, 0, 1),
    "embedded": embedded,
    "records": in_records,
}


@pytest.mark.parametrize("store", STORAGE.values(), ids=STORAGE)
@pytest.mark.parametrize("which", ["NPZD", "P"])
def test_results_do_not_depend_on_how_arrays_lie_in_memory(make, store, which):
    component, results = make("kuhn2015"), []
    for names in ("", which):
        state = {name: store(field) if name in names else field for name, field in random_state().items()}
        par = component.get_light(state, surface_par=np.arange(20.0).reshape(4, 5), thickness=5, layout=DOWN)
        rates = component.get_rates(state, par=store(par), temperature=12)
        component.advance(state, 3600, par=par, temperature=12)
        results.append([par, *rates.values(), *state.values()])
    assert_array_equal(*results)


def test_single_precision_is_computed_in_double_and_rounded_once(make):
    component = make("kuhn2015")
    single = {name: field.astype(np.float32) for name, field in random_state().items()}
    double = {name: field.astype(np.float64) for name, field in single.items()}
    rates = component.get_rates(single, **FORCING)["P"]
    assert rates.dtype == np.float32
    assert_array_equal(rates, component.get_rates(double, **FORCING)["P"].astype(np.float32))
    for state in (single, double):
        component.advance(state, DAY, substeps=8, **FORCING)
    assert_array_equal(single["P"], double["P"].astype(np.float32))


@pytest.mark.parametrize("shape", [(), (0,), (3, 0), (1, 1), (2, 1, 2, 1, 2, 1, 2)])
def test_arrays_may_have_any_shape(make, fill, shape):
    component = make("assorted")
    state = fill(component, shape, dust=1.0)
    assert component.get_jacobian(state).shape == (*shape, 11, 11)
    assert_allclose(component.get_rates(state)["dust"], np.full(shape, -1 / DAY), strict=True)
    component.advance(state, DAY / 4, scheme="euler", substeps=1)
    assert_allclose(state["dust"], 0.75)


@pytest.mark.parametrize("shape", [(3, 0), (0, 3), (0,)])
def test_light_accepts_an_empty_domain(make, fill, shape):
    component = make("kuhn2015")
    assert component.get_light(fill(component, shape), surface_par=1, thickness=1, layout=DOWN).shape == shape


def test_reading_accepts_lists_integers_and_foreign_byte_order_and_changes_nothing(make):
    component = make("kuhn2015")
    frozen = np.array([1.0, 2.0])
    frozen.flags.writeable = False
    state = {"N": [1, 2], "P": frozen.astype(">f8"), "Z": frozen, "D": np.array([1, 2]), "salt": "the host's"}
    expected = component.get_rates(dict.fromkeys("NPZD", frozen), **FORCING)
    assert_array_equal(list(component.get_rates(state, **FORCING).values()), list(expected.values()))


def test_labelled_arrays_are_advanced_in_place(make):
    xarray = pytest.importorskip("xarray")
    component, plain = make("kuhn2015"), random_state((3,))
    labelled = xarray.Dataset({name: ("depth", field.copy()) for name, field in plain.items()})
    for state in (plain, labelled):
        component.advance(state, 3600, **FORCING)
    assert_array_equal(labelled["P"], plain["P"])


def test_masked_cells_are_left_alone(make):
    component, plain = make("kuhn2015"), random_state((3,))
    masked = {name: np.ma.array([field[0], 1e20, field[2]], mask=[0, 1, 0]) for name, field in plain.items()}
    assert np.isnan(component.get_rates(masked, **FORCING)["P"]).tolist() == [False, True, False]
    for state in (plain, masked):
        component.advance(state, 3600, **FORCING)
    assert_array_equal(masked["P"].data, [plain["P"][0], 1e20, plain["P"][2]])


@pytest.mark.parametrize("wet", [[3, 0, 1], [1.0, 1e20, 1.0]])
def test_a_count_of_levels_or_a_fill_value_is_no_mask(make, wet):
    with pytest.raises(bgc.InputError, match="neither a flag nor an open fraction"):
        make("kuhn2015").get_rates(random_state((3,)), wet=wet, **FORCING)


def test_results_are_zero_on_land(make):
    component, wet = make("kuhn2015"), np.random.default_rng(8).random(SHAPE) > 0.5
    state = {name: np.where(wet, field, np.nan) for name, field in random_state().items()}
    everywhere = component.get_rates(random_state(), **FORCING)["N"]
    assert_array_equal(component.get_rates(state, wet=wet, **FORCING)["N"], np.where(wet, everywhere, 0))
    assert not component.get_jacobian(state, wet=wet, **FORCING)[~wet].any()


@pytest.mark.parametrize("where", ["Z", "par", "temperature"])
def test_a_nan_spoils_its_own_cell_visibly_and_no_other(make, where):
    component = make("kuhn2015")
    state, forcing = random_state((3,)), {name: np.full(3, value) for name, value in FORCING.items()}
    (state | forcing)[where][1] = np.nan
    assert np.isnan(component.get_rates(state, **forcing)["P"]).tolist() == [False, True, False]
    component.advance(state, 3600, **forcing)
    assert np.isnan(state["P"]).tolist() == [False, True, False]


def test_a_surface_field_is_aligned_by_the_layout(make):
    component, light = make("fennel1996"), np.array([100.0, 200.0, 400.0])
    state = dict.fromkeys(component.tracers, np.ones((3, 3)))
    each = [component.get_rates(state, par=30, surface_par=value)["phy"][0, 0] for value in light]
    for axis in (0, 1):
        rates = component.get_rates(state, par=30, surface_par=light, layout=bgc.Layout(axis, "first"))
        assert_array_equal(np.moveaxis(rates["phy"], axis, 0), [each] * 3)
    with pytest.raises(bgc.InputError, match=r"several ways. Pass `layout`"):
        component.get_rates(state, par=30, surface_par=light)
    with pytest.raises(bgc.InputError, match="par could be a profile or a surface field"):
        component.get_rates(state, par=light, surface_par=30, layout=DOWN)


def test_names_and_texts_that_mean_something_in_fortran_stay_names_and_texts(make, fill, run):
    component = make("awkward")
    state = fill(component, n=3.0, N=1.0)
    rates = {name: rate[0] * DAY for name, rate in component.get_rates(state).items()}
    assert rates == pytest.approx({"n": -5, "N": -1, "real": 3, "c": 2}, rel=1e-14)
    assert component.elements == {"nitrogen": {"n": 1, "real": 1, "c": 1}, "silicon": {"N": 1, "c": 0.5}}
    budgets = run(component, state, np.array([2.0]), DAY).budget(state)
    assert {name: budget.end for name, budget in budgets.items()} == pytest.approx(
        {"nitrogen": 6, "silicon": 2}
    )
    assert state["c"] > 0.5


def test_no_whole_field_is_copied(run):
    component, shape = bgc.Component("kuhn2015", backend="fortran"), (50, 60, 80)
    state = {name: field.astype(np.float32)[:, :, ::-1] for name, field in random_state(shape).items()}
    forcing = {"surface_par": np.ones(shape[1:]), "temperature": np.asfortranarray(state["N"])}
    coupler = run(component, state, np.ones(50), 60, forcing=forcing, grid={"area": np.ones(shape[1:])})
    tracemalloc.start()
    try:
        component.advance(state, 60, par=state["N"][0], **forcing)
        coupler.before_transport(state, 60, **forcing)
        coupler.after_transport(state)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < state["N"].nbytes / 4


def test_the_reference_frees_its_arrays_without_the_garbage_collector(on_numpy):
    component, state = on_numpy("kuhn2015"), random_state((20000,))
    gc.disable()
    tracemalloc.start()
    try:
        component.advance(state, 3600, substeps=4, **FORCING)
        kept = tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()
        gc.enable()
    assert kept < state["N"].nbytes


def test_python_runs_while_the_kernel_works():
    component, state = bgc.Component("kuhn2015", backend="fortran"), random_state((20000,))
    watched, before, seen = state["P"], state["P"][[0, -1]], set()
    worker = threading.Thread(target=lambda: component.advance(state, DAY, substeps=500, **FORCING))
    worker.start()
    while worker.is_alive():
        seen.add((watched[0] != before[0], watched[-1] != before[1]))
    assert (True, False) in seen  # the first cell done, the last one not yet


def test_importing_the_package_loads_no_heavy_library(launch):
    code = "import sys, bgc_component; print(*sys.modules)"
    loaded = set(launch(sys.executable, "-c", code).stdout.split())
    assert "bgc_component.analysis" in loaded
    assert loaded.isdisjoint({"scipy", "matplotlib", "mpi4py", "netCDF4", "coupling"})


def test_parameters_may_carry_units_and_later_changes_to_the_model_do_not_count(load):
    model = load("kuhn2015").extend("mine")
    component = bgc.Component(model, {"remineralization_rate": "0.5 h-1"}, "numpy")
    model.replace_rate("remineralization", 0)
    assert component.get_rates({"N": 0, "P": 0, "Z": 0, "D": 1}, **FORCING)["N"] == pytest.approx(12 / DAY)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"model": "npdz"}, "Did you mean 'npzd'"),
        ({"model": 3}, "A model is a bgc.Model"),
        ({"backend": "fortan"}, "Did you mean 'fortran'"),
        ({"threads": 0}, "threads must be a whole number"),
        ({"parameters": [0.5]}, "must map names to values"),
        ({"parameters": {"maximum_grwth": 1}}, "Did you mean 'maximum_growth'"),
        ({"parameters": {"maximum_growth": -1}}, "is -1 d-1, outside its valid range"),
        ({"parameters": {"maximum_growth": "1 d"}}, "units like 'd-1'"),
        ({"parameters": {"maximum_growth": "1 fortnite-1"}}, "'maximum_growth'.*Cannot read the units"),
        ({"parameters": {"maximum_growth": np.nan}}, "finite number"),
        ({"parameters": {"maximum_growth": True}}, "finite number"),
        ({"parameters": {"colimitation": "leibig"}}, "Did you mean 'liebig'"),
    ],
)
def test_a_bad_component_is_refused_with_its_cause(arguments, message):
    with pytest.raises(bgc.BgcError, match=message):
        bgc.Component(**({"model": "npzd", "backend": "numpy"} | arguments))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"dt": -1}, "time step"),
        ({"dt": np.inf}, "time step"),
        ({"dt": "1 h"}, "time step"),
        ({"dt": np.timedelta64(10**9, "ns")}, "time step"),
        ({"scheme": "mprk"}, "Did you mean 'mprk"),
        ({"substeps": 0}, "whole number of at least 1 or 'auto'"),
        ({"substeps": 2.5}, "whole number"),
        ({"tolerance": 0}, "between 0 and 1"),
        ({"par": None, "temperature": None}, r"(?s)par \[W m-2\].*temperature \[degC\]"),
        ({"temprature": 3}, "Did you mean 'temperature'"),
        ({"inputs": {"wind": 3}}, "no input 'wind'"),
        ({"inputs": {"par": 3}}, "given twice"),
        ({"inputs": 3}, "must map"),
        ({"par": "bright"}, "par must be a number"),
        ({"par": np.ones(4)}, r"do not fit together.*par \(4,\)"),
        ({"par": np.ones((2, 3))}, "Give them the state's"),
        ({"wet": "all"}, "wet must be an array"),
    ],
)
def test_a_bad_argument_is_refused_before_anything_changes(on_numpy, arguments, message):
    state = random_state((3,))
    with pytest.raises(bgc.InputError, match=message):
        on_numpy("kuhn2015").advance(state, **({"dt": 60} | FORCING | arguments))
    assert_array_equal(state["P"], random_state((3,))["P"])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda state: list(state.values()), "must map the names"),
        (
            lambda state: {name.replace("P", "p"): v for name, v in state.items()},
            "lacks 'P'.*Did you mean 'p'",
        ),
        (lambda state: state | {"P": [1.0, 2.0, 3.0]}, "'P' is changed in place"),
        (lambda state: state | {"P": np.arange(3)}, "'P' is changed in place"),
        (lambda state: state | {"P": np.broadcast_to(1.0, 3)}, "'P' is changed in place"),
        (lambda state: state | {"P": np.ones(4)}, "one shape"),
        (lambda state: state | {"P": state["N"]}, "'N' and 'P' are the same array"),
    ],
)
def test_a_state_that_cannot_be_advanced_in_place_is_refused(on_numpy, change, message):
    with pytest.raises(bgc.InputError, match=message):
        on_numpy("kuhn2015").advance(change(random_state((3,))), 60, **FORCING)
