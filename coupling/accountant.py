"""Weighs one rank's state for the books, and corrects its mass."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, readable
from bgc_component.errors import InputError, IntegrationError, suggest
from bgc_component.sums import WORDS, carry, exact_sums, to_float
from coupling.binding import Binding
from coupling.debts import Debts
from coupling.faults import Faults
from coupling.ledger import Ledger
from coupling.parallel import Team
from coupling.passes import Passes
from coupling.rules import Rules


class Accountant:
    """Without `rules`, the fixer is off."""

    def __init__(self, ledger: Ledger, passes: Passes, team: Team, rules: Rules | None) -> None:
        self.ledger, self.passes, self.team, self.fixes = ledger, passes, team, rules is not None
        self.debts, self.faults = Debts(ledger), Faults(team)
        self.account = "elsewhere"  # who answers for a change that the coupler did not make
        self._tracers, self._rules = ledger.tracers, rules

    def weigh(self, bound: Binding, step: int, account: str | None = None) -> tuple[Array, Array]:
        """Look at the state. Return this rank's rows of `weigh`, and the change that was booked."""
        weighed = self.passes.weigh(bound.water, bound.tracers)
        mass = weighed[:, : len(self._tracers)]
        if np.count_nonzero(weighed[..., -1]):
            raise invalid_value(step, bound.find_invalid())
        if bound.has_pools:
            mass = np.concatenate([mass, self._weigh_pools(bound, step, dry=False)], axis=1)
        if bound.dry:
            mass = mass + self.aside(bound, step)
        return weighed, self.ledger.see(mass, account or self.account)

    def aside(self, bound: Binding, step: int) -> Array:
        """The mass in cells that have fallen dry."""
        assert bound.dry
        mass = self.passes.weigh(bound.dry, bound.tracers)[:, : len(self._tracers)]
        if bound.has_pools:
            mass = np.concatenate([mass, self._weigh_pools(bound, step, dry=True)], axis=1)
        if mass[..., -1].any():
            raise invalid_value(step, bound.find_invalid())
        return mass

    def book_inflow(self, bound: Binding, inflow: Mapping[str, ArrayLike], step: int) -> None:
        """Book what the host declares to have entered. Nothing is booked if any of it is refused."""
        regions = self.ledger.regions
        sums = np.zeros((regions, len(self._tracers), WORDS), dtype=np.int64)
        for name, value in inflow.items():
            if name not in self._tracers:
                raise InputError(f"The inflow names no tracer {name!r}. {suggest(name, self._tracers)}")
            label, row = f"The inflow of {name!r}", sums[:, self._tracers.index(name)]
            amount = readable(label, value)
            if amount.ndim:
                row[...] = self.passes.weigh(*bound.per_column(label, amount))[:, 0]
            elif regions == 1:
                row[...] = exact_sums(amount.astype(float).reshape(1, 1), np.zeros(1, dtype=int), 1)[:, 0]
            else:
                raise InputError(f"With several regions, give the inflow of {name!r} for each column.")
            if row[:, -1].any():
                raise InputError(f"{label} in step {step} is not finite. Give 0 where nothing enters.")
        self.ledger.book_inflow(sums, against=self.account)

    def fix(self, bound: Binding, step: int, meanwhile: Callable[[], object] | None = None) -> None:
        """Undo the host's error, with one reduction for all tracers and regions. This is collective."""
        assert self._rules
        rows = 2 * len(self._tracers) + 1
        seen = self.faults.attempt(self.weigh, bound, step)
        own = seen[0] if seen else np.zeros((self.ledger.regions, rows, WORDS), dtype=np.int64)
        figures = to_float(self.add_up(np.concatenate([own, *self.ledger.balances()], axis=1), meanwhile))
        weighed = figures[:, :rows]
        owed, inventory = self.debts.settle(weighed[:, : rows // 2], figures[:, rows:], step, bound.itemsize)
        if plan := self._rules.plan(self._tracers, weighed, owed, inventory, step):
            result = self.passes.correct(bound.water, bound.tracers, plan.rules)
            self.ledger.book_fix(own, result, plan.rules[0] > 0, plan.share)

    def add_up(self, sums: Array, meanwhile: Callable[[], object] | None = None) -> Array:
        """Add exact sums over the ranks, in place, and raise any rank's fault on all. This is collective."""
        if not self.team.comm:
            return sums
        sums[..., -1] = len(self.faults.held)
        self.team.add(carry(sums), meanwhile)
        if sums[0, 0, -1]:
            self.faults.tell()
        return carry(sums)

    def meet(self) -> None:
        """Raise any rank's fault on all. This is collective."""
        if self.team.comm:
            failed = np.array([len(self.faults.held)])
            self.team.add(failed)
            if failed[0]:
                self.faults.tell()

    def totals(self) -> Array:
        """The books of all ranks. This is collective."""
        return self.add_up(self.ledger.books.copy())

    def _weigh_pools(self, bound: Binding, step: int, dry: bool) -> Array:
        floor, pools = bound.floor(dry)
        mass = self.passes.weigh(floor, pools)[:, : len(pools)]
        if np.count_nonzero(mass[..., -1]):
            raise invalid_value(step, bound.find_invalid())
        return mass


def invalid_value(step: int, fault: str) -> IntegrationError:
    hint = " With `shortwave`, give par_fraction and ice_fraction from 0 to 1." * ("'surface_par'" in fault)
    return IntegrationError(
        f"In step {step}, {fault}. Check what the host computed there; if it is land, give the grid `wet`."
        + hint
    )
