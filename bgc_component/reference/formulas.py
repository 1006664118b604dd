"""Evaluate formulas on NumPy arrays."""

import operator
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

import numpy as np
import sympy

from bgc_component.arrays import Array
from bgc_component.language.symbolic import IfBelow, Maximum, Minimum, Nonzero, Power

_FUNCTIONS: dict[type, Callable[..., Any]] = {
    sympy.Add: lambda *terms: reduce(operator.add, terms),
    sympy.Mul: lambda *factors: reduce(operator.mul, factors),
    sympy.Pow: operator.pow,
    sympy.exp: np.exp,
    sympy.log: np.log,
    sympy.tanh: np.tanh,
    Power: np.power,
    Nonzero: lambda x: x + Nonzero.NUDGE,
    Minimum: lambda *values: reduce(np.minimum, values),
    Maximum: lambda *values: reduce(np.maximum, values),
    IfBelow: lambda a, b, then, otherwise: np.where(a < b, then, otherwise),
}


def evaluate(formulas: Iterable[sympy.Expr], values: Mapping[str, Any], shape: tuple[int, ...]) -> Array:
    """The formulas' values, stacked along a first axis. A term that recurs is computed once."""
    known: dict[sympy.Expr, Any] = {}
    results = [_value(sympy.sympify(formula), values, known) for formula in formulas]
    stacked = np.empty((len(results), *shape))
    for row, result in enumerate(results):
        stacked[row] = result
    return stacked


def _value(formula: sympy.Expr, values: Mapping[str, Any], known: dict[sympy.Expr, Any]) -> Any:
    # Not a closure: one that calls itself is a reference cycle, and would keep every term's array alive.
    if formula.is_Symbol:
        return values[formula.name]
    if formula not in known:
        parts = [_value(part, values, known) for part in formula.args]
        known[formula] = _FUNCTIONS[formula.func](*parts) if parts else np.float64(formula)
    return known[formula]
