"""The SymPy functions that rates are made of, beyond arithmetic and the elementary ones.

SymPy's own Min and Piecewise try to simplify, which is slow, and take no side at a tie.
"""

import math
from collections.abc import Callable, Mapping

import sympy


class IfBelow(sympy.Function):  # type: ignore[misc]
    """IfBelow(a, b, then, otherwise) is `then` where a < b, else `otherwise`."""

    nargs = 4

    @classmethod
    def eval(cls, a: sympy.Expr, b: sympy.Expr, then: sympy.Expr, otherwise: sympy.Expr) -> sympy.Expr:
        return then if then == otherwise else None

    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        a, b, then, otherwise = self.args
        return IfBelow(a, b, then.diff(symbol), otherwise.diff(symbol))


class _Extremum(sympy.Function):  # type: ignore[misc]
    def _eval_derivative(self, symbol: sympy.Symbol) -> sympy.Expr:
        """The slope of the branch that decides. At a tie it is their mean, or at zero that from the right."""
        slopes = [branch.diff(symbol) for branch in self.args]
        if not any(slopes):
            return sympy.S.Zero
        decisive = list(zip(self.args, slopes, strict=True))
        total = sympy.Add(*(self._if_decides(branch, slope, 0) for branch, slope in decisive))
        count = sympy.Add(*(self._if_decides(branch, 1, 0) for branch in self.args))
        right = self.func(*(self._if_decides(branch, slope, self.NEVER) for branch, slope in decisive))
        return IfBelow(0, symbol**2, total / count, right)


class Minimum(_Extremum):
    """The least of its arguments."""

    NEVER = 1e300

    def _if_decides(self, branch: sympy.Expr, then: sympy.Expr, otherwise: float) -> sympy.Expr:
        return IfBelow(self, branch, otherwise, then)


class Maximum(_Extremum):
    """The greatest of its arguments."""

    NEVER = -1e300

    def _if_decides(self, branch: sympy.Expr, then: sympy.Expr, otherwise: float) -> sympy.Expr:
        return IfBelow(branch, self, otherwise, then)


class Power(sympy.Function):  # type: ignore[misc]
    """A power whose exponent is no whole number. Its derivatives are those from the right at a base of 0."""

    nargs = 2

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        base, exponent = self.args
        if argindex == 1:
            # An infinite slope becomes a huge one, so that x * sqrt(x) has the slope 0 and not 0 * inf.
            return exponent * Power(Nonzero(base), exponent - 1)
        return self * sympy.log(IfBelow(0, base, base, 1))


class Nonzero(sympy.Function):  # type: ignore[misc]
    """Its argument plus NUDGE, so that a half-saturation or a maximum rate of zero gives no 0/0."""

    nargs = 1
    NUDGE = 1e-100

    def fdiff(self, argindex: int = 1) -> sympy.Expr:
        return sympy.S.One


class Selected(sympy.Function):  # type: ignore[misc]
    """Selected(choice, *expressions): one expression for each option, decided before code is written."""


def number(value: float) -> sympy.Expr:
    """A constant; whole numbers stay exact, so that x**2.0 is a product and 1.0*x is x."""
    whole = value == int(value) and abs(value) < 2**31
    return sympy.Integer(int(value)) if whole else sympy.Float(value, precision=53)


_SCALAR: dict[type, Callable[..., float]] = {
    sympy.Add: lambda *terms: sum(terms),
    sympy.Mul: lambda *factors: math.prod(factors),
    sympy.Pow: math.pow,
    sympy.exp: math.exp,
    sympy.log: math.log,
    sympy.tanh: math.tanh,
    Power: math.pow,
    Nonzero: lambda x: x + Nonzero.NUDGE,
    Minimum: min,
    Maximum: max,
    IfBelow: lambda a, b, then, otherwise: then if a < b else otherwise,
    Selected: lambda index, *options: options[int(index)],
}


def value_of(formula: sympy.Expr, values: Mapping[str, float]) -> float:
    """A formula's value, given those of its symbols; NaN where it has none."""
    if formula.is_Symbol:
        return values[formula.name]
    try:
        if not formula.args:
            return float(formula)
        return float(_SCALAR[formula.func](*(value_of(part, values) for part in formula.args)))
    except (ArithmeticError, TypeError, ValueError):
        return math.nan


def names_in(*formulas: sympy.Expr) -> set[str]:
    """The names of all symbols in the formulas."""
    return {symbol.name for formula in formulas for symbol in formula.free_symbols}
