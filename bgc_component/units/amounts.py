"""Amounts in other units: by molar mass, from a compound to its element, and per kilogram of water."""

import math
import re
from functools import cache
from typing import NamedTuple

from bgc_component.errors import InputError
from bgc_component.units import substances
from bgc_component.units.spelling import AMOUNT, factor, parse, respell
from bgc_component.units.substances import OXYGEN, Substance

SEA_WATER_DENSITY = 1025.0  # kg m-3, between amounts per mass and per volume
# A bare mass of nitrate may be that of N or of NO3, but not so of these.
_WEIGHED_ONE_WAY = ("oxygen", "iron")


class Amount(NamedTuple):
    """A mass or a number of moles within units, and its exponent there."""

    substance: Substance | None
    is_mass: bool
    exponent: int
    unit: str


class Bridge(NamedTuple):
    """A constant, with its units, that turns an amount into one of another kind. `how` tells the user."""

    size: float = 1.0
    units: str = "1"
    how: tuple[str, ...] = ()

    def times(self, size: float, units: str, how: str) -> "Bridge":
        return Bridge(self.size * size, f"{self.units} ({units})", (*self.how, how))


class OtherSubstanceError(InputError):
    """Two amounts count different things, whose ratio only the user knows."""

    def __init__(self, given: Substance, wanted: Substance, names: tuple[str, str]) -> None:
        super().__init__(
            f"These are different elements or substances: {names[0]} counts {given.element}, but "
            f"{names[1]} counts {wanted.element}."
        )
        self.given, self.wanted = given, wanted


@cache
def amounts_in(units: str) -> tuple[Amount, ...]:
    """The masses and moles in `units`, in their order."""
    text, whole, found = respell(units), parse(units), []
    for match in AMOUNT.finditer(text):
        # UDUNITS knows the grammar: doubling an amount shows its exponent.
        doubled = parse(f"{text[: match.start()]}(2 {match['unit']}){text[match.end() :]}")
        exponent = round(math.log2(factor(doubled, whole) or 1))
        label = substances.named(match["label"] or match["bracketed"] or "")
        found.append(Amount(label, "mol" not in match["unit"], exponent, match["unit"]))
    return tuple(found)


def substance_of(units: str) -> Substance | None:
    """What the amount in the numerator of `units` is said to count."""
    amount = _only(units, +1)
    return amount.substance if amount else None


def with_oxygen(units: str, substance: Substance | None) -> str:
    """`ml/l` is a concentration only if it is known to be of oxygen."""
    is_volume_ratio = re.fullmatch(r"(?i)(ml|millilit(er|re)s?)(?=[ /])(?! ?O2).*", text := respell(units))
    return re.sub(r"^\w+", "ml O2", text) if is_volume_ratio and substance == OXYGEN else units


def bridge(
    given: str,
    wanted: str,
    given_counts: Substance | None = None,
    wanted_counts: Substance | None = None,
    *,
    has_ratio: bool = False,
    name: str = "",
) -> Bridge:
    """What an amount in the units `given` must be multiplied by, for UDUNITS to bring it into `wanted`.

    Units that name no substance count `given_counts` and `wanted_counts`, if those are known. With
    `has_ratio`, the caller turns one element into another, so the amount stays in its own. `name` is that
    of what is wanted, for a message.
    """
    result = Bridge()
    for sign, (source_counts, target_counts) in ((+1, (given_counts, wanted_counts)), (-1, (None, None))):
        source, target = _only(given, sign), _only(wanted, sign)
        if source is None or target is None or source.exponent != target.exponent:
            continue
        source = source._replace(substance=source.substance or source_counts)
        target = target._replace(substance=target.substance or target_counts)
        if source.substance and target.substance and source.substance.element in target.substance.also:
            target = target._replace(substance=substances.named(source.substance.element))
        if source.substance and target.substance and source.substance.element != target.substance.element:
            if not has_ratio:
                raise OtherSubstanceError(
                    source.substance, target.substance, (repr(given), name or repr(wanted))
                )
            target = target._replace(substance=None)
        result = _between(source, target, result, (given, wanted))
    if any(_may_be_water(each, amounts_in(units)) for units in (given, wanted) for each in amounts_in(units)):
        for power in (+1, -1):
            how = f"sea water of {SEA_WATER_DENSITY:g} kg m-3"
            dense = result.times(SEA_WATER_DENSITY**power, f"(kg m-3)^{power}", how)
            if factor(parse(given) * parse(dense.units), parse(wanted)) is not None:
                return dense
    return result


def _may_be_water(amount: Amount, among: tuple[Amount, ...]) -> bool:
    """Whether a mass may be that of the sea water, as in `umol kg-1` and in `kg umol-1`."""
    is_per_amount = any(each.exponent < 0 and each.unit != amount.unit for each in among)
    return amount.is_mass and amount.substance is None and (amount.exponent < 0 or is_per_amount)


def _only(units: str, sign: int) -> Amount | None:
    """The one amount in the numerator or the denominator, leaving aside a kilogram of water."""
    amounts = amounts_in(units)
    solutes = [each for each in amounts if not (each.unit.startswith("k") and _may_be_water(each, amounts))]
    found = [each for each in solutes if sign * each.exponent > 0]
    return found[0] if len(found) == 1 else None


def _between(source: Amount, target: Amount, so_far: Bridge, units: tuple[str, str]) -> Bridge:
    """Through the moles of the element that both hold."""
    one, other = source.substance or target.substance, target.substance or source.substance
    if source.is_mass == target.is_mass and one == other:
        return so_far
    is_bare = source.is_mass and source.substance is None and one and one.element not in _WEIGHED_ONE_WAY
    if one is None or other is None or is_bare:
        raise InputError(
            f"To convert {units[0]!r} to {units[1]!r}, name the element or compound that is weighed, as in "
            "'mg N m-3' or 'mg NO3 L-1'."
        )
    size, how = one.atoms / other.atoms, []
    if size != 1:
        how.append(f"{size:g} mol {other.symbol} in a mole of {one.symbol}")
    for amount, substance, power in ((source, one, -1), (target, other, +1)):
        if amount.is_mass:
            if substance.molar_mass is None:
                raise InputError(
                    f"{units[0]!r} cannot be converted to {units[1]!r}: a mass of {substance.symbol} is no "
                    "certain number of moles."
                )
            size *= substance.molar_mass**power
            how.append(f"{substance.molar_mass:g} g in a mole of {substance.symbol}")
    exponent = source.exponent * (target.is_mass - source.is_mass)
    return so_far.times(size**source.exponent, f"(g mol-1)^{exponent}", ", ".join(how)) if how else so_far
