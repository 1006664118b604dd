"""The books of a coupled run: where every change of mass came from, and what the fixer therefore owes.

Each time the coupler sees the state, it books the gap to what it saw last. Entries are exact sums, so the
budget closes, needs one reduction a step, and has the same bits on any decomposition.
"""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import sympy

from bgc_component.arrays import Array
from bgc_component.errors import BgcWarning, InputError
from bgc_component.network import Network
from bgc_component.sums import WORDS, canonical, carry, to_float
from coupling.fixer import Correction
from coupling.parallel import Team

_ACCOUNTS = (
    "start",
    "transport",  # the host's error in its transport, which the fixer undoes
    "elsewhere",  # what the host changed between steps, or with the fixer off
    "inflow",
    "biology",  # all that reactions and sinking changed
    "withheld",  # external exchange that concurrent biology computed, but a cell could not afford
    "fixer",
    "moved",  # the fixer's changes without their signs
    "lost",  # through an open floor
)
_LEAK = {4: 1e-6, 8: 1e-11}  # by the state's bytes: more of an inventory than this in a step is no round-off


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
    def __init__(
        self, network: Network, elements: Mapping[str, Mapping[str, float]], regions: int, team: Team
    ) -> None:
        self._team = team
        self.regions = regions
        self._tracers, self._elements = network.tracers, list(elements)
        self._count = count = len(network.variables)
        self._weights = np.array(
            [[held.get(name, 0.0) for name in network.variables] for held in elements.values()]
        )
        self._weights = self._weights.reshape(len(elements), count)
        flows = network.external_flows
        self._places = np.array(
            [[flow.place == place for flow in flows] for place in ("water", "surface", "floor")]
        )
        gains = [
            [network.value(sympy.sympify(f.stoichiometry.get(name, 0))) for name in network.variables]
            for f in flows
        ]
        self._gains = np.reshape(gains, (len(flows), count)) @ self._weights.T  # (flow, element)
        held = self._weights[:, : len(self._tracers)]
        self._pure = (held > 0) & (np.count_nonzero(held, axis=0) == 1)  # tracers that hold one element alone

        self._rows = {name: slice(n * count, (n + 1) * count) for n, name in enumerate(_ACCOUNTS)}
        self._rows["external"] = slice(len(_ACCOUNTS) * count, len(_ACCOUNTS) * count + len(flows))
        self._total = np.zeros((regions, self._rows["external"].stop, WORDS), dtype=np.int64)  # of all ranks
        self._unshared = np.zeros_like(self._total)  # this rank's entries since the last reduction
        self._last: Array | None = None
        self._entries = 0

        # Equal on all ranks:
        self._adjustment = np.zeros((regions, count))  # what the fixer owes besides the host's error
        self._checked = np.zeros((regions, len(elements)))  # the kernel's error at the last check
        self._leaked = np.zeros_like(self._checked)
        self._largest = np.zeros(len(self._tracers))
        self._checked_at = 0

    @property
    def is_open(self) -> bool:
        return self._last is not None

    def see(self, mass: Array, account: str) -> Array:
        """Book this rank's change of (region, variable, word) since it was last seen, and return it."""
        gap = mass if self._last is None else mass - self._last
        self._unshared[:, self._rows["start" if self._last is None else account]] += gap
        self._last = mass
        self._entries += 1
        if self._entries % 65536 == 0:
            carry(self._unshared)
        return gap

    def book(self, account: str, sums: Array) -> None:
        first = self._rows[account].start
        self._unshared[:, first : first + sums.shape[1]] += sums

    def book_inflow(self, sums: Array, against: str) -> None:
        self.book("inflow", sums)
        self.book(against, -sums)

    def book_step(self, sums: Array, account: str, aside: Array | int = 0) -> Array:
        """Book a kernel's sums; `account` gets what happened before it, and `aside` is mass that it did not see."""
        count, lost_end = self._count, 2 * self._count + len(self._tracers)
        gap = self.see(sums[:, :count] + aside, account)
        self.see(sums[:, count : 2 * count] + aside, "biology")
        self.book("lost", sums[:, 2 * count : lost_end])
        self.book("external", sums[:, lost_end:])
        return gap

    def book_fix(self, before: Array, result: Array, chosen: Array, share: Array) -> None:
        """Book what `correct` really did."""
        assert self._last is not None
        count = len(self._tracers)
        mass = self._last.copy()
        mass[:, :count] += (result[:, :count] - before[:, :count]) * chosen[..., np.newaxis]
        self.see(mass, "fixer")
        self.book("moved", result[:, count:])
        np.maximum(self._largest, share, out=self._largest)

    def share(self, extra: Array, meanwhile: Callable[[], object] | None = None) -> Array:
        """The one reduction: add up all ranks' entries, and with them the rows `extra`, which are returned."""
        message = np.concatenate([self._unshared, extra], axis=1)
        self._unshared[...] = 0
        self._team.add(carry(message), meanwhile)
        rows = self._total.shape[1]
        self._total[..., :-1] += message[:, :rows, :-1]
        carry(self._total)
        return message[:, rows:]

    def owed(self, mass: Array, steps: int, itemsize: int) -> tuple[Array, Array]:
        """What the fixer owes each (region, tracer) of this mass, and the inventory of the tracer's element.

        That is the host's error so far, less what the fixer has really applied. The kernel's round-off, and
        the debt of a tracer whose total is negative, are charged to the element's largest pure tracer.
        """
        count, rows = len(self._tracers), self._rows
        error = self._check_kernel(steps, itemsize)
        host = to_float(self._total[:, rows["transport"]] + self._total[:, rows["fixer"]])[:, :count]
        weights, adjustment = self._weights[:, :count], self._adjustment[:, :count]
        adjustment += np.maximum(host - adjustment - mass, 0) * self._has_carrier()
        due = -error - adjustment @ weights.T
        for element in np.flatnonzero(self._pure.any(axis=1)):
            carriers = np.argmax(np.where(self._pure[element], mass * weights[element], -np.inf), axis=1)
            adjustment[np.arange(len(mass)), carriers] += due[:, element] / weights[element, carriers]
        owed = adjustment - host
        inventories = np.abs(mass + owed) @ weights.T
        with np.errstate(all="ignore"):
            own = np.where(weights > 0, inventories[..., np.newaxis] / weights, np.inf).min(
                axis=1, initial=np.inf
            )
        return owed, np.where(np.isfinite(own), own, np.abs(mass))

    def budgets(self, steps: int, itemsize: int) -> dict[str, Budget]:
        """Each element's budget over all regions, as of the last reduction."""
        self._check_kernel(steps, itemsize)
        total = self._total.sum(axis=0)
        part = {name: total[rows] for name, rows in self._rows.items()}
        host = part["transport"] + part["elsewhere"]
        end = part["start"] + host + part["inflow"] + part["biology"] + part["fixer"]
        sums = [
            part["start"],
            part["inflow"],
            host,
            part["fixer"],
            end,
            part["lost"],
            part["withheld"],
            part["biology"],
        ]
        start, inflow, error, fixer, end, lost, withheld, biology = to_float(np.array(sums)) @ self._weights.T
        water, surface, floor = self._places * to_float(part["external"]) @ self._gains
        kernel = biology - (water - withheld) - surface - (floor - lost)
        terms = np.array([start, water - withheld, surface, floor - lost, inflow, error, fixer, kernel, end])
        return {element: Budget(*row) for element, row in zip(self._elements, terms.T.tolist(), strict=True)}

    def corrections(self) -> dict[str, Correction]:
        total = self._total.sum(axis=0)
        signed, absolute = (to_float(total[self._rows[name]]).tolist() for name in ("fixer", "moved"))
        figures = zip(self._tracers, signed, absolute, self._largest.tolist(), strict=False)
        return {name: Correction(*row) for name, *row in figures}

    def save(self) -> dict[str, Array]:
        """All of the books, right after a reduction. They are equal on every rank."""
        return {
            "ledger": canonical(self._total),
            "ledger_is_open": np.array([self.is_open, self._checked_at], dtype=np.int64),
            "ledger_adjustment": self._adjustment.copy(),
            "ledger_kernel_error": np.array([self._checked, self._leaked]),
            "ledger_largest": self._largest.copy(),
        }

    def restore(self, saved: Mapping[str, Array]) -> None:
        if np.size(saved["ledger"]) != self._total.size:
            raise InputError(
                "The restart's budget is for other tracers, processes or regions. Use the same ones."
            )
        self._total = np.array(saved["ledger"], dtype=np.int64).reshape(self._total.shape)
        self._unshared[...] = 0
        is_open, self._checked_at = np.ravel(saved["ledger_is_open"]).tolist()
        self._adjustment = np.array(saved["ledger_adjustment"]).reshape(self._adjustment.shape)
        self._checked, self._leaked = np.array(saved["ledger_kernel_error"]).reshape(2, *self._checked.shape)
        self._largest = np.array(saved["ledger_largest"]).reshape(self._largest.shape)
        # Only the ranks' sum of what they saw last matters, so one of them may stand for all.
        accounts = ("start", "transport", "elsewhere", "inflow", "biology", "fixer")
        last = np.sum([self._total[:, self._rows[name]] for name in accounts], axis=0)
        self._last = last * (self._team.rank == 0) if is_open else None

    def _has_carrier(self) -> Array:
        """The tracers that hold elements, all of which have a pure tracer to charge."""
        holds = self._weights[:, : len(self._tracers)] != 0
        return np.asarray(holds.any(axis=0) & ~(holds & ~self._pure.any(axis=1, keepdims=True)).any(axis=0))

    def _check_kernel(self, steps: int, itemsize: int) -> Array:
        """The kernel's round-off so far, (region, element). Anything larger is reported, and left in the state."""
        part = {name: self._total[:, rows] for name, rows in self._rows.items()}
        held = part["start"] + part["transport"] + part["elsewhere"] + part["inflow"] + part["fixer"]
        net, others = to_float(np.array([part["biology"] + part["lost"] + part["withheld"], held]))
        error, scale = net @ self._weights.T, (np.abs(net) + np.abs(others)) @ np.abs(self._weights.T)
        if self._gains.size:
            extents = to_float(part["external"])
            error, scale = error - extents @ self._gains, scale + extents @ np.abs(self._gains)
        recent = error - self._checked
        leaks = np.abs(recent) > _LEAK[itemsize] * (steps - self._checked_at + 1) * scale + 1e-50
        if leaks.any():
            if not self._leaked.any():
                region, element = np.argwhere(leaks)[0]
                warnings.warn(
                    f"By step {steps} the biology itself has changed the total {self._elements[element]} by "
                    f"{recent[region, element] / scale[region, element]:.2g} of it, which is more than round-off. "
                    "The fixer leaves this alone, and the budget shows it as `kernel`. Check FFLAGS, and look "
                    "for rates that are very fast for the step.",
                    BgcWarning,
                    stacklevel=5,
                )
            self._leaked += recent * leaks
        self._checked, self._checked_at = error, steps
        return np.asarray(error - self._leaked)
