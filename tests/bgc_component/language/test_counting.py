"""Sums of different substances, and processes that are external for some elements."""

import pytest

import bgc_component as bgc
from bgc_component.describe import describe


@pytest.fixture
def model():
    model = bgc.Model("m")
    for name, units in {"N": "mmol N m-3", "NH4": "µM NH4", "C": "mmol C m-3", "X": "mmol m-3"}.items():
        model.tracer(name, units)
    for name, units in {"ALK": "mEq m-3", "wN": "mg N m-3", "wNO3": "mg NO3 m-3"}.items():
        model.tracer(name, units)
    for name, units in {"k": "d-1", "r": "mol C (mol N)-1", "plain": "1", "kC": "mmol C m-3"}.items():
        model.parameter(name, 1, units)
    return model


def declare(model, formula):
    names = {name: model[name] for name in (*model.tracers, *model.parameters)}
    model.process("p", eval(formula, {"bgc": bgc}, names), {"X": -1})


@pytest.mark.parametrize(
    "formula",
    [
        "k * (N + C)",
        "k * N - k * C",
        "k * X * bgc.monod(N, kC)",
        "k * bgc.minimum(NH4, C)",
        "bgc.where(N > C, k, 0) * X",
        "k * (N + X + C)",
        "k * (N / r + C)",
        "k * X * (N**2 / (kC**2 + N**2))",
        "k * X * wN / (wN + wNO3)",
    ],
)
def test_a_sum_of_different_substances_gets_a_warning_and_still_loads(model, formula):
    with pytest.warns(bgc.BgcWarning, match="Process 'p' adds or compares different substances.*ratio"):
        declare(model, formula)
    assert "p" in model.processes


@pytest.mark.parametrize(
    "formula",
    [
        "k * (N + NH4)",
        "k * (r * N + C)",
        "k * (6.625 * N + C)",
        "k * (plain * N + C)",
        "k * (X + C)",
        "k * (ALK - C)",
        "k * N * bgc.monod(C, kC)",
        "k * X * bgc.minimum(N / (N + NH4), C / (C + kC))",
    ],
)
def test_a_sum_that_may_be_right_gets_no_warning(model, formula, recwarn):
    declare(model, formula)
    assert list(recwarn) == []


def test_external_exempts_only_the_elements_that_it_lists():
    model = bgc.Model("denitrification")
    D = model.tracer("D", "mmol m-3", contains={"nitrogen": 16, "phosphorus": 1})
    PO4 = model.tracer("PO4", "mmol m-3", contains={"phosphorus": 1})
    rate = model.parameter("r", 0.1, "d-1") * D
    with pytest.raises(bgc.ModelError, match="phosphorus changes by 9"):
        model.process("loss", rate, {D: -1, PO4: 10}, external=["nitrogen"])
    with pytest.raises(bgc.ModelError, match="nitrogen changes by -16"):
        model.process("loss", rate, {D: -1, PO4: 1}, external=[])
    with pytest.raises(bgc.ModelError, match="Did you mean 'nitrogen'"):
        model.process("loss", rate, {D: -1, PO4: 1}, external=["nitrogn"])
    model.process("loss", rate, {D: -1, PO4: 1}, external=["nitrogen"])
    assert model.processes["loss"].external
    assert "external for nitrogen" in describe(model)


def test_a_coefficient_that_is_negated_twice_is_printed_without_a_sign(model):
    release = {model["N"]: -1, model["C"]: -model["plain"]}
    model.process("growth", model["k"] * model["N"], {name: -amount for name, amount in release.items()})
    assert "dC/dt = plain · growth" in describe(model)


def test_a_tracer_without_a_label_counts_the_element_that_it_holds():
    model = bgc.load_model("npzd").extend("with_carbon")
    DOC, warmth = model.tracer("DOC", "mmol C m-3"), bgc.q10(model.input("temperature"), 2, 10)
    rate = model["remineralization_rate"]
    with pytest.warns(bgc.BgcWarning, match="counts nitrogen.*counts carbon"):
        model.process("p", rate * warmth * model["D"] + rate * DOC, {DOC: -1})


def test_a_half_saturation_counts_what_it_is_added_to():
    model, name = bgc.load_model("npzd"), "nutrient_half_saturation"
    assert model.resolve_parameters({name: "62.004 mg NO3 m-3"})[name] == pytest.approx(1)
    with pytest.raises(bgc.InputError, match="counts phosphorus, but it counts nitrogen"):
        model.resolve_parameters({name: "1 mg PO4 L-1"})
