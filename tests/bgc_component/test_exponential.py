"""The kernel's own exponential, against NumPy's."""

import numpy as np
import pytest

import bgc_component as bgc


@pytest.fixture(scope="module")
def exponential():
    model = bgc.Model("exponential")
    tracer = model.tracer("A", "1")
    rate = model.parameter("rate", 1.0, "s-1", "a unit rate")
    model.process(
        "source", rate * bgc.exp(model.input("x", "1", "the argument")), {tracer: +1}, external=True
    )
    component = bgc.Component(model, backend="fortran")
    return lambda x: component.get_rates({"A": np.ones_like(x)}, inputs={"x": x})["A"]


def test_it_keeps_its_stated_accuracy(exponential):
    random = np.random.default_rng(0)
    x = np.concatenate([random.uniform(-700, 709, 10**5), random.normal(0, 1, 10**5)])
    assert np.all(np.abs(exponential(x) / np.exp(x) - 1) <= (5 + np.abs(x)) * 1.3e-16)


def test_it_is_exact_at_zero_and_saturates_at_the_ends(exponential):
    x = np.array([0.0, -750.0, -1e300, 710.0, 1e300])
    assert exponential(x).tolist() == [1.0, 0.0, 0.0, np.inf, np.inf]
