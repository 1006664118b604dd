"""Numbers that may carry units, such as `12 h`."""

import math
import re
from numbers import Real
from typing import Annotated

from pydantic import BeforeValidator

from bgc_component.errors import InputError
from coupling.inputs.conversions import conversion

_QUANTITY = re.compile(
    r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*([^\d\s,.:*/+-].*?|/.+?|(?<=\s)1.*?)?\s*"
)


def split_quantity(value: object) -> tuple[float, str | None]:
    """The number in `value`, and its units if it has any."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number, units = float(value), None
    elif isinstance(value, str) and (match := _QUANTITY.fullmatch(value.replace("−", "-"))):
        number, units = float(match[1]), match[2]
    else:
        raise InputError(f"Expected a number, alone or with units as in '1.5 h', but found {value!r}.")
    if not math.isfinite(number):
        raise InputError(f"Expected a finite number, but found {value!r}.")
    # UDUNITS would read the "1 30 min" of a slip as the product, half an hour.
    if units and re.match(r"1(?!$|/|e-\d+$| [A-Za-z]+-1$)|[^-^*]*\s\d", units):
        raise InputError(f"{value!r} holds more than one number. Give one, with its units, as in '90 min'.")
    return number, units


def quantity(value: object, units: str) -> float:
    """`value` in `units`. A bare number is taken to be in them already."""
    number, given = split_quantity(value)
    return number if given is None else conversion(given, units).of(number)


def in_units(units: str) -> BeforeValidator:
    """Lets a pydantic field take a quantity: `Annotated[float, in_units("m2 s-1")]`."""
    return BeforeValidator(lambda value: quantity(value, units))


Seconds = Annotated[float, in_units("s")]
Metres = Annotated[float, in_units("m")]
