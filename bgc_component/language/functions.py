"""Elementary functions of expressions."""

import sympy

from bgc_component.errors import ModelError
from bgc_component.language.expression import (
    ONE,
    Condition,
    Expression,
    Operand,
    alike,
    comparable,
    operation,
    power,
    pure_number,
    split,
)
from bgc_component.language.symbolic import IfBelow, Maximum, Minimum, Nonzero, Selected


@operation("exp")
def exp(x: Operand) -> Expression:
    """The exponential function."""
    constant, rest = pure_number(x, "the argument of exp").as_coeff_Add()
    # SymPy would take a float out as a factor, and make 0 × infinity of exp(x - 1000.5). A fraction stays.
    return Expression(sympy.exp(sympy.Rational(constant) + rest if rest else constant), ONE)


@operation("ln")
def log(x: Operand) -> Expression:
    """The natural logarithm."""
    return Expression(sympy.log(pure_number(x, "the argument of log")), ONE)


@operation("tanh")
def tanh(x: Operand) -> Expression:
    """The hyperbolic tangent."""
    return Expression(sympy.tanh(pure_number(x, "the argument of tanh")), ONE)


@operation("√")
def sqrt(x: Operand) -> Expression:
    """The square root."""
    return power(x, 0.5)


@operation("")
def nonzero(x: Operand) -> Expression:
    """A divisor that may be set to zero; the quotient then takes its limit."""
    formula, unit = split(x)
    return Expression(formula if formula.is_Number and formula else Nonzero(formula), unit)


@operation("min")
def minimum(*values: Operand) -> Expression:
    """The least of the values."""
    return _extremum(Minimum, values)


@operation("max")
def maximum(*values: Operand) -> Expression:
    """The greatest of the values."""
    return _extremum(Maximum, values)


def _extremum(kind: type[sympy.Function], values: tuple[Operand, ...]) -> Expression:
    if not values:
        raise ModelError("a minimum or maximum needs at least one value")
    formulas, unit = comparable(*values)
    return Expression(kind(*formulas) if len(formulas) > 1 else formulas[0], unit)


def where(condition: Condition, then: Operand, otherwise: Operand) -> Expression:
    """`then` where the condition holds, else `otherwise`. A condition is one comparison: <, <=, > or >=."""
    return _where(condition, then, otherwise)  # the notation takes its operands in this order


@operation("where")
def _where(condition: Condition, then: Operand, otherwise: Operand) -> Expression:
    if not isinstance(condition, Condition):
        raise ModelError(f"`where` needs a comparison of expressions with <, <=, > or >=, not {condition!r}")
    sides, _ = comparable(condition.left, condition.right)
    branches, unit = alike(then, otherwise)
    if condition.relation in (">", "<="):
        sides.reverse()
    if condition.relation in ("<=", ">="):
        branches.reverse()
    return Expression(IfBelow(*sides, *branches), unit)


@operation("choice")
def select(choice: str, *expressions: Operand) -> Expression:
    """The expression for whichever option a run chooses."""
    formulas, unit = alike(*expressions)
    return Expression(Selected(sympy.Symbol(choice), *formulas), unit)
