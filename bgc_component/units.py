"""Units as oceanographers spell them, read by UDUNITS."""

import itertools
import math
import re
from functools import cache

import cf_units

from bgc_component.errors import InputError

PHOTONS_PER_JOULE = 4.57  # µmol of photons in a joule of photosynthetically active radiation

# UDUNITS reads the N of "mmol N m-3" as newtons and a C as coulombs, so the substance is dropped.
_SUBSTANCE = (
    r"(?:[Cc]hl(?:[ _-]?a)?|N2O?|NO[23]|NH[34]|PO4|SO4|H2S|CH4|CO2|CaCO3|SiO[234]|O2|[DP][IO][CNP]|Alk|eq"
    r"|[DW]W|Fe|Si|Ca|Mn|Zn|Cu|N|P|C|S|H|O|photons?|quanta)"
)
_AMOUNT = r"(?:[kmunp]?|milli|micro|nano)(?:moles?|mol|grams?|g)"
_SUPERSCRIPTS = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹₂₃₄", "-+0123456789234")
_SPELLINGS = [
    (r"[µμ]", "u"),
    (r"[−–]", "-"),
    (r"\^[({]([-+]?\d+)[)}]", r"^\1"),
    (r"(?<=[A-Za-z)]) +(?=-\d)", ""),  # UDUNITS reads "d -1" as minus one day
    (r"^(?:/|per )", "1/"),
    (r"(?<![A-Za-z])(W|[mun]?mol)(?=m\^?-\d)", r"\1 "),
    (r"(?<=[A-Za-z])_(?=(?:m|kg|l|L|s|d)-\d)", " "),
    (rf"(?<![A-Za-z])({_AMOUNT})[ _-]?(?:{_SUBSTANCE}(?![A-Za-z0-9])|\({_SUBSTANCE}\))", r"\1"),
    (r"(?<![A-Za-z])([mu]?)eq(?![A-Za-z])", r"\1mol"),
    (r"(?<![A-Za-z])(?:cells?|ind|individuals?)(?![A-Za-z])", "count"),
    (r"(?<![A-Za-z])([mun]?)M(?![A-Za-z])", r"(\1mol/L)"),
    (r"(?<![A-Za-z])([mu]?)(?:[Ee]insteins?|E)(?![A-Za-z0-9+-])", r"\1mol"),
    (r"^(?:psu|PSU|pss-?78|PSS-?78)$", "1e-3"),
    (r"^(?:-|\(?0 ?- ?1\)?|fraction|dimensionless|unitless)$", "1"),
    (r"(?i)°\s?C|(?<![A-Za-z])deg(?:rees?)?[ _.]?C(?:elsius)?(?![A-Za-z])", "degC"),
]
_MULTIPLES = {
    "mol": {"mol": 1.0, "mmol": 1e-3, "umol": 1e-6, "nmol": 1e-9},
    "kg": {"kg": 1.0, "g": 1e-3, "mg": 1e-6},
    "s": {"s": 1.0, "d": 86400.0, "h": 3600.0},
}


def normalise(text: str) -> str:
    """The same units in a spelling that UDUNITS reads as they are meant."""
    text = text.strip().translate(_SUPERSCRIPTS)
    for pattern, replacement in _SPELLINGS:
        text = re.sub(pattern, replacement, text)
    return text or "1"


@cache
def parse(text: str) -> cf_units.Unit:
    """The units that `text` spells."""
    try:
        with cf_units.suppress_errors():
            unit = cf_units.Unit(normalise(text))
    except ValueError:
        unit = cf_units.Unit("unknown")
    if unit.is_unknown() or unit.is_no_unit():
        raise InputError(f"Cannot read the units {text!r}. Write them like 'mmol m-3', 'm d-1' or '1'.")
    return unit


def powers(unit: cf_units.Unit) -> dict[str, int]:
    """The exponent of each SI base unit."""
    found = re.findall(r"(?<![\w])([A-Za-z]+)(-?\d*)", unit.definition.partition("@")[0])
    return {base: int(exponent or 1) for base, exponent in found}


def spell(unit: cf_units.Unit) -> str:
    """The unit as the field writes it: 'mmol m-3 d-1', where UDUNITS says '1.157e-08 m-3.s-1.mol'."""
    bases = powers(unit)
    scale = factor(unit, parse(_product(bases))) or 1.0
    watts = bases.get("kg", 0)
    if watts * bases.get("s", 0) <= -2:  # mass per time is a rate, but per its square or cube it is light
        bases |= {"W": watts, "kg": 0, "m": bases.get("m", 0) - 2 * watts, "s": bases["s"] + 3 * watts}
    order = [base for base in dict.fromkeys(["mol", "kg", "W", "m", *bases]) if bases.get(base)]
    for names in itertools.product(*(_MULTIPLES.get(base, {base: 1.0}).items() for base in order)):
        exponents = [bases[base] for base in order]
        if math.isclose(math.prod(size**n for (_, size), n in zip(names, exponents, strict=True)), scale):
            return _product({name: n for (name, _), n in zip(names, exponents, strict=True)})
    return f"{scale:.15g} {_product({base: bases[base] for base in order})}".removesuffix(" 1")


def _product(exponents: dict[str, int]) -> str:
    return " ".join(name if n == 1 else f"{name}{n}" for name, n in exponents.items()) or "1"


def factor(source: cf_units.Unit, target: cf_units.Unit) -> float | None:
    """What turns a difference in `source` into one in `target`; None if their dimensions differ."""
    # UDUNITS itself would also convert a unit to its reciprocal, days to per day.
    ratio = source / target
    if not ratio.is_dimensionless():
        return None
    scale = float(ratio.convert(1.0, parse("1")))
    rounded = float(f"{scale:.12g}")  # UDUNITS makes 999.9999999999999 of a thousand
    return rounded if abs(rounded - scale) <= 1e-15 * abs(scale) else scale
