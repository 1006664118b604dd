"""What the fixer owes each tracer, and the watch on our own kernel. All of it is equal on every rank."""

import warnings
from collections.abc import Mapping

import numpy as np

from bgc_component.arrays import Array
from bgc_component.errors import BgcWarning
from bgc_component.sums import to_float
from coupling.ledger import Ledger
from coupling.rules import NEXT_TO_NOTHING, NOTHING

_ROUND_OFF = {4: 1e-6, 8: 1e-11}  # by the state's bytes: more of an inventory than this in a step is a leak


class Debts:
    """The fixer owes the host's error so far, less what it has really applied.

    Two more items belong to an element rather than to a tracer: the kernel's round-off, and the debt of a
    tracer whose total is negative. They are charged to the largest tracer that holds this element alone.
    """

    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        count, variables = len(ledger.tracers), len(ledger.weights)
        self._weights = weights = ledger.weights[:count]
        self._magnitudes = np.abs(weights)
        pure = (weights > 0) & (np.count_nonzero(weights, axis=1, keepdims=True) == 1)
        self._carriers = [
            (element, weights[:, element], np.where(pure[:, element], 0, -np.inf))
            for element in np.flatnonzero(pure.any(axis=0)).tolist()
        ]
        self._has_carrier = weights.any(axis=1) & ~((weights != 0) & ~pure.any(axis=0)).any(axis=1)
        self._to_inventory = np.identity(count)  # of a tracer's first element, in the tracer's units
        for tracer, element in np.argwhere(weights > 0)[::-1]:
            self._to_inventory[:, tracer] = self._magnitudes[:, element] / weights[tracer, element]

        # From the rows of Ledger.balances to each element's error, and to the size of what that came from.
        blank = np.zeros((count + variables, len(ledger.elements)))
        self._to_error = np.concatenate([blank[:count], ledger.weights, blank[count:], -ledger.gains])
        self._to_scale = np.abs(np.concatenate([blank[:count], ledger.weights, ledger.weights, ledger.gains]))

        self._regions = np.arange(ledger.regions)
        self._charged = np.zeros((ledger.regions, count))
        self._error = np.zeros((ledger.regions, len(ledger.elements)))  # the kernel's, at the last audit
        self._written_off = np.zeros_like(self._error)  # the part of it that stays in the state
        self._audited_at, self._has_warned = 0, False

    def settle(self, mass: Array, balances: Array, step: int, itemsize: int) -> tuple[Array, Array]:
        """What each (region, tracer) of this mass is owed, and the inventory of the tracer's element."""
        size = np.abs(mass)
        self._audit(size, balances, step, itemsize)
        charged, unfixed = self._charged, balances[:, : mass.shape[1]]
        if np.count_nonzero(mass + charged < unfixed):
            charged += np.maximum(unfixed - charged - mass, 0) * self._has_carrier
        due = self._written_off - self._error - charged @ self._weights
        for element, weights, barred in self._carriers:
            carriers = (mass * weights + barred).argmax(axis=1)
            charged[self._regions, carriers] += due[:, element] / weights[carriers]
        owed = charged - unfixed
        expected = mass + owed
        inventory = np.abs(expected) @ self._to_inventory
        if np.count_nonzero(expected < 0):  # an exhausted nutrient cannot pay for round-off yet
            owed = np.where((expected < 0) & (-expected < NEXT_TO_NOTHING * inventory), -mass, owed)
        return owed, inventory

    def audit(self, totals: Array, step: int, itemsize: int) -> None:
        """Look for a leak in the books of all ranks, without changing what the fixer will do."""
        balances = to_float(np.concatenate(self._ledger.balances(totals), axis=1))
        limit = _ROUND_OFF[itemsize] * (step - self._audited_at + 1)
        self._report(balances @ self._to_error - self._error, balances, limit, step)

    def save(self) -> dict[str, Array]:
        return {
            "debts": self._charged.copy(),
            "debts_kernel": np.array([self._error, self._written_off]),
            "debts_audited_at": np.array([self._audited_at], dtype=np.int64),
        }

    def restore(self, saved: Mapping[str, Array]) -> None:
        self._charged = np.array(saved["debts"], dtype=float).reshape(self._charged.shape)
        self._error, self._written_off = np.array(saved["debts_kernel"]).reshape(2, *self._error.shape)
        self._audited_at = int(np.ravel(saved["debts_audited_at"])[0])

    def _audit(self, size: Array, balances: Array, step: int, itemsize: int) -> None:
        """Write off what is no round-off of the present inventory: a leak, or the trace of mass now gone."""
        error, limit = balances @ self._to_error, _ROUND_OFF[itemsize] * (step - self._audited_at + 1)
        recent = error - self._error
        too_large = np.abs(recent) > limit * (size @ self._magnitudes)
        if np.count_nonzero(too_large):
            self._report(recent, balances, limit, step)
            self._written_off += recent * too_large
        self._error, self._audited_at = error, step

    def _report(self, recent: Array, balances: Array, limit: float, step: int) -> None:
        share = recent / (np.abs(balances) @ self._to_scale + NOTHING)
        if self._has_warned or not np.count_nonzero(np.abs(share) > limit):
            return
        self._has_warned = True
        region, element = np.unravel_index(np.argmax(np.abs(share)), share.shape)
        warnings.warn(
            f"By step {step} the biology itself has changed the total {self._ledger.elements[element]} by "
            f"{share[region, element]:.2g} of it, which is more than round-off. The fixer leaves this alone, "
            "and the budget shows it as `kernel`. Check FFLAGS, and look for rates that are very fast for "
            "the step.",
            BgcWarning,
            stacklevel=2,
        )
