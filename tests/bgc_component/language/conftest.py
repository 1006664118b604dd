"""A small model to add to, and its rates."""

from types import SimpleNamespace

import pytest

import bgc_component as bgc


@pytest.fixture
def m():
    """A model with two tracers and no process yet, and its symbols."""
    model = bgc.Model("draft")
    N, P = (model.tracer(name, "mmol m-3", contains={"nitrogen": 1}) for name in "NP")
    return SimpleNamespace(
        model=model,
        N=N,
        P=P,
        uptake={N: -1, P: +1},
        mu=model.parameter("mu", 2.0, "d-1"),
        k=model.parameter("k", 0.5, "mmol m-3"),
        w=model.parameter("w", 4.0, "m d-1"),
        T=model.input("temperature"),
    )


@pytest.fixture
def daily():
    """A model's rates per day in one cell. Tracers that are not given are 0."""

    def rates(model, parameters=None, **given):
        state = {name: given.pop(name, 0.0) for name in model.tracers}
        found = bgc.Component(model, parameters, "numpy").get_rates(state, **given)
        return {name: float(rate) * 86400 for name, rate in found.items()}

    return rates
