"""Dimensions are checked at definition, and differences of scale are converted."""

# ruff: noqa: SIM300  # it takes the tracers N and P for constants

import math

import numpy as np
import pytest

import bgc_component as bgc


@pytest.mark.parametrize(
    ("value", "units"), [(2.0, "d-1"), (2 / 86400, "s-1"), (1 / 12, "1/h"), (2.0, "/day"), (2.0, "d⁻¹")]
)
def test_a_rate_is_the_same_in_any_unit_of_time(m, daily, value, units):
    m.model.process("uptake", m.model.parameter("rate", value, units) * m.P, m.uptake)
    assert daily(m.model, P=3) == pytest.approx({"N": -6, "P": 6}, rel=1e-14)


def test_terms_in_different_scales_are_converted_before_they_are_added(m, daily):
    hourly, k = m.model.parameter("hourly", 0.25, "h-1"), m.model.parameter("molar", 1e-3, "mol N m-3")
    m.model.process("uptake", (m.mu + hourly) * bgc.monod(m.N, k) * m.P, m.uptake)
    assert daily(m.model, N=3, P=1)["P"] == pytest.approx(8 * 0.75, rel=1e-14)


def test_a_share_may_be_given_in_percent(m, daily):
    share = m.model.parameter("share", 25, "%")
    m.model.process("uptake", m.mu * (1 - share) * bgc.exp(share) * m.P, m.uptake)
    assert daily(m.model, P=1)["P"] == pytest.approx(1.5 * math.exp(0.25), rel=1e-14)


def test_salinity_is_the_plain_number(m, daily):
    m.model.process("uptake", m.mu * (m.model.input("salinity") - 30) / 35 * m.P, m.uptake)
    assert daily(m.model, P=1, salinity=37)["P"] == pytest.approx(0.4, rel=1e-14)


def test_numpy_numbers_and_absolute_values_are_ordinary_arithmetic(m, daily):
    rate = np.float64(3) * m.mu * abs(m.N - m.P) * bgc.where(np.int64(5) < m.T, np.float32(0.5), 1)
    m.model.process("uptake", rate, m.uptake)
    assert daily(m.model, N=1, P=3, temperature=6)["P"] == pytest.approx(6, rel=1e-14)
    assert daily(m.model, N=3, P=1, temperature=5)["P"] == pytest.approx(12, rel=1e-14)


def test_arrhenius_works_in_kelvin_while_the_host_gives_celsius(m, daily):
    kelvin, parameter = m.model.input("temperature", "K"), m.model.parameter
    slope = parameter("energy", 0.32, "eV") / parameter("boltzmann", 8.617e-5, "eV K-1")
    reference = parameter("reference", 293.15, "K")
    m.model.process("uptake", m.mu * bgc.exp(slope * (1 / reference - 1 / kelvin)) * m.P, m.uptake)
    expected = 2 * math.exp(0.32 / 8.617e-5 * (1 / 293.15 - 1 / 278.15))
    assert daily(m.model, P=1, temperature=5)["P"] == pytest.approx(expected, rel=1e-13)
    assert daily(m.model, {"reference": "5 °C"}, P=1, temperature=5)["P"] == pytest.approx(2, rel=1e-13)


