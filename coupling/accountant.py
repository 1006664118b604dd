"""Keeps the books of one rank's state, corrects its mass, and makes a fault on one rank known to all."""

import warnings
import weakref
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, readable
from bgc_component.errors import BgcWarning, InputError, IntegrationError, suggest
from bgc_component.sums import WORDS, exact_sums, to_float
from coupling.binding import Binding
from coupling.fixer import Rules
from coupling.ledger import Ledger
from coupling.parallel import Team
from coupling.passes import Passes


class Accountant:
    def __init__(
        self, tracers: tuple[str, ...], ledger: Ledger, passes: Passes, team: Team, rules: Rules | None
    ) -> None:
        self.ledger, self.passes, self.fixes = ledger, passes, rules is not None
        self.account = "elsewhere"  # who answers for a change that the coupler did not make
        self._tracers, self._team, self._rules = tracers, team, rules
        self._untold: list[str] = []
        weakref.finalize(self, _warn_of, self._untold)

    @property
    def failed(self) -> bool:
        return bool(self._untold)

    def fail(self, step: int, fault: str) -> None:
        """Raise a fault: at once in a serial run, else on every rank at the next reduction."""
        where = f" on rank {self._team.rank}" if self._team.comm else ""
        message = f"In step {step}{where}, {fault}"
        if not self._team.comm:
            raise IntegrationError(message)
        self._untold.append(message)

    def fail_on_value(self, step: int, fault: str) -> None:
        self.fail(step, f"{fault}. Check what the host computed there; if it is land, give the grid `wet`.")

    def weigh(self, bound: Binding, step: int, account: str | None = None) -> tuple[Array, Array]:
        """Look at the state. Return this rank's rows of `weigh`, and the change that was booked."""
        water, count = bound.water, len(self._tracers)
        weighed = self.passes.weigh(water, bound.tracers)
        mass = weighed[:, :count]
        if bound.pools():
            mass = np.concatenate([mass, bound.pool_amounts(water)], axis=1)
        mass = mass + self.aside(bound)
        if weighed[..., -1].any() or mass[..., -1].any():
            self.fail_on_value(step, bound.find_invalid())
        return weighed, self.ledger.see(mass, account or self.account)

    def aside(self, bound: Binding) -> Array | int:
        """The mass in cells that have fallen dry."""
        if bound.dry is None:
            return 0
        dry = bound.water._replace(columns=bound.dry.columns)
        tracers = self.passes.weigh(dry, bound.tracers)[:, : len(self._tracers)]
        return np.concatenate([tracers, bound.dry_pool_amounts()], axis=1)

    def book_inflow(self, bound: Binding, inflow: Mapping[str, ArrayLike]) -> None:
        water = bound.water
        columns = water.columns
        sums = np.zeros((water.regions, len(self._tracers), WORDS), dtype=np.int64)
        for name, value in inflow.items():
            if name not in self._tracers:
                raise InputError(f"The inflow names no tracer {name!r}. {suggest(name, self._tracers)}")
            amount = readable(f"The inflow of {name!r}", value)
            if amount.ndim:
                terms, region = (
                    columns.field(f"The inflow of {name!r}", amount, "surface").view[0][columns.index],
                    columns.region,
                )
            elif water.regions == 1:
                terms, region = amount.reshape(1), np.zeros(1, dtype=int)
            else:
                raise InputError(f"With several regions, give the inflow of {name!r} for each column.")
            sums[:, self._tracers.index(name)] = exact_sums(
                terms[np.newaxis].astype(float), region, water.regions
            )[:, 0]
        if sums[..., -1].any():
            raise InputError("The inflow is not finite in a wet column. Give 0 where nothing enters.")
        self.ledger.book_inflow(sums, against=self.account)

    def fix(self, bound: Binding, step: int, meanwhile: Callable[[], object] | None = None) -> None:
        """Undo the host's error. This is collective."""
        assert self._rules
        own, _ = self.weigh(bound, step)
        weighed = to_float(self.share(own, meanwhile))
        owed, inventory = self.ledger.owed(weighed[:, : len(self._tracers)], step, bound.itemsize)
        rules, share = self._rules.plan(self._tracers, weighed, owed, inventory, f"Step {step}: ")
        if rules[0].any():
            self.ledger.book_fix(
                own, self.passes.correct(bound.water, bound.tracers, rules), rules[0] > 0, share
            )

    def share(self, rows: Array | None = None, meanwhile: Callable[[], object] | None = None) -> Array:
        """The step's reduction: of the books, of the given rows, and of whether any rank has failed."""
        flag = np.full((self.ledger.regions, 1, WORDS), self.failed, dtype=np.int64)
        shared = self.ledger.share(flag if rows is None else np.concatenate([rows, flag], axis=1), meanwhile)
        if shared[0, -1, -1]:
            message = self._team.first(self._untold[0] if self._untold else "")
            self._untold.clear()
            raise IntegrationError(message)
        return shared[:, :-1]


def _warn_of(untold: list[str]) -> None:
    """A fault in the last step of a parallel run has met no reduction, and must not pass in silence."""
    if untold:
        warnings.warn(untold[0], BgcWarning, stacklevel=1)
