"""The coupler: the two calls around a host's transport."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, State
from bgc_component.component import Component
from bgc_component.errors import InputError, suggest
from bgc_component.inputs import InputValues, named_inputs
from bgc_component.layout import vertical_axis
from bgc_component.steps import (
    Method,
    Sinking,
    Step,
    Substeps,
    check_count,
    check_dt,
    check_flag,
    check_option,
)
from coupling import diagnostics
from coupling.accountant import Accountant
from coupling.binding import Binding
from coupling.biology import Biology
from coupling.column_run import ColumnRun
from coupling.concurrent.ranks import Link, RankWorker, refusing
from coupling.concurrent.splitting import Concurrent
from coupling.concurrent.thread import ThreadWorker
from coupling.grid import Grid, count_columns, count_regions
from coupling.ledger import Budget, Ledger
from coupling.parallel import Team
from coupling.passes import load_passes
from coupling.rules import Correction, Rules
from coupling.splittings import SPLITTINGS, Imex, Lie, Strang

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_WETNESS = "field/wetness"


class Coupler:
    """Runs a component beside a host's transport: light, reactions, sinking, the mass fixer and the budgets.

    `splitting` is "strang", "lie", "imex" or "concurrent"; the last runs on a thread, or on the ranks behind
    `link`. `scheme`, `substeps`, `tolerance` and `max_substeps` are as in `Component.advance`. The biology
    runs once in `every` host steps. A layer gets its "mean" `light` or that at its "centre". The `floor` is
    "closed" or "open". The fixer warns and stops when a step's correction passes `warn_above` and
    `stop_above` of a tracer's mass.

    With `comm`, construction and the methods marked so are collective, and a fault on one rank is raised on
    all of them by the next collective method. A `with` block ends in `close`.
    """

    def __init__(
        self,
        component: Component,
        grid: Grid,
        comm: "Comm | None" = None,
        *,
        splitting: str = "strang",
        scheme: str = "mprk22",
        substeps: Substeps = "auto",
        sinking: bool = True,
        mass_fixer: bool = True,
        light: str = "mean",
        floor: str = "closed",
        tolerance: float = 1e-3,
        max_substeps: int = 10000,
        every: int = 1,
        warn_above: float = 1e-3,
        stop_above: float = 5e-2,
        link: Link | None = None,
    ) -> None:
        with refusing(link):
            if not isinstance(component, Component) or not isinstance(grid, Grid):
                raise InputError(
                    "A Coupler takes a bgc.Component(model) and then a coupling.Grid, not a "
                    f"{type(component).__name__} and a {type(grid).__name__}."
                )
            check_flag("sinking", sinking)
            check_flag("mass_fixer", mass_fixer)
            check_option("splitting", splitting, SPLITTINGS)
            check_option("light", light, ("mean", "centre"))
            check_option("floor", floor, ("closed", "open"))
            check_count("every", every)
            if link is not None and splitting != "concurrent":
                raise InputError("Ranks for the biology need splitting='concurrent'.")
            network, team = component._network, Team(comm)
            template = Step(
                0.0,
                Method(scheme, substeps, tolerance, max_substeps),
                Sinking.FIRST if sinking and network.sinking else Sinking.NEVER,
                open_floor=floor == "open",
                light_at_centre=light == "centre",
            )
            rules = Rules(warn_above, stop_above)
            ledger = Ledger(network, component.elements, max(team.gather(count_regions(grid))))
            passes = load_passes(component.backend, team.comm)
        self._accountant = accountant = Accountant(ledger, passes, team, rules if mass_fixer else None)
        self._biology = biology = Biology(component, grid, template, splitting, accountant)
        if splitting == "concurrent":
            worker = RankWorker(link, network, count_columns(grid)) if link else ThreadWorker(biology.kernel)
            self._splitting: Lie = Concurrent(biology, accountant, every, worker)
        else:
            self._splitting = {"lie": Lie, "strang": Strang, "imex": Imex}[splitting](
                biology, accountant, every
            )
        self._component, self._grid, self._faults = component, grid, accountant.faults
        self._bound: Binding = None  # type: ignore[assignment]  # until a state has been seen
        self._wetness: Array | None = None  # from a restart, until then
        self._given: dict[str, ArrayLike] = {}
        self._under_way = False

        self.steps = 0
        self.diagnostics = diagnostics.describe(component)
        shape = np.delete(grid.shape, vertical_axis(grid.layout, len(grid.shape))) if grid.shape else ()
        self.pools = {name: np.full(shape, pool.initial) for name, pool in network.model.pools.items()}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.close()
        else:  # the other ranks may not have failed, so do not wait for them
            self._splitting.abandon()

    def before_transport(
        self,
        state: State,
        dt: float,
        *,
        inputs: InputValues | None = None,
        thickness: ArrayLike | None = None,
        wet: ArrayLike | None = None,
        **standard: ArrayLike | None,
    ) -> None:
        """Begin a step of `dt` seconds. The inputs, for the middle of the step, are kept by reference."""
        self._faults.attempt(self._begin, state, dt, standard, inputs, thickness, wet)
        if self._faults.held:  # the biology's ranks must not wait for this one
            self._splitting.abandon()
        self._under_way = True

    def after_transport(
        self,
        state: State,
        *,
        inputs: InputValues | None = None,
        thickness: ArrayLike | None = None,
        wet: ArrayLike | None = None,
        inflow: Mapping[str, ArrayLike] | None = None,
        **standard: ArrayLike | None,
    ) -> None:
        """End the step, with new inputs if any. This is collective.

        `thickness` replaces the grid's. `wet` says which cells hold water now; one that has fallen dry rests,
        and its mass still counts. `inflow` is what entered through the boundaries in this step, in tracer
        units × m3: for each column, or as this rank's total.
        """
        self._faults.attempt(self._resume, state, standard, inputs, thickness, wet, inflow)
        try:
            self._splitting.after(self._bound, self._given, self.steps + 1)
        except BaseException:
            self._splitting.abandon()
            raise
        finally:
            self._under_way, self._accountant.account = False, "elsewhere"
        self.steps += 1

    def run_column(
        self,
        state: State,
        dt: float,
        steps: int,
        *,
        diffusivity: ArrayLike | None = None,
        supply: Mapping[str, float] | None = None,
        trajectory: bool = False,
        inputs: InputValues | None = None,
        **standard: ArrayLike | None,
    ) -> dict[str, Array]:
        """Take many steps of one column or box, whose transport is implicit mixing and a steady supply.

        Each input is a number, or has a first axis over the steps. `diffusivity` [m2 s-1] is (step, face), on
        all faces. `supply` is in tracer units per second. With `trajectory`, the state after each step is
        returned.
        """
        self._check_between_steps("run_column")
        given = named_inputs(self._component.model, standard, inputs)
        run = ColumnRun(self._biology, self._bind(state), check_dt(dt), steps, given, diffusivity, supply)
        kept = run.keep_trajectory() if trajectory else {}
        is_compiled = self._splitting.every == 1 and not self._accountant.team.comm and run.can_be_compiled()
        first = self.steps
        while (done := self.steps - first) < steps:
            if is_compiled:
                taken, was_stopped = run.run_compiled(done, self.steps, self._accountant)
                done, self.steps = done + taken, self.steps + taken
                if not was_stopped:  # else the next step needs the fixer, or has a fault to name
                    continue
            self.before_transport(state, dt, inputs=run.inputs_at(done))
            self.after_transport(state, inflow=run.transport(done))
            for name, series in kept.items():
                series[done] = self.pools[name] if name in self.pools else state[name]
        return kept

    def budget(self, state: State) -> dict[str, Budget]:
        """Each element's budget from the first step to this state. This is collective."""
        accountant = self._accountant
        self._faults.attempt(lambda: accountant.weigh(self._bind(state), self.steps))
        totals = accountant.totals()
        accountant.debts.audit(totals, self.steps, self._bound.itemsize)
        return accountant.ledger.budgets(totals)

    def corrections(self) -> dict[str, Correction]:
        """What the fixer has done to each tracer since the first step. This is collective."""
        return self._accountant.ledger.corrections(self._accountant.totals())

    def get_diagnostics(
        self,
        state: State,
        names: Collection[str],
        *,
        export_depth: float = 100.0,
        inputs: InputValues | None = None,
        **standard: ArrayLike | None,
    ) -> dict[str, Array]:
        """The named entries of `diagnostics`, with 0 on land. Without inputs, the last step's serve."""
        names = [names] if isinstance(names, str) else names
        for name in names:
            if name not in self.diagnostics:
                raise InputError(f"There is no diagnostic {name!r}. {suggest(name, self.diagnostics)}")
        given = named_inputs(self._component.model, standard, inputs) or self._given
        centre = self._biology.template.light_at_centre
        return diagnostics.compute(
            self._component, self._grid, self._bind(state), names, given, centre, export_depth
        )

    def get_restart(self) -> dict[str, Array]:
        """All that the coupler must remember between steps. This is collective.

        Names that start with "field/" are arrays on this rank's grid. The others are equal on all ranks.
        """
        accountant, bound = self._accountant, self._bound
        self._faults.attempt(self._check_between_steps, "get_restart")
        accountant.meet()
        saved = self._splitting.save() | self._save_books(accountant.totals())
        if any(accountant.team.gather(bound.has_changed_wetness if bound else self._wetness is not None)):
            saved[_WETNESS] = bound.get_wetness() if bound else np.array(self._wetness)
        return saved | {f"field/pool_{name}": np.array(pool) for name, pool in self.pools.items()}

    def set_restart(self, saved: Mapping[str, Array]) -> None:
        """Continue from `get_restart`, which may come from another number of ranks."""
        self._check_between_steps("set_restart")
        accountant = self._accountant
        try:
            for name, own in self._save_books(accountant.ledger.books).items():
                if np.size(saved[name]) != own.size:
                    raise InputError("The restart is for other tracers, processes or regions. Use the same.")
            pools = {name: np.array(saved[f"field/pool_{name}"], dtype=float) for name in self.pools}
            self._splitting.restore(saved)
        except KeyError as name:
            raise InputError(f"The restart lacks {name}. Pass all that get_restart returned.") from None
        accountant.ledger.restore(saved, accountant.team.rank == 0)
        accountant.debts.restore(saved)
        self.pools.update(pools)
        self.steps = int(np.ravel(saved["steps"])[0])
        self._wetness = np.array(saved[_WETNESS]) if _WETNESS in saved else None

    def close(self) -> None:
        """Release concurrent biology's thread or ranks, and raise a late fault. This is collective."""
        self._splitting.close()
        self._accountant.meet()

    def _begin(
        self,
        state: State,
        dt: float,
        standard: InputValues,
        inputs: InputValues | None,
        thickness: ArrayLike | None,
        wet: ArrayLike | None,
    ) -> None:
        self._check_between_steps("before_transport")
        dt = check_dt(dt)
        self._given = named_inputs(self._component.model, standard, inputs)
        self._bind(state).set_geometry(thickness, wet)
        self._splitting.before(self._bound, self._given, dt, self.steps + 1)

    def _resume(
        self,
        state: State,
        standard: InputValues,
        inputs: InputValues | None,
        thickness: ArrayLike | None,
        wet: ArrayLike | None,
        inflow: Mapping[str, ArrayLike] | None,
    ) -> None:
        """Take in the arguments of `after_transport`. If one is refused, a serial run can call it again."""
        if not self._under_way:
            raise InputError("after_transport was called without a step. Call before_transport first.")
        given = self._given
        if standard or inputs:
            new = named_inputs(self._component.model, standard, inputs)
            given = {name: given[name] for name in given if name != "surface_par" or "shortwave" not in new}
            given |= new
        self._bind(state).set_geometry(thickness, wet)
        self._splitting.prepare(self._bound, given)
        if inflow is not None and not isinstance(inflow, Mapping):
            raise InputError(f"`inflow` must map tracer names to amounts, not {inflow!r:.80}.")
        if inflow:
            self._accountant.book_inflow(self._bound, inflow, self.steps + 1)
        self._given = given

    def _check_between_steps(self, method: str) -> None:
        if self._under_way:
            raise InputError(f"{method} was called within a step. Call after_transport first.")

    def _save_books(self, totals: Array) -> dict[str, Array]:
        steps = {"steps": np.array([self.steps], dtype=np.int64)}
        return self._accountant.ledger.save(totals) | self._accountant.debts.save() | steps

    def _bind(self, state: State) -> Binding:
        if self._bound:
            self._bound.bind_state(state)
        else:
            regions = self._accountant.ledger.regions
            self._bound = Binding(self._biology.network, self._grid, regions, state, self.pools)
        if self._wetness is not None:
            self._bound.set_wetness(self._wetness)
            self._wetness = None
        return self._bound
