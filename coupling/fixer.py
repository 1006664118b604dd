"""The global mass fixer: its rules, and the class that applies them on its own."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, State, check_distinct, pick, readable, writable
from bgc_component.build import choose_backend
from bgc_component.columns import Field
from bgc_component.errors import BgcWarning, InputError, IntegrationError
from bgc_component.sums import to_float
from coupling.grid import Grid, count_regions, find_columns, find_invalid
from coupling.parallel import Team
from coupling.passes import Water, load_passes

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

NEXT_TO_NOTHING = (
    1e-5  # below this share of its element's inventory, a tracer is judged against that inventory
)
_ROUND_OFF = 4e-16  # a smaller share of the mass would change no value; the books keep it until it does


class MassFixerError(IntegrationError):
    """The mass is too far off to be corrected in good conscience."""


@dataclass(frozen=True)
class Correction:
    """What the fixer really did to a tracer."""

    signed: float  # the mass it added, in tracer units × m3
    absolute: float  # the sum of its changes in all cells, without their signs
    largest: float  # the largest share of the tracer's mass that it corrected at once


class Rules:
    """Turns the mass that is owed into each cell's change, and watches how much that is."""

    def __init__(self, warn_above: float, stop_above: float) -> None:
        if not (warn_above > 0 and stop_above > 0):
            raise InputError(
                "warn_above and stop_above are shares of a tracer's mass. Give positive numbers."
            )
        self._warn_above, self._stop_above = warn_above, stop_above
        self._warned: dict[str, float] = {}

    def plan(
        self, names: Sequence[str], weighed: Array, owed: Array, inventory: Array, when: str = ""
    ) -> tuple[Array, Array]:
        """The rules for `correct`, and the share of each tracer's mass that they move.

        `weighed` holds the rows of `weigh`, over all ranks. `owed` and `inventory` are (region, tracer).
        """
        count = len(names)
        mass, negative, volume = weighed[:, :count], -weighed[:, count:-1], weighed[:, -1:]
        expected, positive = mass + owed, mass + negative
        size = np.maximum(np.abs(owed), negative)
        chosen = ((np.abs(owed) > _ROUND_OFF * positive) | (negative > 0)) & (volume > 0)
        if not chosen.any():
            return np.zeros((3, *owed.shape)), np.zeros(count)
        tiny = np.finfo(float).tiny
        yardstick = np.where(expected < NEXT_TO_NOTHING * inventory, inventory, expected)
        share = size * chosen / np.maximum(yardstick, 1e-100)
        if (expected < -1e-14 * np.maximum(size, inventory)).any():
            region, tracer = np.unravel_index(np.argmin(expected), expected.shape)
            raise MassFixerError(
                f"{when}The total of {_name(names, tracer, region, owed)} should be {expected.min():g}, which "
                "is negative, so no cell can repair another. Check the state and the declared inflow."
            )
        self._judge(names, share, owed, negative, when)
        surplus = negative - owed  # once the negative cells are filled
        factor = np.maximum(1 - np.maximum(surplus, 0) / np.maximum(positive, np.maximum(surplus, tiny)), 0)
        offset = np.maximum(-surplus, 0) / np.where(volume > 0, volume, 1)
        return np.array([chosen, factor, offset]), share.max(axis=0)

    def _judge(self, names: Sequence[str], share: Array, owed: Array, negative: Array, when: str) -> None:
        for region, tracer in zip(*np.nonzero(share > min(self._warn_above, self._stop_above)), strict=True):
            name, size = _name(names, tracer, region, owed), share[region, tracer]
            cause = "the host made negative values"
            if abs(owed[region, tracer]) >= negative[region, tracer]:
                cause = f"the host {'lost' if owed[region, tracer] > 0 else 'gained'} mass"
            text = (
                f"{when}The mass fixer must correct {size:.2g} of the mass of {name}: {cause}. Check the "
                "transport, and declare inflow and changes of thickness"
            )
            if size > self._stop_above:
                raise MassFixerError(
                    f"{text}, or raise stop_above ({self._stop_above:g}). Nothing was corrected."
                )
            if size > 2 * self._warned.get(name, 0):  # again only when it gets much worse
                self._warned[name] = size
                warnings.warn(
                    f"{text}, or raise warn_above ({self._warn_above:g}).", BgcWarning, stacklevel=5
                )


