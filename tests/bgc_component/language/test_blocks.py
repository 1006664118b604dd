"""The building blocks against their textbook forms."""

import math

import pytest

import bgc_component as bgc


@pytest.mark.parametrize(
    ("block", "arguments", "expected"),
    [
        (bgc.monod, (3, 1), 0.75),
        (bgc.saturating_light, (50, 0.04, 0.5), 1 - math.exp(-4)),
        (bgc.smith, (30, 0.1, 4), 0.6),
        (bgc.steele, (25, 25), 1),
        (bgc.steele, (50, 25), 2 / math.e),
        (bgc.holling2, (1, 3), 0.25),
        (bgc.holling3, (1, 3), 0.1),
        (bgc.ivlev, (2, 1.1), 1 - math.exp(-2.2)),
        (bgc.q10, (25, 2, 5), 4),
        (bgc.q10, (-10, 2), 0.5),
        (bgc.liebig, (0.5, 0.2, 0.9), 0.2),
        (bgc.maximum, (0.5, 0.2, 0.9), 0.9),
        (bgc.sqrt, (6.25,), 2.5),
        (bgc.log, (3,), math.log(3)),
        (bgc.tanh, (0.5,), math.tanh(0.5)),
    ],
)
def test_a_block_has_its_textbook_value_for_numbers_and_in_a_model(m, daily, block, arguments, expected):
    assert float(block(*arguments)) == pytest.approx(expected, rel=1e-14)
    symbols = [m.model.parameter(f"a{n}", value, "1") for n, value in enumerate(arguments)]
    m.model.process("uptake", m.mu * block(*symbols) * m.P, m.uptake)
    assert daily(m.model, P=0.5)["P"] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("sharpness", [5, 20.5, 1e3, 1e6])
def test_the_soft_minimum_of_equals_lies_the_whole_margin_below_them(m, daily, sharpness):
    expected = 0.9 - math.log(3) / sharpness
    assert float(bgc.softmin(0.9, 0.9, 0.9, sharpness=sharpness)) == pytest.approx(expected, rel=1e-14)
    soft = bgc.softmin(0.9, m.N / m.k, 1.9 - m.P / m.k, sharpness=sharpness)
    m.model.process("uptake", m.mu * soft * m.P, m.uptake)
    assert daily(m.model, N=0.45, P=0.5)["P"] == pytest.approx(expected, rel=1e-14)


def test_a_steep_switch_far_from_zero_does_not_overflow(m, daily):
    m.model.process("uptake", m.mu * m.P / (1 + bgc.exp(50 * (20.25 - m.T))), m.uptake)
    assert daily(m.model, P=1, temperature=20.25)["P"] == pytest.approx(1, rel=1e-14)


def test_monod_shares_out_two_prey_even_when_both_are_gone(m, daily):
    m.model.process("uptake", m.mu * m.k * bgc.monod(m.N, m.P), m.uptake)
    assert [daily(m.model, N=n, P=p)["P"] for n, p in ((1, 3), (0, 0))] == pytest.approx([0.25, 0])


@pytest.mark.parametrize(
    ("compare", "expected"),
    [
        (lambda a, b: a < b, [2, 0, 0]),
        (lambda a, b: a <= b, [2, 2, 0]),
        (lambda a, b: a > b, [0, 0, 2]),
        (lambda a, b: a >= b, [0, 2, 2]),
    ],
)
def test_where_takes_the_right_side_at_equality(m, daily, compare, expected):
    m.model.process("uptake", bgc.where(compare(m.N, m.k), m.mu, 0) * m.P, m.uptake)
    assert [daily(m.model, N=n, P=1)["P"] for n in (0.4, 0.5, 0.6)] == pytest.approx(expected)


def test_enzyme_kinetics_map_to_monod(m, daily):
    parameter = m.model.parameter
    fastest, half = bgc.michaelis_menten(
        turnover=parameter("k_cat", 10, "s-1"),
        enzyme=parameter("enzyme", 2, "umol mol-1"),
        binding=parameter("k_on", 1e7, "M-1 s-1"),
        unbinding=parameter("k_off", 30, "s-1"),
    )
    m.model.process("uptake", fastest * bgc.monod(m.N, half) * m.P, m.uptake)
    # K is 40 / 1e7 mol per litre, or 4 mmol m-3.
    assert daily(m.model, N=4, P=1)["P"] == pytest.approx(10 * 2e-6 * 86400 / 2, rel=1e-13)


def test_redfield_converts_between_elements():
    assert bgc.redfield(2.0, "nitrogen", "carbon") == 13.25
    assert bgc.redfield(2.0, "nitrogen", "phosphorus") == 0.125
    with pytest.raises(bgc.ModelError, match="Did you mean 'phosphorus'"):
        bgc.redfield(2.0, "nitrogen", "phosphorous")
