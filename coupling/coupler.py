"""The coupler: the two calls around a host's transport."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, State
from bgc_component.component import Component
from bgc_component.errors import InputError
from bgc_component.layout import vertical_axis
from bgc_component.steps import Method, Sinking, Step, Substeps, check_count, check_dt, check_option
from bgc_component.supply import Inputs, named_inputs
from coupling import column_run, diagnostics
from coupling.accountant import Accountant
from coupling.binding import Binding
from coupling.biology import Biology
from coupling.fixer import Correction, Rules
from coupling.grid import Grid, count_regions
from coupling.ledger import Budget, Ledger
from coupling.parallel import Team
from coupling.passes import load_passes
from coupling.splittings import SPLITTINGS, make_splitting

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

    from coupling.concurrent import Link


class Coupler:
    """Runs a component beside a host's transport: light, reactions, sinking, the mass fixer and the budgets.

    `splitting` is "strang", "lie", "imex" or "concurrent"; the last runs on a thread, or on the ranks behind
    `link`. `scheme`, `substeps`, `tolerance` and `max_substeps` are as in `Component.advance`. The biology
    runs once in `every` host steps. A layer gets its "mean" `light` or that at its "centre". The `floor` is
    "closed" or "open". The fixer warns and stops when a step's correction passes `warn_above` and
    `stop_above` of a tracer's mass. With `comm`, construction and the methods marked so are collective.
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
        link: "Link | None" = None,
    ) -> None:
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
        self._ledger = Ledger(network, component.elements, max(team.gather(count_regions(grid))), team)
        passes = load_passes(component.backend, team.comm)
        self._accountant = Accountant(
            network.tracers, self._ledger, passes, team, rules if mass_fixer else None
        )
        self._biology = Biology(component, grid, template, splitting, self._accountant)
        self._splitting = make_splitting(self._biology, self._accountant, every, team, link)
        self._component, self._grid, self._alone = component, grid, team.comm is None
        self._bound: Binding | None = None
        self._given: dict[str, ArrayLike] = {}
        self._dt: float | None = None  # of the step under way

        self.steps = 0
        self.diagnostics = diagnostics.describe(component)
        shape = np.delete(grid.shape, vertical_axis(grid.layout, len(grid.shape))) if grid.shape else ()
        self.pools = {name: np.full(shape, pool.initial) for name, pool in network.model.pools.items()}

    def before_transport(
        self,
        state: State,
        dt: float,
        *,
        inputs: Inputs | None = None,
        thickness: ArrayLike | None = None,
        wet: ArrayLike | None = None,
        **standard: ArrayLike | None,
    ) -> None:
        """Begin a step of `dt` seconds. The inputs, for the middle of the step, are kept by reference."""
        if self._dt is not None:
            raise InputError("before_transport was called twice. Call after_transport after each transport.")
        dt = check_dt(dt)
        self._given = named_inputs(self._component.model, standard, inputs)
        bound = self._bind(state)
        bound.set_geometry(thickness, wet)
        self._splitting.before(bound, self._given, dt, self.steps + 1)
        self._dt = dt

    def after_transport(
        self,
        state: State,
        *,
        inputs: Inputs | None = None,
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
        if self._dt is None:
            raise InputError("after_transport was called without a step. Call before_transport first.")
        if standard or inputs:
            new = named_inputs(self._component.model, standard, inputs)
            if "shortwave" in new:
                self._given.pop("surface_par", None)
            self._given |= new
        bound = self._bind(state)
        bound.set_geometry(thickness, wet)
        if inflow:
            self._accountant.book_inflow(bound, inflow)
        try:
            self._splitting.after(bound, self._given, self.steps + 1)
        finally:
            self._dt, self._accountant.account = None, "elsewhere"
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
        inputs: Inputs | None = None,
        **standard: ArrayLike | None,
    ) -> dict[str, Array]:
        """Take many steps of one column or box, whose transport is implicit mixing and a steady supply.

        Each input is a number, or has a first axis over the steps. `diffusivity` [m2 s-1] is (step, face), on
        all faces. `supply` is in tracer units per second. With `trajectory`, the state after each step is returned.
        """
        given = named_inputs(self._component.model, standard, inputs)
        run = column_run.ColumnRun(
            self._biology, self._bind(state), check_dt(dt), steps, given, diffusivity, supply
        )
        kept = run.keep_trajectory() if trajectory else {}
        is_compiled = (
            self._alone and self._dt is None and self._splitting.every == 1 and run.can_be_compiled()
        )
        done = 0
        while done < steps:
            if is_compiled:
                taken = run.run_compiled(done, self._accountant)
                done, self.steps = done + taken, self.steps + taken
            if done < steps:  # this step may need the fixer, or has a fault to name
                self.before_transport(state, dt, inputs=run.inputs_at(done))
                self.after_transport(state, inflow=run.transport(done))
                for name, series in kept.items():
                    series[done] = self.pools[name] if name in self.pools else state[name]
                done += 1
        return kept

    def budget(self, state: State) -> dict[str, Budget]:
        """Each element's budget from the first step to this state. This is collective."""
        bound = self._bind(state)
        self._accountant.weigh(bound, self.steps)
        self._accountant.share()
        return self._ledger.budgets(self.steps, bound.itemsize)

    def corrections(self) -> dict[str, Correction]:
        """What the fixer has done to each tracer since the first step. This is collective."""
        self._accountant.share()
        return self._ledger.corrections()

    def get_diagnostics(
        self,
        state: State,
        names: Collection[str],
        *,
        export_depth: float = 100.0,
        inputs: Inputs | None = None,
        **standard: ArrayLike | None,
    ) -> dict[str, Array]:
        """The named entries of `diagnostics`, with 0 on land. Without inputs, those of the last step serve."""
        given = named_inputs(self._component.model, standard, inputs) or self._given
        centre = self._biology.template.light_at_centre
        return diagnostics.compute(
            self._component, self._grid, self._bind(state), names, given, centre, export_depth
        )

    def get_restart(self) -> dict[str, Array]:
        """All that the coupler must remember between steps. This is collective.

        Names that start with "field/" are arrays on this rank's grid. The others are equal on all ranks.
        """
        if self._dt is not None:
            raise InputError("A restart can be taken only between steps. Call after_transport first.")
        saved = self._splitting.save(self._bound, self.steps)
        self._accountant.share()
        saved |= {f"field/pool_{name}": np.array(pool) for name, pool in self.pools.items()}
        return saved | self._ledger.save() | {"steps": np.array([self.steps], dtype=np.int64)}

    def set_restart(self, saved: Mapping[str, Array]) -> None:
        """Continue from `get_restart`, which may come from another number of ranks."""
        pools = {name: f"field/pool_{name}" for name in self.pools}
        if missing := [
            key for key in (*self._ledger.save(), "steps", "window", *pools.values()) if key not in saved
        ]:
            raise InputError(f"The restart lacks {', '.join(missing)}. Pass all that get_restart returned.")
        self._splitting.restore(saved)
        self._ledger.restore(saved)
        self.pools.update({name: np.array(saved[key], dtype=float) for name, key in pools.items()})
        self.steps = int(np.ravel(saved["steps"])[0])

    def close(self) -> None:
        """Release the thread or the ranks that concurrent biology runs on. This is collective."""
        self._splitting.close()

    def _bind(self, state: State) -> Binding:
        if self._bound is None:
            self._bound = Binding(self._biology.network, self._grid, self._ledger.regions, state, self.pools)
        else:
            self._bound.bind_state(state)
        return self._bound
