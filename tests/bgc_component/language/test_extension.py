"""Model files, and one that extends another."""

import math

import pytest

import bgc_component as bgc

DIATOMS = """\
import bgc_component as bgc

model = bgc.load_model("npzd").extend("diatoms")
Si = model.tracer("Si", "mmol m-3", contains={"silicon": 1})
Di = model.tracer("Di", "mmol m-3", contains={"nitrogen": 1, "silicon": 2})
model.process("diatom_growth", model["maximum_growth"] * Di, {model["N"]: -1, Si: -2, Di: +1})
model.add_shading(model.parameter("k_d", 0.03, "m2 mmol-1") * Di)
"""
WARM = """\
import bgc_component as bgc

model = bgc.load_model("../diatoms.py").extend("warm")
model.replace_rate("remineralization", model["remineralization"] * bgc.q10(model.input("temperature"), 2))
"""


def test_files_add_tracers_and_processes_and_replace_a_rate(tmp_path, daily):
    (tmp_path / "diatoms.py").write_text(DIATOMS)
    (tmp_path / "more").mkdir()
    (tmp_path / "more" / "warm.py").write_text(WARM)
    rates = daily(bgc.load_model(tmp_path / "more" / "warm.py"), D=1, Di=3, par=0, temperature=20)
    assert rates == pytest.approx({"N": 0.4 - 3, "P": 0, "Z": 0, "D": -0.4, "Si": -6, "Di": 3}, rel=1e-14)


@pytest.mark.parametrize(("bands", "water"), [("one", [0.04]), ("two", [0.225, 0.0232])])
def test_a_new_tracer_shades_every_inherited_band(tmp_path, fill, bands, water):
    (tmp_path / "diatoms.py").write_text(DIATOMS)
    component = bgc.Component(tmp_path / "diatoms.py", {"light_bands": bands}, "numpy")
    layout = bgc.Layout(vertical_axis=0, surface="first")
    par = component.get_light(
        fill(component, Di=2), surface_par=1, thickness=2, layout=layout, light="centre"
    )
    assert par == pytest.approx(sum(math.exp(-k - 0.06) for k in water) / len(water), rel=1e-14)


def test_an_extension_leaves_its_base_alone(m, daily):
    m.model.process("uptake", m.mu * m.P, m.uptake)
    m.model.attenuation(m.mu / m.w)
    bands, extended = list(m.model.bands), m.model.extend("other")
    extended.tracer("Z", "mmol m-3", contains={"carbon": 1})
    extended.replace_rate("uptake", 0)
    extended.add_shading(m.mu / m.w)
    assert daily(m.model, P=1) == pytest.approx({"N": -2, "P": 2})
    assert (m.model.bands, list(m.model.element_units)) == (bands, ["nitrogen"])


def test_what_uses_a_rate_follows_its_replacement(m, daily):
    uptake = m.model.process("uptake", m.mu * m.P, m.uptake)
    m.model.process("oxygen", uptake, {m.model.tracer("O2", "mmol m-3"): 8})
    m.model.replace_rate("uptake", 3 * uptake)
    assert daily(m.model, P=1) == pytest.approx({"N": -6, "P": 6, "O2": 48})
    with pytest.raises(bgc.ModelError, match="another process that depends on this one"):
        m.model.replace_rate("uptake", m.model["oxygen"])


def test_inherited_light_and_diagnostics_are_replaced_as_the_messages_say(load, fill):
    model = load("kuhn2015").extend("murky")
    model.attenuation(water=2 * model["water_attenuation"])
    with pytest.raises(bgc.ModelError, match=r"add_shading.*model\.bands\.clear\(\)"):
        bgc.Component(model, backend="numpy")
    chlorophyll = model["chlorophyll_to_nitrogen"] * model["D"]
    with pytest.raises(bgc.ModelError, match=r"del model\.diagnostics\['chlorophyll'\]"):
        model.diagnostic("chlorophyll", chlorophyll, "mg m-3")

    model.bands.clear()
    model.attenuation(water=2 * model["water_attenuation"])
    del model.diagnostics["chlorophyll"]
    model.diagnostic("chlorophyll", chlorophyll, "mg m-3")
    component = bgc.Component(model, backend="numpy")
    state, layout = fill(component, P=5, D=1), bgc.Layout(vertical_axis=0, surface="first")
    par = component.get_light(state, surface_par=1, thickness=2, layout=layout, light="centre")
    assert par == pytest.approx(math.exp(-0.08))
    assert component.get_diagnostics(state, "chlorophyll")["chlorophyll"] == pytest.approx(1.59)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DIATOMS.replace("Si: -2", "Si: -1"), r"mine\.py, line 6: Process 'diatom_growth': silicon changes"),
        (DIATOMS.replace("* Di)", "* di)"), r"mine\.py, line 7: NameError"),
        (DIATOMS.replace('"diatoms")', '"diatoms"'), r"mine\.py: SyntaxError.*line 3"),
        (DIATOMS.replace("npzd", "mine.py"), "extends itself"),
        (DIATOMS.replace("npzd", "npdz"), "line 3: .*Did you mean 'npzd'"),
        ("answer = 42", "defines no model"),
    ],
)
def test_a_fault_in_a_file_is_told_with_its_line(tmp_path, text, message):
    (tmp_path / "mine.py").write_text(text)
    with pytest.raises(bgc.ModelError, match=message):
        bgc.load_model(tmp_path / "mine.py")
