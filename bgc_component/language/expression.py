"""Expressions that know their units."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from numbers import Real
from typing import NoReturn, ParamSpec, TypeAlias

import sympy
from cf_units import Unit, suppress_errors

from bgc_component import units
from bgc_component.errors import ModelError
from bgc_component.language.symbolic import Power, number, value_of

ONE = units.parse("1")
KELVIN = units.parse("K")
_Arguments = ParamSpec("_Arguments")


def checked(operation: Callable[_Arguments, Expression]) -> Callable[_Arguments, Expression]:
    """Carry a fault along in the result, to be raised where the name of the process is known."""

    @wraps(operation)
    def apply(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> Expression:
        try:
            return operation(*arguments, **keywords)
        except ModelError as fault:
            return Expression(sympy.nan, ONE, fault=str(fault))

    return apply


class Expression:
    """A formula in tracers, parameters and inputs. Build it with arithmetic and the building blocks."""

    __array_ufunc__ = None  # NumPy's scalars defer to the reflected operators

    def __init__(self, formula: sympy.Expr, unit: Unit, fault: str = "") -> None:
        self._formula = formula
        self._unit = unit
        self._fault = fault

    def __repr__(self) -> str:
        return self._fault or f"{self._formula} [{self._unit}]"

    @checked
    def __add__(self, other: Operand) -> Expression:
        (a, b), unit = alike(self, other)
        return Expression(a + b, unit)

    @checked
    def __mul__(self, other: Operand) -> Expression:
        (a, a_unit), (b, b_unit) = split(self), split(other)
        return Expression(a * b, a_unit * b_unit)

    __radd__ = __add__
    __rmul__ = __mul__

    def __pos__(self) -> Expression:
        return self

    def __neg__(self) -> Expression:
        return self * -1

    @checked
    def __sub__(self, other: Operand) -> Expression:
        (a, b), unit = alike(self, other)
        return Expression(a - b, unit)

    def __rsub__(self, other: Operand) -> Expression:
        return -self + other

    @checked
    def __truediv__(self, other: Operand) -> Expression:
        (a, a_unit), (b, b_unit) = split(self), split(other)
        if b == 0:
            raise ModelError(f"{self} is divided by zero")
        return Expression(a / b, a_unit / b_unit)

    def __rtruediv__(self, other: Operand) -> Expression:
        return self**-1 * other

    @checked
    def __pow__(self, other: Operand) -> Expression:
        base, unit = split(self)
        exponent = pure_number(other, "an exponent")
        if exponent.is_Integer:
            return Expression(base**exponent, unit ** int(exponent))
        if exponent.is_Number and (root := _square_root(unit)) and (halves := 2 * float(exponent)) % 1 == 0:
            return Expression(base ** sympy.Rational(int(halves), 2), root ** int(halves))
        return Expression(Power(pure_number(self, "the base of a power"), exponent), ONE)

    @checked
    def __rpow__(self, other: Operand) -> Expression:
        return Expression(*split(other)) ** self

    def __lt__(self, other: Operand) -> Condition:
        return Condition(self, other, holds=True)

    def __gt__(self, other: Operand) -> Condition:
        return Condition(other, self, holds=True)

    def __ge__(self, other: Operand) -> Condition:
        return Condition(self, other, holds=False)

    def __le__(self, other: Operand) -> Condition:
        return Condition(other, self, holds=False)

    def __bool__(self) -> NoReturn:
        raise _has_no_value()

    def __float__(self) -> float:
        formula, _ = split(self)
        if formula.free_symbols:
            raise _has_no_value()
        return value_of(formula, {})


Operand: TypeAlias = Expression | float


@dataclass(frozen=True)
class Condition:
    """A comparison, for `where`: lower < upper, or its negation."""

    lower: Operand
    upper: Operand
    holds: bool

    def __bool__(self) -> NoReturn:
        raise _has_no_value()


def _has_no_value() -> ModelError:
    return ModelError(
        "An expression has no value until the model runs, so `if`, min(), max() and math.exp() cannot use "
        "it. Use bgc.where, bgc.minimum, bgc.maximum and bgc.exp."
    )


def declared_unit(text: str) -> Unit:
    """The unit of a declared quantity, without its offset: a step of 1 °C is one of 1 K."""
    return units.parse(text) * ONE


def split(operand: Operand) -> tuple[sympy.Expr, Unit]:
    """The formula and the unit of an expression or a bare number."""
    if isinstance(operand, Expression):
        if operand._fault:
            raise ModelError(operand._fault)
        return operand._formula, operand._unit
    value: object = operand
    if not isinstance(value, Real) or not math.isfinite(value):
        raise ModelError(f"{value!r} is neither a finite number nor an expression")
    return number(float(value)), ONE


def in_unit(operand: Operand, unit: Unit) -> sympy.Expr | None:
    """The formula converted to `unit`; None if the dimensions differ."""
    formula, own = split(operand)
    # Zero has every dimension, and the field writes T - 20 for a temperature in °C.
    if formula == 0 or (formula.is_Number and own == ONE and unit == KELVIN):
        return formula
    scale = units.factor(own, unit)
    return None if scale is None else number(scale) * formula


def pure_number(operand: Operand, role: str) -> sympy.Expr:
    """The formula of something that must have no dimension. Degrees count as numbers, as in 1.066**T."""
    formula, unit = split(operand)
    converted = formula if unit == KELVIN else in_unit(operand, ONE)
    if converted is None:
        raise ModelError(f"{role} must have no dimension, but {operand} has; divide it by a parameter")
    return converted


def alike(*operands: Operand) -> tuple[list[sympy.Expr], Unit]:
    """The formulas in one unit, that of the first operand that is no bare number."""
    parts = [split(operand) for operand in operands]
    first = next((i for i, (formula, _) in enumerate(parts) if not formula.is_Number), 0)
    formulas = [in_unit(operand, parts[first][1]) for operand in operands]
    for operand, formula in zip(operands, formulas, strict=True):
        if formula is None:
            raise ModelError(
                f"{operands[first]} and {operand} differ in dimension, so they cannot be added or compared"
            )
    return formulas, parts[first][1]


def _square_root(unit: Unit) -> Unit | None:
    try:
        with suppress_errors():
            return unit.root(2)
    except ValueError:
        return None
