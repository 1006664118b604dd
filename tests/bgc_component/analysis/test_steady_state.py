"""Steady states of boxes, against those worked out by hand."""

import math

import pytest

import bgc_component as bgc

DAY = 86400.0


@pytest.fixture(scope="module")
def web():
    """Linear uptake in proportion to light, and grazing of Holling's type II, which cycles when rich."""
    model = bgc.Model("web")
    one, day = model.parameter("one", 1.0, "mmol m-3"), model.parameter("day", 1.0, "d")
    N, P, Z = (model.tracer(name, "mmol m-3", initial=0.1, contains={"nitrogen": 1}) for name in "NPZ")
    light = model.input("par") / model.parameter("bright", 100.0, "W m-2")
    model.process("uptake", light * N / one * P / day, {N: -1, P: +1})
    model.process("loss", 0.1 * P / day, {P: -1, N: +1})
    model.process("grazing", bgc.holling2(P, one) * Z / day, {P: -1, Z: +1})
    model.process("death", 0.5 * Z / day, {Z: -1, N: +1})
    model.attenuation(water=model.parameter("k", 0.2, "m-1"))
    return bgc.Component(model, backend="numpy")


@pytest.mark.parametrize(("total", "stable"), [(2.0, True), (20.0, False)])
def test_a_closed_food_web_finds_its_balance_and_knows_when_it_cycles(web, total, stable):
    found = bgc.steady_state(web, {"N": total - 0.2}, par=100)
    nutrient = (total - 0.8) / 3  # P = 1 feeds Z, and Z = 2 (N - 0.1) holds P
    assert found.state == pytest.approx({"N": nutrient, "P": 1, "Z": 2 * (nutrient - 0.1)}, rel=1e-10)
    assert found.stable is stable


def test_grazers_die_out_in_a_poor_box_and_never_appear_where_they_are_absent(web):
    poor = bgc.steady_state(web, {"N": 0.3}, par=100)
    assert (poor.state, poor.stable) == (pytest.approx({"N": 0.1, "P": 0.4, "Z": 0}), True)
    rich = bgc.steady_state(web, {"N": 5.0, "Z": 0}, par=100)
    assert (rich.state, rich.stable) == (pytest.approx({"N": 0.1, "P": 5, "Z": 0}), False)


@pytest.mark.parametrize(("light", "share"), [("mean", (1 - math.exp(-2)) / 2), ("centre", math.exp(-1))])
def test_a_box_gets_its_share_of_the_surface_light(web, light, share):
    found = bgc.steady_state(web, {"N": 0.5, "Z": 0}, surface_par=100, thickness=10, light=light)
    assert found.state["N"] == pytest.approx(0.1 / share, rel=1e-10)


def test_a_source_of_detritus_is_balanced_by_decay_and_sinking(load):
    model = load("npzd").extend("dark")
    model.process("flushing", model["remineralization_rate"] * model["N"], {"N": -1}, external=True)
    box = {"thickness": 20, "floor": "open", "supply": {"D": 0.7 / DAY}, "par": 0}
    found = bgc.steady_state(bgc.Component(model, backend="numpy"), **box)
    assert found.state["D"] == pytest.approx(0.7 / (0.1 + 5 / 20), rel=1e-10)


def test_an_open_box_exports_what_it_is_supplied(on_numpy):
    box = {"thickness": 20, "floor": "open", "supply": {"N": 0.1 / DAY}, "surface_par": 100}
    found = bgc.steady_state(on_numpy("npzd"), **box)
    assert 5 * found.state["D"] / 20 == pytest.approx(0.1, rel=1e-10)


def test_a_pool_and_the_air_take_part(on_numpy):
    found = bgc.steady_state(on_numpy("lagoon", k_o=0.0), thickness=4, par=0, temperature=10)
    expected = {"N": 6 + 10 / 4, "A": 0, "D": 0, "O2": 0.3, "mud": 0}  # in the dark all ends as nutrient
    assert found.state == pytest.approx(expected, rel=1e-9)


def test_a_closed_box_with_a_supply_has_no_steady_state(web):
    with pytest.raises(bgc.IntegrationError, match="needs a way out"):
        bgc.steady_state(web, supply={"N": 1e-6}, par=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"floor": "open"}, "needs a thickness"),
        ({"start": {"n": 1}}, "Did you mean 'N'"),
        ({"start": {"N": -1}}, "N starts at -1"),
        ({"par": [1, 2]}, "one finite number"),
        ({"par": None}, r"par \[W m-2\]"),
    ],
)
def test_a_bad_box_is_refused(on_numpy, arguments, message):
    with pytest.raises(bgc.InputError, match=message):
        bgc.steady_state(on_numpy("npzd"), **({"par": 50} | arguments))
