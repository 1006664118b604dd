"""Units as oceanographers spell them, read by UDUNITS."""

import re
from functools import cache

import cf_units

from bgc_component.errors import InputError

PHOTONS_PER_JOULE = 4.57  # µmol of photons in a joule of photosynthetically active radiation

# UDUNITS reads the N of "mmol N m-3" as newtons and a C as coulombs, so the substance is dropped.
_SUBSTANCE = r"(?:Chl(?:[ _-]?a)?|chl(?:[ _-]?a)?|NO3|NH4|PO4|CO2|DIC|O2|Fe|Si|N|P|C|photons?|quanta)"
_AMOUNT = r"(?:[kmunp]?|milli|micro|nano)(?:moles?|mol|grams?|g)"
_SPELLINGS = [
    (r"[µμ]", "u"),
    (r"[−–]", "-"),
    (r"(?<=[A-Za-z])_(?=(?:m|kg|l|L|s|d)-\d)", " "),
    (rf"(?<![A-Za-z])({_AMOUNT})[ _-]?(?:{_SUBSTANCE}(?![A-Za-z0-9])|\({_SUBSTANCE}\))", r"\1"),
    (r"(?<![A-Za-z])([mun]?)M(?![A-Za-z])", r"(\1mol/L)"),
    (r"(?<![A-Za-z])([mu]?)(?:[Ee]insteins?|E)(?![A-Za-z0-9+-])", r"\1mol"),
    (r"^(?:psu|PSU|pss-?78|PSS-?78)$", "1e-3"),
    (r"^(?:-|\(?0 ?- ?1\)?|fraction|dimensionless|unitless)$", "1"),
    (r"(?i)°\s?C|(?<![A-Za-z])deg(?:rees?)?[ _.]?C(?:elsius)?(?![A-Za-z])", "degC"),
]


def normalise(text: str) -> str:
    """The same units in a spelling that UDUNITS reads as they are meant."""
    text = text.strip()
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


def factor(source: cf_units.Unit, target: cf_units.Unit) -> float | None:
    """What turns a difference in `source` into one in `target`; None if their dimensions differ."""
    # UDUNITS itself would also convert a unit to its reciprocal, days to per day.
    ratio = source / target
    if not ratio.is_dimensionless():
        return None
    scale = float(ratio.convert(1.0, parse("1")))
    rounded = float(f"{scale:.12g}")  # UDUNITS makes 999.9999999999999 of a thousand
    return rounded if abs(rounded - scale) <= 1e-15 * abs(scale) else scale
