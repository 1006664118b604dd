"""Conversions between units, with those that UDUNITS cannot make: per kilogram, by mass, in photons."""

import math
import re
from dataclasses import dataclass, replace

import numpy as np

from bgc_component.errors import InputError
from bgc_component.language.declarations import Pool, Tracer
from bgc_component.units import PHOTONS_PER_JOULE, factor, parse
from coupling.inputs.arrays import Floats

SEA_WATER_DENSITY = 1025.0  # kg m-3, between amounts per mass and per volume
MOLAR_MASS = {"N": 14.007, "C": 12.011, "P": 30.974, "Si": 28.085, "Fe": 55.845, "O2": 31.998}  # g mol-1
_ELEMENTS = {"N": "nitrogen", "C": "carbon", "P": "phosphorus", "Si": "silicon", "Fe": "iron", "O2": "oxygen"}

_SUBSTANCE = re.compile(rf"(?:g|grams?|mol|moles?)[ _(-]*({'|'.join(MOLAR_MASS)})(?![A-Za-z0-9])")
_LOGARITHM = re.compile(r"\s*log_?10\s*(?:\((.*)\)|(.*?))\s*", re.IGNORECASE)
_FILE_SPELLINGS = (
    (r"^(C|oC|ºC|(?i:celsius|centigrade))$", "degC"),
    (r"_per_", "/"),  # World Ocean Atlas
    (r"^/", "1/"),
    (r"[ _]nitrogen\b", " N"),  # ROMS
    (r"[ _]carbon\b", " C"),
    (r"[ _]chlorophyll\b", " Chl"),
)
_SALINITY = re.compile(r"(?i)1|1e-0?3|0\.001|ppt|‰|psu|pss(-?78)?|g/kg|g kg-1|practical.salinity.*")


@dataclass(frozen=True)
class Conversion:
    """new = scale × old + offset, where old is first raised from its decimal logarithm if it is one."""

    scale: float = 1.0
    offset: float = 0.0
    logarithmic: bool = False

    def __call__(self, values: Floats) -> Floats:
        """`values` in the new units; the same array if nothing changes."""
        if self.logarithmic:
            values = np.power(10.0, values)
        if self.scale != 1.0:
            values = values * self.scale
        return values + self.offset if self.offset else values

    def of(self, number: float) -> float:
        """One number in the new units."""
        return float(self(np.array(number)))

    def scaled(self, by: float) -> "Conversion":
        """This conversion, followed by a multiplication."""
        return replace(self, scale=self.scale * by, offset=self.offset * by)


def conversion(given: str, wanted: str, *, photons: bool = True) -> Conversion:
    """What turns values in the units `given` into `wanted`. `photons` lets PAR be counted either way."""
    if match := _LOGARITHM.fullmatch(given):
        return replace(conversion(match[1] or match[2], wanted, photons=photons), logarithmic=True)
    # To UDUNITS a practical salinity in "1" is a thousand times too salty, and "ppt" is per trillion.
    if wanted == "1e-3" and _SALINITY.fullmatch(given.strip()):
        return Conversion()
    given = _respelt(given)
    source, target = parse(given), parse(wanted)
    substance = _common_substance(given, wanted)
    for bridge, size in _bridges(substance, photons):
        scale = factor(source * parse(bridge), target)
        if scale is not None:
            is_temperature = factor(source, parse("K")) is not None
            return Conversion(scale * size, float(source.convert(0.0, target)) if is_temperature else 0.0)
    if any(factor(source * parse(bridge), target) for bridge, _ in _bridges("N", photons=False)):
        raise InputError(f"To convert {given!r} to {wanted!r}, name the element, as in 'mg N m-3'.")
    raise InputError(f"The units {given!r} cannot be converted to {wanted!r}.")


def file_conversion(given: str | None, wanted: str, *, photons: bool = True) -> Conversion:
    """As `conversion`, for the units that a file states, or fails to."""
    if given is None and wanted not in ("1", "1e-3"):
        raise InputError(f"It has no units. State them with `units`, as in `units: {wanted}`.")
    if given and re.search(r"\bM(g|mol)\b", given):
        raise InputError(f"The M of {given!r} is mega, which is unlikely to be meant. State `units`.")
    try:
        return conversion(given or wanted, wanted, photons=photons)
    except InputError as error:
        raise InputError(f"{error} The setting `units` overrides the file's.") from None


def check_element(given: str | None, variable: Tracer | Pool) -> None:
    """Refuse units that name another element than the one in which a tracer or pool is counted."""
    named = _SUBSTANCE.search(_respelt(given or ""))
    if not named or _SUBSTANCE.search(variable.units):  # then `conversion` compares the two
        return
    # One mole in a mole, but for the prefixes of the units.
    counted = [
        _ELEMENTS.get(element, element.lower())
        for element, amount in variable.contains.items()
        if amount.is_number and float(amount) > 0 and round(math.log(float(amount), 1000), 9) % 1 == 0
    ]
    if _ELEMENTS[named[1]] not in counted and (known := set(counted) & set(_ELEMENTS.values())):
        raise InputError(
            f"{given!r} counts {_ELEMENTS[named[1]]}, but {variable.name} counts {min(known)}. Convert a "
            "number yourself; for a file, give the ratio of their moles as `scale`."
        )


def _respelt(units: str) -> str:
    for pattern, replacement in _FILE_SPELLINGS:
        units = re.sub(pattern, replacement, units.strip())
    return units


def _common_substance(given: str, wanted: str) -> str | None:
    named = {match[1] for text in (given, wanted) if (match := _SUBSTANCE.search(text))}
    if len(named) > 1:
        raise InputError(
            f"{given!r} and {wanted!r} count different elements. "
            "Give `units` without the element, and their ratio as `scale`."
        )
    return named.pop() if named else None


def _bridges(substance: str | None, photons: bool) -> list[tuple[str, float]]:
    """The constants, as units and size, that a conversion may multiply by."""
    bridges = [("1", 1.0), ("kg m-3", SEA_WATER_DENSITY)]
    if substance:
        mass = MOLAR_MASS[substance]
        bridges += [(f"{units} mol g-1", size / mass) for units, size in bridges[:2]]
        bridges += [(f"{units} g mol-1", size * mass) for units, size in bridges[:2]]
    if photons:
        bridges += [("J umol-1", 1 / PHOTONS_PER_JOULE), ("umol J-1", PHOTONS_PER_JOULE)]
    return bridges