def _name(names: Sequence[str], tracer: Any, region: Any, owed: Array) -> str:
    return repr(names[tracer]) + (f" in region {region}" if len(owed) > 1 else "")


class MassFixer:
    """Restores each tracer's global mass, and repairs negative values, with the same bits on any decomposition.

    A surplus is removed in proportion, and a deficit is filled with one concentration. Both methods are
    collective. On a grid with regions, a total is an array with one value a region.
    """

    def __init__(
        self,
        grid: Grid,
        comm: "Comm | None" = None,
        *,
        warn_above: float = 1e-3,
        stop_above: float = 5e-2,
        backend: str | None = None,
    ) -> None:
        self._grid = grid
        self._rules = Rules(warn_above, stop_above)
        self._team = Team(comm)
        self._passes = load_passes(choose_backend(backend), self._team.comm)
        self._regions = max(self._team.gather(count_regions(grid)))
        self._water: Water | None = None
        self._unapplied: dict[str, Array] = {}

    def totals(self, state: State) -> dict[str, Any]:
        """Each tracer's mass, in its units × m3."""
        names = list(state)
        *_, weighed = self._weigh(names, [readable(name, state[name]) for name in names])
        masses = to_float(weighed[:, : len(names)]).T
        return dict(zip(names, masses[:, 0].tolist() if self._grid.regions is None else masses, strict=True))

    def fix(self, state: State, expected: Mapping[str, ArrayLike]) -> dict[str, Correction]:
        """Bring the tracers named in `expected` to those totals, in place.

        In single precision, what is too small to change any value is added to the next call's correction.
        """
        names, count = list(expected), len(expected)
        arrays = [writable(name, value) for name, value in zip(names, pick(state, names), strict=True)]
        check_distinct(names, arrays)
        wanted = np.array([self._per_region(name, expected[name]) for name in names]).T
        water, fields, sums = self._weigh(names, arrays)
        weighed = to_float(sums)
        carried = np.array([self._unapplied.get(name, np.zeros(self._regions)) for name in names]).T
        owed = np.where(wanted + carried < 0, wanted, wanted + carried) - weighed[:, :count]
        rules, share = self._rules.plan(names, weighed, owed, np.abs(wanted).sum(axis=1, keepdims=True))

        result = self._passes.correct(water, fields, rules)
        self._team.add(result)
        applied = to_float(result[:, :count] - sums[:, :count]) * rules[0]
        moved = to_float(result[:, count:].sum(axis=0))
        for name, array, rest in zip(names, arrays, (owed - applied).T, strict=True):
            self._unapplied[name] = rest * (array.dtype == np.float32)
        figures = zip(applied.sum(axis=0).tolist(), moved.tolist(), share.tolist(), strict=True)
        return {name: Correction(*row) for name, row in zip(names, figures, strict=True)}

    def _per_region(self, name: str, total: ArrayLike) -> Array:
        totals = np.atleast_1d(readable(f"The expected total of {name!r}", total)).astype(float)
        if totals.shape != (self._regions,) or not np.isfinite(totals).all():
            raise InputError(f"The expected total of {name!r} is {total}. Give what `totals` returns.")
        return totals

    def _weigh(self, names: Sequence[str], arrays: Sequence[Array]) -> tuple[Water, list[Field], Array]:
        if not names:
            raise InputError("There is no tracer to weigh. Map at least one name to an array.")
        grid = self._grid
        if self._water is None or self._water.columns.shape != arrays[0].shape:
            columns = find_columns(grid, arrays[0])
            sizes = (
                columns.field("thickness", grid.thickness, "layers"),
                columns.field("area", grid.area, "surface"),
            )
            self._water = Water(columns, *sizes, self._regions)
        water = self._water
        fields = [water.columns.field(name, array) for name, array in zip(names, arrays, strict=True)]
        sums = self._passes.weigh(water, fields)
        self._team.add(sums)
        if sums[..., -1].any():
            faults = [find_invalid(grid, water.columns, "thickness", water.thickness.view, least=0)]
            faults += [
                find_invalid(grid, water.columns, f"Tracer {n!r}", f.view)
                for n, f in zip(names, fields, strict=True)
            ]
            fault = self._team.first(next(filter(None, faults), "")) or "A column's mass is above 1e36"
            raise IntegrationError(
                f"{fault}, so the mass has no total. If this is land, give the grid `wet`."
            )
        return water, fields, sums
