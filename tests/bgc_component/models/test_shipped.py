"""The shipped models against their references and their equations."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bgc_component as bgc

DAY = 86400.0
COLUMN = bgc.Layout(vertical_axis=0, surface="first")
OTHER_CHOICES = {
    "colimitation": "softmin",
    "unassimilated_to": "nutrient",
    "phyto_loss_to": "nutrient",
    "light_bands": "two",
}


@pytest.mark.parametrize(
    ("name", "second_input"), [("kuhn2015", "temperature"), ("fennel1996", "surface_par")]
)
def test_rates_match_the_reference_table(make, reference, name, second_input):
    table = np.genfromtxt(reference / f"{name}_rates.csv", delimiter=",", names=True)
    component = make(name)
    state = {tracer: table[tracer] for tracer in component.tracers}
    rates = component.get_rates(state, par=table["par"], **{second_input: table[second_input]})
    for tracer in component.tracers:
        assert_allclose(rates[tracer] * DAY, table[f"d_{tracer}"], rtol=1e-9, atol=1e-13)


def test_kuhn2015_gives_its_check_value(make):
    rates = make("kuhn2015").get_rates({"N": 5, "P": 1, "Z": 0.5, "D": 0.2}, par=5, temperature=20)
    assert_allclose(
        np.array(list(rates.values())) * DAY, [-0.339134, -0.475363, 0.430493, 0.384004], atol=5e-7
    )


def test_rtm_counts_moles_and_photons(make):
    state = {"DIN": 0.01, "PHYTO": 0.0005, "ZOO": 0.0003, "DET": 0.005}
    uptake, grazing, mortality = 0.5 * 10 / 11 * 0.0005, 0.0003 / 3, 400 * 0.0003**2
    expected = [
        -uptake + 3e-5 + 2.5e-4,
        uptake - grazing,
        0.7 * grazing - 3e-5 - mortality,
        0.3 * grazing + mortality - 2.5e-4,
    ]
    rates = make("rtm").get_rates(state, par=140 / 4.57)
    assert_allclose(np.array(list(rates.values())) * DAY, expected, rtol=1e-13)


def textbook(N, P, Z, D, par, colimitation, unassimilated_to, phyto_loss_to, **_):
    """The daily rates of npzd at its defaults."""
    a, b = N / (0.5 + N), 1 - np.exp(-0.04 * par)
    soft = np.maximum(-np.logaddexp(-20 * a, -20 * b) / 20, 0)
    uptake = {"product": a * b, "liebig": np.minimum(a, b), "softmin": soft}[colimitation] * P
    grazing, dead, carcasses = 0.6 * P / (1 + P) * Z, 0.05 * P + 0.05 * P**2, 0.02 * Z + 0.2 * Z**2
    to = {"nutrient": 0.05 * Z + 0.3 * carcasses + 0.1 * D - uptake, "detritus": 0.7 * carcasses - 0.1 * D}
    to[unassimilated_to] += 0.3 * grazing
    to[phyto_loss_to] += dead
    return [to["nutrient"], uptake - grazing - dead, 0.7 * grazing - 0.05 * Z - carcasses, to["detritus"]]


def check_textbook(component, choices):
    *values, par = np.random.default_rng(1).lognormal(0, 2, (5, 200))
    rates = component.get_rates(dict(zip("NPZD", values, strict=True)), par=par)
    assert_allclose(
        np.array(list(rates.values())) * DAY, textbook(*values, par, **choices), rtol=1e-9, atol=1e-13
    )


def test_npzd_follows_the_textbook_under_every_choice(on_numpy):
    places = ["detritus", "nutrient"]
    for options in itertools.product(["product", "liebig", "softmin"], places, places):
        choices = dict(zip(OTHER_CHOICES, options, strict=False))
        check_textbook(on_numpy("npzd", **choices), choices)


def test_choices_reach_the_kernel(make):
    check_textbook(make("npzd", **OTHER_CHOICES), OTHER_CHOICES)


def test_two_bands_each_carry_half_of_the_light(make, fill):
    component = make("npzd", **OTHER_CHOICES)
    state = fill(component, (3,), P=[2.0, -0.5, 0.0])  # a negative base must not break the power law
    par = component.get_light(state, surface_par=100, thickness=10.0, layout=COLUMN, light="centre")
    pigment = np.array([2.0, 0, 0]) * 1.59 / 0.7
    optical = 10 * np.array([0.225 + 0.037 * pigment**0.629, 0.0232 + 0.074 * pigment**0.674])
    assert_allclose(par, 50 * np.exp(optical / 2 - optical.cumsum(axis=1)).sum(axis=0), rtol=1e-13)


def test_redfield_draws_down_its_elements_in_ratio(make, fill, run):
    component = make("redfield")
    start = {"N": 20.0, "PO4": 1.5, "DIC": 2100.0}
    state, thickness = fill(component, (5,), P=0.5, Z=0.05, **start), np.full(5, 10.0)
    run(component, state, thickness, DAY / 2, 20, forcing={"surface_par": 150.0})
    drawn = {name: (value - state[name]) @ thickness for name, value in start.items()}
    assert drawn["N"] > 100
    assert_allclose(np.array([drawn["PO4"], drawn["DIC"]]) * 2.0 / drawn["N"], [0.1250, 13.25], rtol=1e-11)


def test_redfield_stops_growing_without_phosphate(make, fill):
    component = make("redfield")
    state = fill(component, (2,), N=5, P=1, DIC=2000, PO4=[0, 0.03125])
    uptake = component.get_diagnostics(state, "uptake", par=25)["uptake"]
    assert_allclose(uptake * DAY, [0, 5 / 5.5 * (1 - np.exp(-1)) / 2], rtol=1e-13)


def test_fennel1996_sinks_at_negative_speeds_and_shades_with_detritus(make, fill):
    component = make("fennel1996")
    state = fill(component, phy=1.0, det=2.0)
    speeds = component.get_sinking_speeds(state)
    assert_allclose(np.ravel(list(speeds.values())) * DAY, [0, 1, 0, 5], rtol=1e-14)
    par = component.get_light(state, surface_par=1, thickness=2.0, layout=COLUMN, light="centre")
    assert_allclose(par, np.exp(-(1 / 23 + 0.03 * 3.0225)), rtol=1e-14)


def test_diagnostics_report_production_chlorophyll_and_each_process(make):
    component, state = make("kuhn2015"), {"N": 2.3868, "P": 2.0, "Z": 0.0, "D": 1.0}
    uptake = 0.6989 / 2 * 2.0 / np.sqrt(2)  # at half saturation, and where alpha I is mu
    expected = {
        "chlorophyll": 3.18,
        "primary_production": uptake,
        "primary_production_carbon": 6.625 * uptake,
        "remineralization": 0.1213 / DAY,
        "par": 0.6989 / 0.1953,
    }
    found = component.get_diagnostics(state, expected, par=expected["par"], temperature=0)
    assert found == pytest.approx(expected, rel=1e-13)
    assert component.diagnostics["remineralization"][0] == "mmol m-3 s-1"
    assert component.get_diagnostics(state, "chlorophyll") == pytest.approx({"chlorophyll": 3.18})


@pytest.mark.parametrize("name", ["kuhn2015", "fennel1996", "rtm", "npzd", "redfield"])
def test_any_parameter_may_be_zero_where_its_range_says_so(make, load, name):
    zeros = {key: 0.0 for key, entry in load(name).parameters.items() if entry.minimum == 0}
    component = make(name, **zeros)
    state = {tracer: np.array([0.0, 1.0, 0.0, 1.0]) for tracer in component.tracers}
    light = np.array([0.0, 0.0, 50.0, 50.0])
    assert not np.any(list(component.get_rates(state, par=light, surface_par=light, temperature=5).values()))
    assert np.isfinite(component.get_jacobian(state, par=light, surface_par=light, temperature=5)).all()
