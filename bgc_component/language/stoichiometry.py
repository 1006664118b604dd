"""What tracers contain, and what processes do to them, in consistent units."""

from collections.abc import Mapping
from typing import NamedTuple

import sympy

from bgc_component import units as unit_text
from bgc_component.errors import ModelError, suggest
from bgc_component.language.balance import METRE, Contents, conversion, convert
from bgc_component.language.declarations import Place, Pool, Tracer
from bgc_component.language.expression import Expression, Operand, declared_unit, split
from bgc_component.language.symbolic import number

Stoichiometry = Mapping[Expression, Operand]


class Change(NamedTuple):
    """One entry of a stoichiometry."""

    variable: Tracer | Pool
    units: str  # of the variable's rate of change
    amount: Operand

    def coefficient(self, rate_units: str) -> sympy.Expr:
        """The change, in its own units, for each unit of the rate."""
        factor = conversion(self.amount, declared_unit(rate_units), declared_unit(self.units))
        if factor is None:
            raise ModelError(
                f"{self.amount} times its rate must have units like {self.units!r}, for {self.variable.name}"
            )
        return factor


def read_changes(
    stoichiometry: Stoichiometry, tracers: Mapping[str, Tracer], pools: Mapping[str, Pool], place: Place
) -> list[Change]:
    if not isinstance(stoichiometry, Mapping) or not stoichiometry:
        raise ModelError("its stoichiometry must map tracers to coefficients, as in {N: -1, P: +1}")
    variables: dict[str, Tracer | Pool] = {**tracers, **pools}
    changes: dict[str, Change] = {}
    for key, amount in stoichiometry.items():
        name = name_of(key)
        if name not in variables:
            raise ModelError(f"{name!r} is no tracer of this model. {suggest(name, tracers)}")
        if name in pools and place != "floor":
            raise ModelError(f"only a floor_flux can change the pool {name!r}")
        if name in changes:
            raise ModelError(f"its stoichiometry lists {name!r} twice; add up the coefficients")
        per_area = place != "water" and name in tracers
        units = unit_text.normalise(variables[name].units) + (" m s-1" if per_area else " s-1")
        changes[name] = Change(variables[name], units.replace("m-3 m s-1", "m-2 s-1"), amount)
    return list(changes.values())


def rate_units(rate: Operand, changes: list[Change]) -> str:
    """A rate is reported like the change of the first variable whose coefficient has no units."""
    plain = (change.units for change in changes if split(change.amount)[1].is_dimensionless())
    return next(plain, None) or unit_text.spell(split(rate)[1])


def read_contents(
    contains: Mapping[str, Operand], units: str, element_units: dict[str, str]
) -> dict[str, sympy.Expr]:
    """Each element's amount, in its own units, in one of `units`. A new element joins `element_units`."""
    if not isinstance(contains, Mapping):
        raise ModelError(f"contains must map elements to amounts, as in {{'nitrogen': 1}}, not {contains!r}")
    contents = {}
    for element, amount in contains.items():
        if not isinstance(element, str) or not element.isidentifier():
            raise ModelError(f"an element's name must be one word, not {element!r}")
        own = declared_unit(units) * split(amount)[1]
        text = unit_text.normalise(units) if own == declared_unit(units) else unit_text.spell(own)
        target = element_units.setdefault(element, text)
        weight = conversion(amount, declared_unit(units), declared_unit(target))
        if weight is None:
            raise ModelError(
                f"{element} is counted in {target!r}, which {amount} × {units!r} cannot be converted to; "
                "give the amount as a parameter with units"
            )
        contents[element] = weight
    return contents


def settling_gain(tracer: Tracer, pool_units: str, pool_contents: Contents) -> sympy.Expr:
    """What a pool gains for each unit of a tracer, times metres, that settles."""
    for element, amount in pool_contents.items():
        if element in tracer.contains:
            return tracer.contains[element] / amount
    settled = Expression(number(1), declared_unit(tracer.units) * METRE)
    return convert(settled, pool_units, f"settled {tracer.name}")


def name_of(variable: Expression | str) -> str:
    if isinstance(variable, Expression) and not split(variable)[0].is_Symbol:
        raise ModelError(f"{variable} is a formula, where a tracer belongs; put factors into its coefficient")
    return variable if isinstance(variable, str) else str(split(variable)[0])
