"""Units as papers spell them, and as messages and Fortran comments do."""

import cf_units
import pytest

from bgc_component import units
from bgc_component.codegen.syntax import Names, plain

SPELLINGS = {
    "mmol m-3": ["mmol N m⁻³", "mmolN/m³", "mmol·m⁻³", "mmol m^{-3}", "mmol m^(-3)", "mmol m -3", "mmolm-3",
                 "µM", "mmol O₂ m−3", "mmol S m-3", "mmol N2 m-3", "mmol CaCO3 m-3", "meq m-3",
                 "µM N", "uM C", "µM (N)", "mEq m-3", "mmol eq m-3", "mmol/m3 N", "mmol NO3-N m-3"],
    "m3 mmol-1 d-1": ["m3/(mmol P * day)", "m3 mmol N-1 d-1", "(µM N)-1 d-1"],
    "44.661 mmol m-3": ["ml O2 l-1"],
    "1e15 g yr-1": ["Pg C yr-1", "PgC/yr", "Gt C yr-1"],
    "d-1": ["d⁻¹", "/d", "per day", "d -1"],
    "W m-2": ["Wm-2", "W/m²"],
    "umol m-2 s-1": ["µmol photons m⁻² s⁻¹", "uE/m2/s", "uEin m-2 s-1"],
    "mg mmol-1": ["mg Chl a (mmol N)⁻¹", "g DW/mol C"],
    "m-3": ["cells m-3", "ind/m3"],
    "mg L-1 K-1": ["mg L-1 °C⁻¹"],
}  # fmt: skip


@pytest.mark.parametrize(("meant", "text"), [(key, text) for key in SPELLINGS for text in SPELLINGS[key]])
def test_a_spelling_means_what_its_author_meant(meant, text):
    assert units.factor(units.parse(text), cf_units.Unit(meant)) == 1


def test_a_time_is_not_converted_to_its_reciprocal():
    assert units.factor(units.parse("d"), units.parse("d-1")) is None


@pytest.mark.parametrize(
    "text",
    [
        "1",
        "0.01",
        "mmol m-3 d-1",
        "mmol2 m-6 s-1",
        "W m-2",
        "W-1 m2 d-1",
        "mg m-3 d-1",
        "m h-1",
        "K2",
        "Pa",
        "uatm",
        "dbar",
        "mmol m-3 uatm-1",
        "mmol m-2 d-1 atm-1",
        "mmol W-1 m-1 d-1",
        "2.5 m",
    ],
)
def test_units_are_spelled_as_they_are_usually_written(text):
    assert units.spell(cf_units.Unit(text)) == text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("mmol m⁻³ d⁻¹", "mmol m-3 d-1"),
        ("1 − β, 3–5 µM at ≥ 10 °C", "1 - beta, 3-5 uM at >= 10 degC"),
        ("μ₀ · ½ λΔt ≠ Kühn’s", "mu0 * 1/2 lambdaDeltat =(not) Kuhn's"),
        ("1/·2 \\\n藻", "1 2 ?"),
    ],
)
def test_text_keeps_its_meaning_in_fortran(text, expected):
    assert plain(text) == expected


def test_greek_names_are_spelled_out_in_fortran():
    assert list(map(Names().new, ["α", "μ_max", "alpha"])) == ["alpha", "mu_max", "alpha_2"]