def test_celsius_takes_bare_degrees_and_differences_in_kelvin(m, daily):
    shift = m.model.parameter("shift", 2.0, "K")
    factor = bgc.q10(m.T - shift, 2, 10) * 1.066**m.T * bgc.q10(m.T + 273.15, 3, 293.15)
    m.model.process("uptake", m.mu * factor * m.P, m.uptake)
    expected = 2 * 2**1.8 * 1.066**30 * 3
    assert daily(m.model, P=1, temperature=30)["P"] == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("factor", "message"),
    [
        (lambda m: (m.mu - 0.1) / m.mu, r"mu \[d-1\] and 0.1 differ in dimension.*as a parameter"),
        (lambda m: m.N, r"units like 'mmol m-3 s-1', but is mu · P · N \[mmol2 m-6 d-1\]"),
        (lambda m: 1 / m.mu, r"but is .* \[mmol m-3\]"),
        (lambda m: bgc.monod(m.N, 0.5), "differ in dimension"),
        (lambda m: bgc.liebig(m.N / m.k, m.N), "differ in dimension"),
        (lambda m: bgc.where(m.model.input("par") > 10, 1, 0), r"par \[W m-2\] and 10 differ"),
        (lambda m: bgc.where(m.N > m.k, m.N, 1), "differ in dimension"),
        (lambda m: bgc.exp(-m.N), "argument of exp must have no dimension"),
        (lambda m: m.N**0.7, "base of a power must have no dimension"),
        (lambda m: 2**m.N, "exponent must have no dimension"),
        (lambda m: m.N / 0, "divided by zero"),
        (lambda m: bgc.log(-1), "has no value"),
        (lambda m: math.nan, "neither a finite number"),
        (lambda m: m.N > m.k, "comparison is no number"),
        (lambda m: bgc.where(True, 1, 0), "needs a comparison"),
        (lambda m: m.model.choice("form", ["a", "b"]), "call it"),
        (lambda m: bgc.softmin(m.N / m.k, 1, sharpness=-5), "must be positive"),
        (lambda m: bgc.Model("other").parameter("alien", 1, "1"), "'alien' belongs to another model"),
        (lambda m: bgc.q10(m.T, 2, m.model.parameter("ref", 293.15, "K")), "in °C but ref in kelvin"),
        (lambda m: bgc.q10(m.model.input("temperature", "K"), 2, 10), "10 is in °C but"),
        (lambda m: bgc.where(m.T > 273.15, 1, 0), "in °C but 273.15 in kelvin"),
        (
            lambda m: bgc.exp(-m.model.parameter("e", 5e3, "K") / (2 * m.T)),
            "divides by the temperature in °C",
        ),
    ],
)
def test_a_wrong_rate_is_refused_by_the_name_of_its_process(m, factor, message):
    rate = m.mu * m.P * factor(m)
    with pytest.raises(bgc.ModelError, match=f"^Process 'uptake': .*{message}"):
        m.model.process("uptake", rate, m.uptake)
    assert not m.model.processes


@pytest.mark.parametrize(
    ("habit", "message"),
    [
        (lambda m: m.P ^ 2, r"x\*\*2"),
        (lambda m: math.exp(m.P), "bgc.exp"),
        (lambda m: np.exp(m.P), "bgc.exp"),
        (lambda m: np.minimum(m.N, m.P), "bgc.minimum"),
        (lambda m: min(m.N, m.P), "bgc.minimum"),
        (lambda m: 1 if m.N > m.k else 0, "bgc.where"),
        (lambda m: m.P * (m.N != 0), "bgc.where"),
        (lambda m: m.model.process("u", m.mu * m.P * (m.N == m.P), m.uptake), "bgc.where"),
        (lambda m: (m.N > m.k) & (m.P > m.k), "nest one bgc.where"),
        (lambda m: np.ones(3) * m.P, "model.input"),
    ],
)
def test_a_habit_from_elsewhere_is_answered_with_what_to_write(m, habit, message):
    with pytest.raises(bgc.ModelError, match=message):
        habit(m)


@pytest.mark.parametrize(
    "declare",
    [
        lambda model, share: model.process("p", share * model["r"] * model["A"], {"A": -1}),
        lambda model, share: model.process("p", model["r"] * model["A"], {"A": -share}),
        lambda model, share: model.replace_rate("decay", bgc.exp(-share) * model["decay"]),
        lambda model, share: model.tracer("B", "mmol m-3", contains={"carbon": share}),
        lambda model, share: model.pool("B", "mmol m-2", contains={"carbon": share}),
        lambda model, share: model.tracer("B", "mmol m-3", sinking=share * model["r"] / model["k"]),
        lambda model, share: model.set_sinking(model["A"], share * model["r"] / model["k"]),
        lambda model, share: model.attenuation(model["k"], share=share),
        lambda model, share: model.add_shading(share * model["k"]),
        lambda model, share: model.diagnostic("d", bgc.where(share > 0.2, 1, 0), "1"),
    ],
)
def test_a_symbol_left_over_from_an_earlier_model_is_refused_if_its_units_have_changed(declare):
    """As in a notebook: the earlier one would bring its factor of 0.01 along."""

    def define(units):
        model = bgc.Model("draft")
        model.parameter("share", 0.5, units)
        model.attenuation(model.parameter("k", 0.1, "m-1"))
        model.process("decay", model.parameter("r", 1, "d-1") * model.tracer("A", "mmol m-3"), {"A": -1})
        return model

    with pytest.raises(bgc.ModelError, match="'share' belongs to another model, in which it has other units"):
        declare(define("1"), define("percent")["share"])
    declare(define("1"), define("1")["share"])
