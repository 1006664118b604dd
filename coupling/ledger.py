"""One rank's books: where every change of mass came from.

Each time the coupler sees the state, it books the gap to what it saw last. Entries are exact sums, so the
budget closes, and the books of all ranks add up to the same bits on any decomposition.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from bgc_component.arrays import Array
from bgc_component.stages.network import Network
from bgc_component.sums import WORDS, canonical, carry, to_float
from coupling.rules import Correction, list_corrections

_HELD = (  # these add up to the mass that was last seen
    "start",
    "transport",  # the host's error in its transport, which the fixer undoes
    "elsewhere",  # what the host changed between steps, or with the fixer off
    "inflow",
    "fixer",
    "biology",  # all that reactions and sinking changed
)
_NOTED = (
    "withheld",  # what concurrent biology computed, but a cell could not afford
    "moved",  # the fixer's changes without their signs
    "lost",  # through an open floor
)
_ENTRIES_PER_CARRY = 32  # keeps every limb below 2**53, where it is exact as a float


@dataclass(frozen=True)
class Budget:
    """An element's budget since the start, in its units × m3. All terms before `end` add up to it."""

    start: float
    sources: float  # declared external processes in the water
    surface: float
    floor: float  # external fluxes there, and sinking through an open floor
    boundaries: float  # declared inflow
    host_error: float  # every other change that the host made
    fixer: float
    kernel: float  # our own error: round-off, unless a warning says otherwise
    end: float


class Ledger:
    """`books` is (region, row, word): a row for each account and variable, then for each external flow."""

    def __init__(self, network: Network, elements: Mapping[str, Mapping[str, float]], regions: int) -> None:
        self.tracers, self.elements, self.regions = network.tracers, list(elements), regions
        variables, flows = network.variables, network.external_flows
        self._count = count = len(variables)
        weights = [[held.get(name, 0.0) for name in variables] for held in elements.values()]
        self.weights = np.reshape(weights, (len(elements), count)).T  # (variable, element)
        gains = [[network.value(sympy.sympify(f.stoichiometry.get(n, 0))) for n in variables] for f in flows]
        self.gains = np.reshape(gains, (len(flows), count)) @ self.weights  # (flow, element)
        self._places = np.array(
            [[f.place == place for f in flows] for place in ("water", "surface", "floor")]
        )

        self._rows = {name: slice(n * count, (n + 1) * count) for n, name in enumerate(_HELD + _NOTED)}
        self._rows["external"] = slice(self._rows["lost"].stop, self._rows["lost"].stop + len(flows))
        self.books = np.zeros((regions, self._rows["external"].stop, WORDS), dtype=np.int64)
        self._accounts = self._open(self.books)
        self._lost = self._accounts["lost"][:, : len(self.tracers)]
        self._last = np.zeros((regions, count, WORDS), dtype=np.int64)
        self._largest = np.zeros(len(self.tracers))  # equal on all ranks
        self._entries = 0
        self.is_open = False

    def see(self, mass: Array, account: str) -> Array:
        """Book this rank's change of (region, variable, word) since it was last seen, and return it."""
        gap: Array = mass - self._last
        self._accounts[account if self.is_open else "start"] += gap
        self._last, self.is_open = mass, True
        self._entries += 1
        if self._entries % _ENTRIES_PER_CARRY == 0:
            carry(self.books)
        return gap

    def book(self, account: str, sums: Array) -> None:
        self._accounts[account][:, : sums.shape[1]] += sums

    def book_inflow(self, sums: Array, against: str) -> None:
        self.book("inflow", sums)
        self.book(against, -sums)

    def book_step(self, sums: Array, account: str, aside: Array | None = None) -> Array:
        """Book a kernel's sums. `account` gets what happened before it; `aside` is mass it did not see."""
        count, lost_end = self._count, 2 * self._count + len(self.tracers)
        before, after = sums[:, :count], sums[:, count : 2 * count]
        if aside is not None:
            before, after = before + aside, after + aside
        gap = self.see(before, account)
        self.see(after, "biology")
        self._lost += sums[:, 2 * count : lost_end]
        if self.gains.size:
            self._accounts["external"] += sums[:, lost_end:]
        return gap

    def book_fix(self, before: Array, result: Array, chosen: Array, share: Array) -> None:
        """Book what `correct` really did."""
        count = len(self.tracers)
        mass = self._last.copy()
        mass[:, :count] += (result[:, :count] - before[:, :count]) * chosen[..., np.newaxis]
        self.see(mass, "fixer")
        self.book("moved", result[:, count:])
        np.maximum(self._largest, share, out=self._largest)

    def balances(self, books: Array | None = None) -> list[Array]:
        """What `Debts` needs of this rank's books, or of the given ones.

        For each tracer, the host's error that the fixer has not undone. For each variable, the biology's net
        change, and the mass without the biology. For each external flow, its extent.
        """
        part = self._accounts if books is None else self._open(books)
        held = self._last if books is None else self._held(books)
        unfixed = (part["transport"] + part["fixer"])[:, : len(self.tracers)]
        net = part["biology"] + part["lost"] + part["withheld"]
        return [unfixed, net, held - part["biology"], part["external"]]

    def budgets(self, totals: Array) -> dict[str, Budget]:
        """Each element's budget over all regions, from the books of all ranks."""
        whole = carry(totals.sum(axis=0, keepdims=True))
        part = self._open(whole)
        sums = [part[name] for name in ("start", "inflow", "fixer", "biology", "lost", "withheld")]
        sums += [part["transport"] + part["elsewhere"], self._held(whole)]
        start, inflow, fixer, biology, lost, withheld, host, end = (
            to_float(np.concatenate(sums)) @ self.weights
        )
        exchange = np.zeros((3, len(self.elements)))
        if self.gains.size:
            extents = self._places * to_float(part["external"])
            gross = extents @ np.abs(self.gains)  # what was withheld is known by cell, not by process
            exchange = extents @ self.gains - withheld * gross / np.maximum(gross.sum(axis=0), 1e-300)
        exchange[2] -= lost
        terms = np.array([start, *exchange, inflow, host, fixer, biology - exchange.sum(axis=0), end])
        return {element: Budget(*row) for element, row in zip(self.elements, terms.T.tolist(), strict=True)}

    def corrections(self, totals: Array) -> dict[str, Correction]:
        whole = carry(totals.sum(axis=0))
        signed, moved = (to_float(whole[self._rows[name]]) for name in ("fixer", "moved"))
        return list_corrections(self.tracers, signed, moved, self._largest)

    def save(self, totals: Array) -> dict[str, Array]:
        return {
            "ledger": canonical(totals),
            "ledger_is_open": np.array([self.is_open], dtype=np.int64),
            "ledger_largest": self._largest.copy(),
        }

    def restore(self, saved: Mapping[str, Array], is_first_rank: bool) -> None:
        """Only the sum of the ranks' books matters, so the first rank takes them over."""
        self.books[...] = np.reshape(saved["ledger"], self.books.shape) if is_first_rank else 0
        self._last = self._held(self.books)
        self.is_open = bool(np.ravel(saved["ledger_is_open"])[0])
        self._largest[...] = np.ravel(saved["ledger_largest"])

    def _open(self, books: Array) -> dict[str, Array]:
        return {name: books[:, rows] for name, rows in self._rows.items()}

    def _held(self, books: Array) -> Array:
        accounts = books[:, : len(_HELD) * self._count].reshape(len(books), len(_HELD), self._count, WORDS)
        return np.asarray(accounts.sum(axis=1))
