"""The field's spellings of units, to and from those of UDUNITS."""

import itertools
import math
import re
from functools import cache

import cf_units

from bgc_component.errors import InputError
from bgc_component.units import substances

_UNIT = r"(?:[PTGMkmunpf]?|kilo|milli|micro|nano|pico)(?:moles?|mol|grams?|g)"
_LABEL = substances.PATTERN
# UDUNITS reads the N of "mmol N m-3" as newtons and a C as coulombs, so it gets the unit without its label.
AMOUNT = re.compile(
    rf"(?<![A-Za-z])(?P<unit>{_UNIT})"
    rf"(?:(?:[ _-]|[ _]of[ _])?(?:(?P<label>{_LABEL})|\((?P<bracketed>{_LABEL})\))|(?![A-Za-z]))"
)
_AFTER_NO_AMOUNT = r"(?<!mol.)(?<!mole.)(?<!moles.)(?<!g )"
_OXYGEN_PER_MILLILITRE = "44.661 umol"  # of the real gas at 0 °C and 1 atm, as ICES converts it
_SUPERSCRIPTS = str.maketrans("⁻⁺⁰¹²³⁴⁵⁶⁷⁸⁹₂₃₄", "-+0123456789234")
_SPELLINGS = [
    (r"[µμ]", "u"),
    (r"\u039c(?i:mol)", "umol"),  # what a header in capitals makes of µmol
    (r"[−–]", "-"),
    (r"\^[({]([-+]?\d+)[)}]", r"^\1"),
    (r"(?<=[A-Za-z)]) +(?=-\d)", ""),  # UDUNITS reads "d -1" as minus one day
    (r" *(?<!\*)([*·])(?!\*) *", r"\1"),
    (r"^(?:/|per )", "1/"),
    (r"(?<![A-Za-z])(W|[mun]?mol)(?=m\^?-\d)", r"\1 "),
    (r"(?<=[A-Za-z0-9])_(?=(?:m|kg|l|L|s|d)-\d)", " "),
    (r"(?<=[OHN])_(?=[234])", ""),  # O_2
    (r"(?<=NO[23]|CO3)\^?-(?=[ /)]|-N|$)|(?<=NH4)\^?\+|(?<=[PS]O4|CO3)[ ^]?[23]-(?!\d)", ""),  # charges
    (r"(?<![A-Z])(N|P|Si)[-_](NO[23]|NH[34]|PO4|SiO[234])", r"\2-\1"),
    (r"Si\(OH\)4", "H4SiO4"),
    (r"(?<![A-Za-z])([munp])Mol", r"\1mol"),
    (r"(?i)°\s?C|(?<![A-Za-z])deg(?:rees?)?[ _.]?C(?:elsius)?(?![A-Za-z])", "degC"),
    # UDUNITS takes a "degree" that stands apart for the angle, and multiplies by it.
    (r"(?i)(?<![A-Za-z])celsius[ _]deg(?:rees?)?(?![A-Za-z])", "degC"),
    (r"(?i)(?:°\s?|(?<![A-Za-z])deg(?:rees?)?[ _.]?)K(?:elvin)?(?![A-Za-z])", "K"),
    (r"(?<![A-Za-z])([mun]?)g[ .-]at(?:oms?)?\b\.?", r"\1mol"),  # gram-atoms
    (rf"(?<![A-Za-z])Gt(?=[ _]?{_LABEL})", "Pg"),
    (
        rf"(?<![A-Za-z]){_AFTER_NO_AMOUNT}(m|u|milli|micro|)(?:[Ee]q|equivalents?)(?![A-Za-z])",
        r"\1mol eq",
    ),
    (r"(?<![A-Za-z])(?:cells?|ind|individuals?)(?![A-Za-z])", "count"),
    (rf"(?<![A-Za-z])([munp]?)M ?(?:[_-]?({_LABEL})|\(({_LABEL})\))", r"(\1mol \2\3/L)"),
    (r"(?<![A-Za-z])([munp]?)M(?![A-Za-z])", r"(\1mol/L)"),
    (r"(?<![A-Za-z])([mu]?)(?:[Ee]insteins?|Ein|E)(?![A-Za-z0-9+-])", r"\1mol"),
    (
        r"(?<![A-Za-z])(?:m[lL]|millilit(?:er|re)s?)[ _-]?(?:O2|\(O2\)|oxygen)",
        f"({_OXYGEN_PER_MILLILITRE} O2)",
    ),
    # The label may come last, as in "mg/L as N".
    (rf"^(\(?{_UNIT})((?: ?/| (?!{_LABEL})).*?[\w)]) +(?:as +)?({_LABEL})$", r"\1 \3\2"),
    (r"(?i)^(?:%|percent)[ _]?(?:(?:O2|oxygen|air)[ _])?sat(?:uration|\.)?$", "%"),
    (r"^(?:psu|PSU|pss-?78|PSS-?78)$", "1e-3"),
    (r"^(?:-|\(?0 ?- ?1\)?|fraction|dimensionless|unitless)$", "1"),
]
_MULTIPLES = {
    "mol": {"mol": 1.0, "mmol": 1e-3, "umol": 1e-6, "nmol": 1e-9},
    "kg": {"kg": 1.0, "g": 1e-3, "mg": 1e-6},
    "Pa": {"Pa": 1.0, "uatm": 0.101325, "atm": 101325.0, "hPa": 100.0, "dbar": 1e4, "bar": 1e5},
    "s": {"s": 1.0, "d": 86400.0, "h": 3600.0},
}


def normalise(text: str) -> str:
    """The same units in a spelling that UDUNITS reads as they are meant."""
    return AMOUNT.sub(r"\g<unit>", respell(text))


def respell(text: str) -> str:
    """The same units in UDUNITS' spelling, but for a substance's label right after its amount."""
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
    mass, moles, length, time = (bases.get(base, 0) for base in ("kg", "mol", "m", "s"))
    # A pressure, or a concentration or a flux for each unit of one.
    if mass and (length + mass, time + 2 * mass) in ((-3 * moles, 0), (-2 * moles, -moles)):
        bases |= {"Pa": mass, "kg": 0, "m": length + mass, "s": time + 2 * mass}
    elif mass * time <= -2:  # mass per time is a rate, but per its square or cube it is light
        bases |= {"W": mass, "kg": 0, "m": length - 2 * mass, "s": time + 3 * mass}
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
