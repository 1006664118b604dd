"""Take out of a formula what changes less often than the formula is evaluated."""

import sympy

from bgc_component.language.symbolic import Power, names_in
from bgc_component.stages.bounds import bounds
from bgc_component.stages.network import Network

_CONSTANT, _FORCING, _STATE = range(3)


class Hoister:
    """Collects constants, which depend on parameters alone, and forcings, which depend on no tracer."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.constants: dict[sympy.Expr, sympy.Symbol] = {}
        self.forcings: dict[sympy.Expr, sympy.Symbol] = {}

    def without_constants(self, formula: sympy.Expr) -> sympy.Expr:
        return self._hoist(self._cheaper(formula), _CONSTANT)

    def without_forcings(self, formula: sympy.Expr) -> sympy.Expr:
        return self._hoist(self._cheaper(formula), _FORCING)

    def _cheaper(self, formula: sympy.Expr) -> sympy.Expr:
        """A power of a positive constant, as in Q10, becomes an exponential, which costs a third."""
        # Only a declared range counts, not today's value: the same source must serve every allowed one.
        known = {
            name: (entry.minimum, entry.maximum) for name, entry in self._network.model.parameters.items()
        }

        def rewrite(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
            if self._level(base) == _CONSTANT < self._level(exponent) and bounds(base, known)[0] > 0:
                return sympy.exp(exponent * self._hoist(sympy.log(base), _CONSTANT))
            return Power(base, exponent)

        return sympy.sympify(formula).replace(Power, rewrite)

    def _level(self, formula: sympy.Expr) -> int:
        names = names_in(formula)
        if not names.isdisjoint(self._network.variables):
            return _STATE
        return _CONSTANT if names.isdisjoint(self._network.inputs) else _FORCING

    def _hoist(self, formula: sympy.Expr, up_to: int) -> sympy.Expr:
        level = self._level(formula)
        if level == _CONSTANT:
            return self._constant(formula)
        if level <= up_to:
            symbol = sympy.Symbol(f"forcing {len(self.forcings) + 1}")
            return self.forcings.setdefault(self._hoist(formula, _CONSTANT), symbol)
        parts = list(formula.args)
        if formula.is_Add or formula.is_Mul:
            slow = [part for part in parts if self._level(part) <= up_to]
            parts = [formula.func(*slow), *(part for part in parts if self._level(part) > up_to)]
        return formula.func(*(self._hoist(part, up_to) for part in parts)) if parts else formula

    def _constant(self, formula: sympy.Expr) -> sympy.Expr:
        if formula.is_Atom:
            return formula
        if formula.is_Mul and formula.args[0] == -1:
            return -self._constant(-formula)
        return self.constants.setdefault(formula, sympy.Symbol(f"constant {len(self.constants) + 1}"))
