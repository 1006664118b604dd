"""Exact derivatives by state and by parameter."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bgc_component as bgc

DAY = 86400.0
FORCING = {"par": np.linspace(1, 90, 20), "surface_par": 120.0, "temperature": np.linspace(-2, 30, 20)}
CHOICES = {"colimitation": "softmin", "unassimilated_to": "nutrient", "phyto_loss_to": "nutrient"}
MODELS = [(name, {}) for name in ("kuhn2015", "fennel1996", "rtm", "npzd", "redfield", "two_nutrient_bloom")]
MODELS += [("npzd", CHOICES | {"light_bands": "two"}), ("assorted", {"sharpness": 3.0})]


def some_state(component):
    scale = 1e-3 if component.model.name == "rtm" else 1.0
    values = scale * np.random.default_rng(3).lognormal(-0.5, 1, (len(component.tracers), 20))
    return dict(zip(component.tracers, values, strict=True))


def rates(component, state):
    return np.array(list(component.get_rates(state, **FORCING).values())).T


@pytest.mark.parametrize(("name", "choices"), MODELS)
def test_the_jacobian_agrees_with_central_differences(make, name, choices):
    component = make(name, **choices)
    state = some_state(component)
    jacobian = component.get_jacobian(state, **FORCING)
    for j, (tracer, values) in enumerate(state.items()):
        above, below = (rates(component, state | {tracer: values * (1 + d)}) for d in (1e-5, -1e-5))
        assert_allclose(jacobian[:, :, j] * DAY, (above - below) / (2e-5 * values[:, None]) * DAY, 1e-6, 1e-6)


@pytest.mark.parametrize(("name", "choices"), [MODELS[0], MODELS[1], MODELS[-2]])
def test_sensitivities_agree_with_central_differences(on_numpy, load, name, choices):
    component = on_numpy(name, **choices)
    state = some_state(component)
    for key, entry in load(name).parameters.items():
        step = 1e-5 * entry.default
        above, below = (
            rates(on_numpy(name, **choices, **{key: entry.default + d}), state) for d in (step, -step)
        )
        exact = np.array(list(component.get_sensitivity(state, key, **FORCING).values())).T
        assert_allclose(exact * entry.default * DAY, (above - below) / 2e-5 * DAY, 1e-6, 1e-8, err_msg=key)


def test_sensitivities_read_cells_as_the_rates_do(make, fill):
    component = make("kuhn2015")
    state = fill(component, (4,), N=1, P=[1, 1, np.nan, np.nan])
    given = {"par": [-5, 0, 10, 10], "temperature": 10, "wet": [True, True, True, False]}
    assert_array_equal(
        component.get_sensitivity(state, "base_maximum_growth", **given)["P"], [0, 0, np.nan, 0]
    )


def slopes(component, state, of):
    """The daily derivatives of a tracer's rate by x and by y."""
    index = component.tracers.index
    return component.get_jacobian(state)[0, index(of), [index("x"), index("y")]] * DAY


@pytest.mark.parametrize(
    ("x", "y", "of", "expected"),
    [
        (1, 2, "least", [1, 0]),
        (3, 1, "least", [0, 2]),
        (2, 1, "least", [0.5, 1]),  # a tie takes the mean
        (0, 1, "least", [1, 0]),
        (0, 0, "least", [0, 0]),  # from the right of zero, the other resource limits
        (0.5, 0.5, "soft", [0.5, 0.5]),
        (0, 1, "soft", [1, 0]),
        (0, 0, "soft", [0, 0]),
        (0, 0, "root", [0, 0]),
        (4, 9, "root", [3, 4.5]),
    ],
)
def test_derivatives_at_ties_and_zeros(make, fill, x, y, of, expected):
    component = make("assorted")
    assert_allclose(slopes(component, fill(component, x=x, y=y), of), expected, rtol=1e-12, atol=1e-30)


def test_the_derivative_at_zero_and_below_is_that_from_the_right(make, fill):
    component = make("kuhn2015")
    jacobian = component.get_jacobian(fill(component, (3,), D=[0, -1, 1]), par=0, temperature=0)
    assert_allclose(jacobian[:, 0, 3] * DAY, 0.1213, rtol=1e-14)


def test_the_soft_minimum_lies_just_below_the_minimum_and_never_below_zero(make, fill):
    x, y = np.array([[0, 0, 1e-9, 0.3, 0.5, 1, 1], [0, 1, 1e-9, 0.31, 0.5, 0.001, 1]])
    for sharpness in (1.0, 20.0, 1e6):
        component = make("assorted", sharpness=sharpness)
        soft = component.get_rates(fill(component, x.shape, x=x, y=y))["soft"] * DAY
        assert_allclose(soft, np.maximum(-np.logaddexp(-sharpness * x, -sharpness * y) / sharpness, 0), 1e-13)


def test_a_choice_has_no_sensitivity(on_numpy):
    with pytest.raises(bgc.InputError, match="'colimitation' is no numeric parameter"):
        on_numpy("npzd").get_sensitivity({}, "colimitation")
