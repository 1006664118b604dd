"""Element balance, and what each kind of declaration accepts."""

import pytest

import bgc_component as bgc

C = "mmol m-3"


def test_an_element_is_balanced_across_moles_and_mass(m, daily):
    molar_mass = m.model.parameter("molar_mass", 14.0, "g mol-1")
    Z = m.model.tracer("Z", "mg m-3", contains={"nitrogen": 1 / molar_mass})
    D = m.model.tracer("D", "mol m-3", contains={"nitrogen": 1})
    m.model.process("grazing", m.mu * m.P, {m.P: -1, Z: 0.75 * molar_mass, D: 0.25})
    assert daily(m.model, P=2) == pytest.approx({"N": 0, "P": -4, "Z": 42, "D": 1e-3}, rel=1e-14)
    weights = bgc.Component(m.model, backend="numpy").elements["nitrogen"]
    assert weights == pytest.approx({"N": 1, "P": 1, "Z": 1 / 14, "D": 1000}, rel=1e-14)


def test_an_element_first_met_in_mass_gets_readable_units(m):
    m.model.tracer("B", "mg m-3", contains={"carbon": 1 / m.model.parameter("molar_mass", 12, "g mol-1")})
    assert m.model.element_units["carbon"] == "mmol m-3"


def test_an_external_process_need_not_balance(m, daily):
    m.model.process("fixation", m.mu * m.k, {m.N: +1}, external=True)
    assert daily(m.model)["N"] == pytest.approx(1)


def test_a_balance_must_hold_for_every_parameter_value_and_option(m):
    share, route = m.model.parameter("share", 0.5, "1"), m.model.choice("route", ["kept", "lost"])
    for stoichiometry in ({m.N: -share, m.P: 1 - share}, {m.N: -1, m.P: route(kept=1, lost=0)}):
        with pytest.raises(bgc.ModelError, match="Process 'uptake': nitrogen changes"):
            m.model.process("uptake", m.mu * m.P, stoichiometry)


def test_a_second_element_is_balanced_too(m):
    diatom = m.model.tracer("diatom", C, contains={"nitrogen": 1, "silicon": 1.2})
    with pytest.raises(
        bgc.ModelError, match=r"silicon changes by 1.2 .*N: nitrogen; diatom: nitrogen, silicon"
    ):
        m.model.process("uptake", m.mu * diatom, {m.N: -1, diatom: +1})


def test_a_diagnostic_can_be_used_in_a_rate(m, daily):
    limit = m.model.diagnostic("limit", bgc.monod(m.N, m.k), "%")
    m.model.process("uptake", m.mu * limit * m.P, m.uptake)
    assert daily(m.model, N=0.5, P=1)["P"] == pytest.approx(1)
    found = bgc.Component(m.model, backend="numpy").get_diagnostics({"N": 0.5, "P": 1}, "limit")
    assert found == pytest.approx({"limit": 50})


def test_required_inputs_are_those_that_the_host_must_give(m):
    wind, _ = m.model.input("wind", "m s-1"), m.model.input("unused", "1")
    factor = m.model.input("tuning", "1", default=1) * bgc.monod(wind, m.w)
    par = m.model.input("par", "umol m-2 s-1")
    m.model.process("uptake", m.mu * factor * bgc.monod(par, par) * m.P, m.uptake)
    assert m.model.required_inputs() == {"surface_par": "W m-2", "wind": "m s-1"}


