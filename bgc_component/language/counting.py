"""What tracers, rates and sums count: nitrogen, carbon or something else."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING

import sympy

from bgc_component import units
from bgc_component.language.declarations import Pool, Tracer
from bgc_component.language.notation import Term, Written, spell
from bgc_component.units import substances
from bgc_component.units.amounts import amounts_in, substance_of
from bgc_component.units.substances import EQUIVALENTS, PHOTONS, Substance

if TYPE_CHECKING:
    from bgc_component.language.model import Model

# The exponent of each substance in a quantity. It is unknown where a factor could be a ratio such as C:N.
_Counts = dict[str, float] | None
_ALIKE = ("+", "-", "<", ">", "<=", ">=", "min", "max")


def counted_by(variable: Tracer | Pool) -> Substance | None:
    """What a tracer or pool counts: what its units name, or else the element that it holds one for one."""
    held = {substances.named(element) for element, amount in variable.contains.items() if _is_one(amount)}
    return substance_of(variable.units) or _the_one(held)


def counted_in(model: "Model", name: str) -> Substance | None:
    """What a tracer, pool, process or diagnostic counts, as far as the model says."""
    variables: dict[str, Tracer | Pool] = {**model.tracers, **model.pools}
    if name in variables:
        return counted_by(variables[name])
    if name in model.processes:
        changes = model.processes[name].stoichiometry.items()
        return _the_one({counted_by(variables[each]) for each, amount in changes if _is_one(abs(amount))})
    if name in model.diagnostics:
        diagnostic = model.diagnostics[name]
        parts = [variables.get(str(term)) for term in sympy.Add.make_args(diagnostic.formula)]
        summed = _the_one({counted_by(each) for each in parts if each}) if all(parts) else None
        return substance_of(diagnostic.units) or summed
    return substances.named(name.removeprefix("export_")) if name.startswith("export_") else None


def _is_one(amount: sympy.Expr) -> bool:
    """One mole in a mole, but for the prefixes of the units."""
    return bool(amount.is_number and float(amount) > 0 and round(math.log(float(amount), 1000), 9) % 1 == 0)


def _the_one(found: set[Substance | None]) -> Substance | None:
    known = found - {None, EQUIVALENTS} or found - {None}  # nitrate carries alkalinity, but counts nitrogen
    return known.pop() if len(known) == 1 else None


def mixed_sums(written: Written, declared: Mapping[str, str]) -> list[str]:
    """An expression's sums and comparisons of different substances. `declared` has each name's units."""
    mixed: list[str] = []

    def counts(part: Written) -> _Counts:
        if not isinstance(part, Term):
            return _of_units(declared[part]) if isinstance(part, str) and part in declared else None
        found = [counts(operand) for operand in part.operands]
        match part.operation, found:
            case "*" | "/", [dict() as left, dict() as right]:
                return _product(left, right, -1 if part.operation == "/" else 1)
            case "**", [dict() as base, _] if isinstance(part.operands[1], float):
                return _product({}, base, part.operands[1])
            case "√", [dict() as base]:
                return _product({}, base, 0.5)
            case "negative" | "abs", [same]:
                return same
            case "exp" | "ln" | "tanh", _:
                return {}
            case "where" | "choice", _:
                return alike(part.operands[1:], found[1:])
        return alike(part.operands, found) if part.operation in _ALIKE else None

    def alike(operands: tuple[Written, ...], found: list[_Counts]) -> _Counts:
        known = [(operand, each) for operand, each in zip(operands, found, strict=True) if each is not None]
        for operand, each in known[1:]:
            if each != known[0][1]:
                pairs = (known[0], (operand, each))
                mixed.append(", but ".join(f"{spell(text)} counts {_spell(what)}" for text, what in pairs))
                return None
        return known[0][1] if known else None

    counts(written)
    return mixed


def _of_units(text: str) -> _Counts:
    amounts = [
        each
        for each in amounts_in(text)
        if each.substance != PHOTONS and (each.substance or each.unit != "kg")
    ]
    if not amounts and units.parse(text).is_dimensionless():
        return None
    counts: dict[str, float] = {}
    for substance, is_mass, exponent, _ in amounts:
        if substance is None or substance == EQUIVALENTS:  # alkalinity is rightly added to carbon and nitrate
            return None
        name = substance.element if substance.atoms == 1 and not is_mass else substance.symbol
        counts = _product(counts, {f"mass of {name}" if is_mass else name: 1}, exponent)
    return counts


def _product(left: dict[str, float], right: dict[str, float], power: float) -> dict[str, float]:
    exponents = {name: left.get(name, 0) + power * right.get(name, 0) for name in left | right}
    return {name: exponent for name, exponent in exponents.items() if exponent}


def _spell(counts: dict[str, float]) -> str:
    return " × ".join(name if n == 1 else f"({name})^{n:g}" for name, n in counts.items()) or "no substance"
