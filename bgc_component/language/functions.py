"""Elementary functions of expressions."""

import sympy

from bgc_component.errors import ModelError
from bgc_component.language.expression import (
    ONE,
    Condition,
    Expression,
    Operand,
    alike,
    checked,
    pure_number,
    split,
)
from bgc_component.language.symbolic import IfBelow, Maximum, Minimum, Nonzero


@checked
def exp(x: Operand) -> Expression:
    """The exponential function."""
    return Expression(sympy.exp(pure_number(x, "the argument of exp")), ONE)


@checked
def log(x: Operand) -> Expression:
    """The natural logarithm."""
    return Expression(sympy.log(pure_number(x, "the argument of log")), ONE)


@checked
def tanh(x: Operand) -> Expression:
    """The hyperbolic tangent."""
    return Expression(sympy.tanh(pure_number(x, "the argument of tanh")), ONE)


@checked
def sqrt(x: Operand) -> Expression:
    """The square root."""
    return Expression(*split(x)) ** 0.5


@checked
def nonzero(x: Operand) -> Expression:
    """A divisor that may be set to zero; the quotient then takes its limit."""
    formula, unit = split(x)
    return Expression(formula if formula.is_Number and formula else Nonzero(formula), unit)


def minimum(*values: Operand) -> Expression:
    """The least of the values."""
    return _extremum(Minimum, values)


def maximum(*values: Operand) -> Expression:
    """The greatest of the values."""
    return _extremum(Maximum, values)


@checked
def _extremum(kind: type[sympy.Function], values: tuple[Operand, ...]) -> Expression:
    if not values:
        raise ModelError("a minimum or maximum needs at least one value")
    formulas, unit = alike(*values)
    return Expression(kind(*formulas) if len(formulas) > 1 else formulas[0], unit)


@checked
def where(condition: Condition, then: Operand, otherwise: Operand) -> Expression:
    """`then` where the condition holds, else `otherwise`. A condition is one comparison: <, <=, > or >=."""
    if not isinstance(condition, Condition):
        raise ModelError(f"`where` needs a comparison of expressions with <, <=, > or >=, not {condition!r}")
    bounds, _ = alike(condition.lower, condition.upper)
    branches, unit = alike(then, otherwise)
    return Expression(IfBelow(*bounds, *(branches if condition.holds else branches[::-1])), unit)
