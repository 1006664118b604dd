"""The global mass fixer on its own, for tracers of any origin."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, State, check_distinct, pick, readable, writable
from bgc_component.build import choose_backend
from bgc_component.columns import Field
from bgc_component.errors import InputError, IntegrationError
from bgc_component.sums import WORDS, carry, to_float
from coupling.faults import Faults
from coupling.grid import Grid, check_unmasked, count_regions, find_columns, find_invalid
from coupling.parallel import Team
from coupling.passes import Water, load_passes
from coupling.rules import Correction, Rules, list_corrections

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_SINGLE_ROUND_OFF = 4 * float(np.finfo(np.float32).eps)


class _Weighing(NamedTuple):
    water: Water
    fields: list[Field]
    sums: Array


class MassFixer:
    """Restores each tracer's global mass and repairs negatives, with the same bits on any decomposition.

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
        self._faults = Faults(self._team)
        self._passes = load_passes(choose_backend(backend), self._team.comm)
        self._regions = max(self._team.gather(count_regions(grid)))
        self._water: Water | None = None
        self._unapplied: dict[str, Array] = {}

    def totals(self, state: State) -> dict[str, Any]:
        """Each tracer's mass, in its units × m3."""
        names = sorted(state)  # the ranks' mappings may differ in order
        masses = to_float(self._weigh(names, state, readable).sums[:, : len(names)]).T
        totals = dict(
            zip(names, masses[:, 0].tolist() if self._grid.regions is None else masses, strict=True)
        )
        return {name: totals[name] for name in state}

    def fix(self, state: State, expected: Mapping[str, ArrayLike]) -> dict[str, Correction]:
        """Bring the tracers named in `expected` to those totals, in place.

        In single precision, what is too small to change any value is added to the next call's correction.
        """
        if not isinstance(expected, Mapping):
            raise InputError(f"`expected` is {expected!r:.80}. Give the mapping that `totals` returns.")
        names, count = sorted(expected), len(expected)
        wanted = self._faults.attempt(lambda: np.array([self._per_region(n, expected[n]) for n in names]).T)
        water, fields, sums = self._weigh(names, state, writable)
        assert wanted is not None
        weighed = to_float(sums)
        carried = np.array([self._unapplied.get(name, np.zeros(self._regions)) for name in names]).T
        owed = wanted - weighed[:, :count] + carried * (np.abs(carried) < _SINGLE_ROUND_OFF * wanted)
        plan = self._rules.plan(names, weighed, owed, np.abs(wanted).sum(axis=1, keepdims=True))
        applied, moved, share = np.zeros_like(owed), np.zeros(count), np.zeros(count)
        if plan:
            result = self._passes.correct(water, fields, plan.rules)
            self._team.add(result)
            applied = to_float(carry(result[:, :count] - sums[:, :count])) * plan.rules[0]
            moved, share = to_float(carry(result[:, count:].sum(axis=0))), plan.share
        for name, field, rest in zip(names, fields, (owed - applied).T, strict=True):
            self._unapplied[name] = rest * (field.view.dtype == np.float32)
        corrections = list_corrections(names, applied.sum(axis=0), moved, share)
        return {name: corrections[name] for name in expected}

    def _per_region(self, name: str, total: ArrayLike) -> Array:
        totals = np.atleast_1d(readable(f"The expected total of {name!r}", total)).astype(float)
        if totals.shape != (self._regions,) or not np.isfinite(totals).all():
            raise InputError(f"The expected total of {name!r} is {total!r}. Give what `totals` returns.")
        return totals

    def _weigh(self, names: Sequence[str], state: State, accept: Callable[[str, Any], Array]) -> _Weighing:
        """The rows of `weigh` over all ranks, and this rank's fields."""
        own = self._faults.attempt(self._weigh_own, names, state, accept)
        sums = own.sums if own else np.ones((self._regions, 2 * len(names) + 1, WORDS), dtype=np.int64)
        self._team.add(sums)
        if sums[0, 0, -1]:
            self._faults.tell()
        assert own
        carry(sums)
        return own

    def _weigh_own(
        self, names: Sequence[str], state: State, accept: Callable[[str, Any], Array]
    ) -> _Weighing:
        if not names:
            raise InputError("There is no tracer to weigh. Map at least one name to an array.")
        given = pick(state, names)
        arrays = [accept(name, value) for name, value in zip(names, given, strict=True)]
        if accept is writable:
            check_distinct(names, arrays)
        water = self._water_like(arrays[0])
        check_unmasked(self._grid, water.columns, names, given)
        fields = [water.columns.field(name, array) for name, array in zip(names, arrays, strict=True)]
        sums = self._passes.weigh(water, fields)
        if sums[..., -1].any():
            suspects = [("Thickness", water.thickness, 0.0)]
            suspects += [(f"Tracer {n!r}", field, -1e19) for n, field in zip(names, fields, strict=True)]
            faults = (find_invalid(self._grid, water.columns, n, f.view, low) for n, f, low in suspects)
            fault = next(filter(None, faults), "A column's mass is above 1e36")
            raise IntegrationError(
                f"{fault}, so the mass has no total. If this is land, give the grid `wet`."
            )
        return _Weighing(water, fields, sums)

    def _water_like(self, like: Array) -> Water:
        if self._water is None or self._water.columns.shape != like.shape:
            grid = self._grid
            columns = find_columns(grid, like)
            thickness = columns.field("thickness", grid.thickness, "layers")
            self._water = Water(
                columns, thickness, columns.field("area", grid.area, "surface"), self._regions
            )
        return self._water
