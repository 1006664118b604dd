"""What an amount may be an amount of: the N of `mmol N m-3`, or the carbon of a CF standard name."""

import re
from dataclasses import dataclass, replace


@dataclass(frozen=True)
class Substance:
    """A mole of it holds `atoms` moles of `element`, by which it converts to other substances that hold that.

    What is not counted by an element, such as chlorophyll, stands for itself there.
    """

    symbol: str
    element: str
    molar_mass: float | None = None  # g mol-1; None where a mass does not tell the moles
    atoms: int = 1
    also: tuple[str, ...] = ()  # further elements of which a mole of a tracer holds a mole


_ELEMENTS = {
    "N": ("nitrogen", 14.007),
    "C": ("carbon", 12.011),
    "P": ("phosphorus", 30.974),
    "Si": ("silicon", 28.085),
    "Fe": ("iron", 55.845),
    "S": ("sulfur", 32.06),
    "Ca": ("calcium", 40.078),
    "Mn": ("manganese", 54.938),
    "Zn": ("zinc", 65.38),
    "Cu": ("copper", 63.546),
    "H": ("hydrogen", 1.008),
    "O": ("atomic oxygen", 15.999),  # kept apart from O2, as `mmol O` is written for both
}
# Each compound's formula, and the element by which the field counts it.
_COMPOUNDS = {
    "N": ("NO3", "NO2", "NH4", "NH3", "N2", "N2O"),
    "P": ("PO4", "HPO4"),
    "Si": ("SiO2", "SiO3", "SiO4", "H4SiO4"),
    "C": ("CO2", "CO3", "HCO3", "CH4", "CaCO3"),
    "S": ("SO4", "H2S"),
}


def _compound(formula: str, counted_by: str) -> Substance:
    atoms = {symbol: int(count or 1) for symbol, count in re.findall(r"([A-Z][a-z]?)(\d*)", formula)}
    mass = sum(count * _ELEMENTS[symbol][1] for symbol, count in atoms.items())
    return Substance(formula, _ELEMENTS[counted_by][0], round(mass, 3), atoms[counted_by])


OXYGEN = Substance("O2", "oxygen", 31.998)
CHLOROPHYLL = Substance("Chl", "chlorophyll")
EQUIVALENTS = Substance("eq", "alkalinity")
PHOTONS = Substance("photons", "photons")

_BY_SYMBOL = {symbol: Substance(symbol, *facts) for symbol, facts in _ELEMENTS.items()}
_BY_SYMBOL |= {each: _compound(each, symbol) for symbol, formulas in _COMPOUNDS.items() for each in formulas}
_BY_SYMBOL |= {each.symbol: each for each in (OXYGEN, CHLOROPHYLL, EQUIVALENTS, PHOTONS)}
_BY_SYMBOL |= {"DW": Substance("DW", "dry weight"), "WW": Substance("WW", "wet weight"), "Alk": EQUIVALENTS}
_BY_SYMBOL |= {f"{pool}{each}": _BY_SYMBOL[each] for pool in ("DI", "DO", "PI", "PO") for each in "CNP"}

_BY_WORD = {_BY_SYMBOL[symbol].element: _BY_SYMBOL[symbol] for symbol in _ELEMENTS if symbol != "O"}
_BY_WORD |= {each.element: each for each in (OXYGEN, CHLOROPHYLL, EQUIVALENTS, PHOTONS)}
_BY_WORD |= {"sulphur": _BY_SYMBOL["S"], "phosphorous": _BY_SYMBOL["P"], "equivalent": EQUIVALENTS}
_BY_WORD |= {"photon": PHOTONS, "quanta": PHOTONS}
# A mass "of nitrate" is that of NO3 to some and that of its N to others.
_IONS = {"nitrate": "N", "nitrite": "N", "ammonium": "N", "phosphate": "P", "silicate": "Si", "silica": "Si"}
_BY_WORD |= {ion: replace(_BY_SYMBOL[symbol], symbol=ion, molar_mass=None) for ion, symbol in _IONS.items()}

_CHLOROPHYLL = r"(?i:chl(?:orophyll)?(?:[ _-]?a)?)"
_AS_ELEMENT = "|".join(f"{each}[ _-]{symbol}" for symbol, formulas in _COMPOUNDS.items() for each in formulas)
_NAMES = "|".join(sorted([*_BY_SYMBOL, *_BY_WORD], key=len, reverse=True))
PATTERN = rf"(?:{_AS_ELEMENT}|{_CHLOROPHYLL}|{_NAMES})(?![A-Za-z0-9])"


def named(text: str) -> Substance | None:
    """The substance with this formula or name. `NO3-N` is the nitrogen in nitrate."""
    if re.fullmatch(_AS_ELEMENT, text):
        return _BY_SYMBOL[re.split("[ _-]", text)[1]]
    if re.fullmatch(_CHLOROPHYLL, text):
        return CHLOROPHYLL
    return _BY_SYMBOL.get(text) or _BY_WORD.get(text.lower())


def of_standard_name(name: str) -> Substance | None:
    """What a CF standard name says that its amounts count."""
    _, expressed, basis = name.partition("_expressed_as_")
    if not expressed and "_of_" not in name and "alkalinity" not in name:
        return None
    words = (basis or name).replace("carbon_dioxide", "CO2").replace("molecular_nitrogen", "N2").split("_")
    return next((found for word in words if len(word) > 1 and (found := named(word))), None)


def of_variable_name(name: str) -> Substance | None:
    """What a variable's own name says for certain. `P` may be phytoplankton, and `NO3` be weighed as N."""
    match = re.match(rf"(?:{_AS_ELEMENT}|{_CHLOROPHYLL})(?=$| *[(\[])", name)
    return named(match[0]) if match else None
