"""The fixer's rules: how the mass that is owed is spread over the cells, and how much of it is too much."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np

from bgc_component.arrays import Array
from bgc_component.errors import BgcWarning, InputError, IntegrationError

NEXT_TO_NOTHING = 1e-5  # below this share of its element, a tracer is judged against the element's inventory
NOTHING = 1e-40  # a mass or volume so small that the exact sums, which end at 1e-60, begin to round it
_UNSEEN = 4e-16  # a smaller share of the mass would change no value; the books keep it until it does


class MassFixerError(IntegrationError):
    """The mass is too far off to be corrected in good conscience."""


@dataclass(frozen=True)
class Correction:
    """What the fixer really did to a tracer."""

    signed: float  # the mass it added, in tracer units × m3
    absolute: float  # the sum of its changes in all cells, without their signs
    largest: float  # the largest share of the tracer's mass that it corrected at once


def list_corrections(
    names: Sequence[str], signed: Array, moved: Array, share: Array
) -> dict[str, Correction]:
    """`signed` is a difference of totals, whose round-off can make it the larger of the two sums."""
    figures = zip(names, signed.tolist(), moved.tolist(), share.tolist(), strict=False)
    return {name: Correction(net, max(gross, abs(net)), largest) for name, net, gross, largest in figures}


class Plan(NamedTuple):
    rules: Array  # for `correct`: whether chosen, the factor and the offset, each (region, tracer)
    share: Array  # of each tracer's mass, in the region where it is largest


class Rules:
    """A surplus is removed in proportion. A deficit is filled with one concentration."""

    def __init__(self, warn_above: float, stop_above: float) -> None:
        for name, share in {"warn_above": warn_above, "stop_above": stop_above}.items():
            if not (isinstance(share, Real) and share > 0):
                raise InputError(
                    f"{name} is a share of a tracer's mass. Give a positive number, not {share!r}."
                )
        self._warn_above, self._stop_above = warn_above, stop_above
        self._warned: dict[str, float] = {}

    def plan(
        self, names: Sequence[str], weighed: Array, owed: Array, inventory: Array, step: int | None = None
    ) -> Plan | None:
        """What to do, if anything.

        `weighed` holds the rows of `weigh`, over all ranks. `owed` and `inventory` are (region, tracer).
        """
        count = len(names)
        mass, negative, volume = weighed[:, :count], np.abs(weighed[:, count:-1]), weighed[:, -1:]
        positive, amount = mass + negative, np.abs(owed)
        chosen = ((amount > _UNSEEN * positive) | (negative > 0)) & (volume > 0)
        if not np.count_nonzero(chosen):
            return None
        expected = mass + owed
        yardstick = np.where(expected < NEXT_TO_NOTHING * inventory, inventory, expected) + NOTHING
        share = np.maximum(amount, negative) * chosen / yardstick
        if np.count_nonzero(expected < 0):
            _refuse_negative_totals(names, expected * chosen, mass, yardstick, step)
        largest = share.max(axis=0)
        if max(largest.tolist()) > min(self._warn_above, self._stop_above):
            self._judge(names, share, owed, negative, step)
        surplus = negative - owed  # once the negative cells are filled
        removed = np.maximum(surplus, 0)
        factor = 1 - removed / (np.maximum(positive, removed) + 1e-300)
        return Plan(np.array([chosen, factor, (removed - surplus) / (volume + NOTHING)]), largest)

    def _judge(
        self, names: Sequence[str], share: Array, owed: Array, negative: Array, step: int | None
    ) -> None:
        worst_first = sorted(np.argwhere(share > 0).tolist(), key=lambda at: -share[at[0], at[1]])
        for region, tracer in worst_first:
            name, size = _name(names, tracer, region, len(owed)), share[region, tracer]
            cause = "there are negative values"
            if abs(owed[region, tracer]) >= negative[region, tracer]:
                cause = f"the host {'lost' if owed[region, tracer] > 0 else 'gained'} mass"
            text = (
                f"{_when(step)}The mass fixer must correct {size:.2g} of the mass of {name}: {cause}. Check "
                "the transport, and declare inflow and changes of thickness"
            )
            if size > self._stop_above:
                raise MassFixerError(
                    f"{text}, or raise stop_above ({self._stop_above:g}). Nothing was corrected."
                )
            if size > max(self._warn_above, 2 * self._warned.get(name, 0)):  # again only when much worse
                self._warned[name] = size
                warnings.warn(
                    f"{text}, or raise warn_above ({self._warn_above:g}).", BgcWarning, stacklevel=2
                )


def _refuse_negative_totals(
    names: Sequence[str], expected: Array, mass: Array, yardstick: Array, step: int | None
) -> None:
    for region, tracer in np.argwhere(expected < -1e-14 * yardstick - NOTHING).tolist():
        # A tracer takes on the debt of a negative one of its element, which is then the one to look at.
        lowest = int(np.argmin(mass[region]))
        is_other = lowest != tracer and mass[region, lowest] < 0
        other = f" That of {names[lowest]!r} is {mass[region, lowest]:g}." if is_other else ""
        raise MassFixerError(
            f"{_when(step)}The total of {_name(names, tracer, region, len(expected))} should be "
            f"{expected[region, tracer]:g}, which is negative, so no cell can repair another."
            f"{other} Check the state and the declared inflow."
        )


def _when(step: int | None) -> str:
    return "" if step is None else f"Step {step}: "


def _name(names: Sequence[str], tracer: int, region: int, regions: int) -> str:
    return repr(names[tracer]) + (f" in region {region}" if regions > 1 else "")