def mud(m, **options):
    return m.model.pool("mud", "mmol m-2", **({"contains": {"nitrogen": 1}} | options))


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (
            lambda m: m.model.process("p", m.mu * m.P, {m.N: -1, m.P: 0.7}),
            "'p': nitrogen changes by -0.3 for",
        ),
        (lambda m: m.model.process("p", m.mu * m.P, {m.P: -1, m.model.tracer("Z", C): 1}), "Z: none"),
        (lambda m: m.model.process("p", m.mu * m.P, {"N": -1, "p": 1}), "Did you mean 'P'"),
        (lambda m: m.model.process("p", m.mu * m.P, {-m.N: 1, m.P: 1}), "where a tracer belongs"),
        (lambda m: m.model.process("p", m.mu * m.P, {"N": -1, m.N: 1}), "lists 'N' twice"),
        (lambda m: m.model.process("p", m.mu * m.P, {m.N: -1, m.P: m.N / m.k}), "only parameters, not 'N'"),
        (lambda m: m.model.process("p", m.uptake, m.mu * m.P), "must map tracers to coefficients"),
        (lambda m: m.model.process("N", m.mu * m.P, m.uptake), "name is taken"),
        (lambda m: m.model.process("p", m.mu * m.P, m.uptake, True), "True stands where text belongs"),
        (lambda m: m.model.process("p", m.w * mud(m) / (m.w / m.mu) ** 2, m.uptake), "only a floor_flux"),
        (lambda m: m.model.process("p", m.mu * m.P, {mud(m): -1, m.N: 1}), "only a floor_flux"),
        (lambda m: m.model.surface_flux("p", m.mu * m.N, {m.N: 1}), "units like 'mmol m-2 s-1'"),
        (lambda m: m.model.floor_flux("p", m.w * m.N, {m.N: -1}), "external=True"),
        (lambda m: m.model.replace_rate("uptake", 0), "no such process"),
        (lambda m: m.model.tracer("Z", C, 8.0), "give other arguments by keyword"),
        (lambda m: m.model.tracer("Z", C, initial=-1), "at least 0"),
        (lambda m: m.model.tracer("Z", C, contains="nitrogen"), "must map elements"),
        (lambda m: m.model.tracer("Z", "mg m-3", contains={"nitrogen": 1}), "as a parameter with units"),
        (lambda m: m.model.tracer("Z", C, contains={"carbon": m.N / m.k}), "only parameters"),
        (lambda m: m.model.tracer("Z", C, sinking=5), "sinking speed must have units"),
        (lambda m: m.model.tracer("Z", "mmol m-2"), "or declare a pool"),
        (lambda m: m.model.tracer("NO3-", C), "a name must be a letter"),
        (lambda m: m.model.tracer("mu", C), "name is taken"),
        (lambda m: m.model.set_sinking(m.mu, m.w), "only a tracer can sink"),
        (lambda m: m.model.pool("mud", C), "a pool is per area"),
        (lambda m: mud(m, contains={}, collects=[m.P]), "when P settles, nitrogen changes"),
        (lambda m: m.model.parameter("q", "d-1", 1.0), "units must be text"),
        (lambda m: m.model.parameter("q", 1.0, "growth rate", "d-1"), "Cannot read the units 'growth rate'"),
        (lambda m: m.model.parameter("q", 2, "1", maximum=1), "outside its valid range"),
        (lambda m: m.model.parameter("depth", 1, "m"), "standard input"),
        (lambda m: m.model.input("PAR"), "Did you mean 'par'"),
        (lambda m: m.model.input("par", default=3), "takes no default"),
        (lambda m: m.model.input("temperature", "C"), "units like 'C'"),
        (lambda m: m.model.choice("c", "ab"), "list of different words"),
        (lambda m: m.model.choice("c", ["a", "b"])(1, 2), r"a=\.\.\., b=\.\.\."),
        (lambda m: m.model.attenuation(0.04), "units like 'm-1'"),
        (
            lambda m: m.model.attenuation(m.mu / m.w * bgc.monod(*[m.model.input("par")] * 2)),
            "cannot use par",
        ),
        (lambda m: m.model.add_shading(m.mu / m.w), "none to add to"),
        (lambda m: m.model.diagnostic("d", m.P, "mg m-3"), "units like 'mg m-3'"),
        (lambda m: m.model["Mu"], "Did you mean 'mu'"),
        (lambda m: bgc.Component(bgc.Model("empty")), "has no tracer"),
    ],
)
def test_a_wrong_declaration_is_refused_with_its_cause(m, declare, message):
    with pytest.raises(bgc.ModelError, match=message):
        declare(m)


def test_a_refused_declaration_leaves_no_trace(m):
    with pytest.raises(bgc.ModelError):
        m.model.tracer("Z", "mol m-3", contains={"carbon": 1}, sinking=5)
    m.model.tracer("Z", C, contains={"carbon": 1})
    assert m.model.element_units["carbon"] == C


def test_names_that_differ_only_in_case_are_all_offered():
    model = bgc.Model("m")
    for name in ("ks", "Ks"):
        model.parameter(name, 1, "1")
    with pytest.raises(bgc.InputError, match="Did you mean 'ks' or 'Ks'"):
        model.resolve_parameters({"KS": 2})
    with pytest.raises(bgc.InputError, match="Choose from: ks, Ks"):
        model.resolve_parameters({"mu": 2})


def test_text_does_not_declare_a_process_external():
    model = bgc.Model("m")
    tracer = model.tracer("N", "mmol m-3", contains={"nitrogen": 1})
    with pytest.raises(bgc.ModelError, match="True or False"):
        model.process("loss", model.parameter("k", 1, "d-1") * tracer, {tracer: -1}, external="no")
