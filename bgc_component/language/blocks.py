"""The usual formulations of plankton ecology.

Limitations and grazing curves run from 0 to 1, so a model multiplies them by its own maximum rate. Given
only numbers, a block returns a constant that `float` can read.
"""

from typing import TypeVar

from bgc_component.errors import ModelError, suggest
from bgc_component.language.expression import Expression, Operand, operation
from bgc_component.language.functions import exp, log, maximum, minimum, nonzero, sqrt

_Value = TypeVar("_Value", Expression, float)
_REDFIELD = {"carbon": 106, "nitrogen": 16, "phosphorus": 1}


def monod(resource: Operand, half_saturation: Operand) -> Operand:
    """Saturating limitation by a nutrient or by light."""
    guarded = nonzero(half_saturation) if isinstance(half_saturation, Expression) else half_saturation
    return resource / (guarded + resource)


def michaelis_menten(
    *, turnover: Operand, enzyme: Operand, binding: Operand, unbinding: Operand
) -> tuple[Operand, Operand]:
    """Monod's maximum rate and half-saturation, from an enzyme's kinetics and its amount per biomass."""
    return turnover * enzyme, (unbinding + turnover) / binding


def saturating_light(par: Operand, slope: Operand, maximum_rate: Operand) -> Expression:
    """Light limitation that rises with `slope` and saturates exponentially."""
    return 1 - exp(-slope * par / nonzero(maximum_rate))


def smith(par: Operand, slope: Operand, maximum_rate: Operand) -> Expression:
    """Smith's light limitation."""
    return slope * par / sqrt(nonzero(maximum_rate) ** 2 + (slope * par) ** 2)


def steele(par: Operand, optimum: Operand) -> Expression:
    """Steele's light limitation, which peaks at the optimum and is inhibited beyond it."""
    relative = par / nonzero(optimum)
    return relative * exp(1 - relative)


def holling2(prey: Operand, half_saturation: Operand) -> Operand:
    """Holling's grazing response of type II."""
    return monod(prey, half_saturation)


def holling3(prey: Operand, half_saturation: Operand) -> Operand:
    """Holling's grazing response of type III, which spares scarce prey."""
    return monod(prey**2, half_saturation**2)


def ivlev(prey: Operand, coefficient: Operand) -> Expression:
    """Ivlev's grazing response."""
    return 1 - exp(-coefficient * prey)


def q10(temperature: Operand, factor: Operand, reference: Operand = 0) -> Operand:
    """A rate's multiplier, which grows by `factor` for every 10 °C above the reference."""
    multiplier: Operand = factor ** ((temperature - reference) / 10)
    return multiplier


def liebig(*factors: Operand) -> Expression:
    """Liebig's law: the scarcest resource alone limits growth."""
    return minimum(*factors)


@operation("softmin")
def softmin(*factors: Operand, sharpness: Operand) -> Expression:
    """A smooth minimum, -ln(Σ exp(-sharpness × factor)) / sharpness, cut off at zero.

    It lies up to ln(number of factors) / sharpness below the minimum. Without the cut, growth would run
    backwards when a resource is gone.
    """
    if not isinstance(sharpness, Expression) and not sharpness > 0:
        raise ModelError(f"the sharpness of softmin must be positive, not {sharpness}")
    least = minimum(*factors)  # taken out of the sum, so that no sharpness overflows it
    spread = sum(exp(-sharpness * (factor - least)) for factor in factors)
    return maximum(least - log(spread) / sharpness, 0)


def redfield(amount: _Value, source: str, target: str) -> _Value:
    """Moles of the element `target` that go with `amount` moles of `source`, at 106 C : 16 N : 1 P."""
    for element in (source, target):
        if element not in _REDFIELD:
            raise ModelError(f"The Redfield ratio has no element {element!r}. {suggest(element, _REDFIELD)}")
    return amount * (_REDFIELD[target] / _REDFIELD[source])
