"""A model's run inside one Veros state: the coupler's two calls around Veros's transport."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from veros import runtime_state
from veros.core.operators import at, update
from veros.state import VerosState

from bgc_component import Component, Layout
from coupling import Coupler, Grid
from coupling.hosts.applied import AppliedAmounts
from coupling.hosts.veros.catalogue import Catalogue
from coupling.hosts.veros.forcing import Forcing
from coupling.hosts.veros.transport import HALO, Transport, fill_halo

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


class Run:
    """Veros's arrays are read-only, so a step works on copies of level `tau` and stores them as `taup1`."""

    def __init__(
        self,
        state: VerosState,
        component: Component,
        catalogue: Catalogue,
        forcing: Forcing,
        comm: "Comm | None",
        options: Mapping[str, Any],
    ) -> None:
        vs = state.variables
        self.catalogue, self._forcing = catalogue, forcing
        self._component, self._grid = component, _grid(state)
        self.coupler = Coupler(component, self._grid, comm, **options)
        self._tracers = {name: np.zeros(vs.maskT.shape, vs.temp.dtype) for name in catalogue.tracers}
        self._has_begun = False
        with vs.unlock():
            for variable in catalogue.tracers.values():
                _settle_initial_values(state, variable, vs.maskT)
            for variable in catalogue.pools.values():
                _settle_initial_values(state, variable, vs.maskT[..., -1])

    def accumulate(self, diagnostics: Collection[str]) -> AppliedAmounts:
        """Have the coupler add up what it applies of these diagnostics."""
        like = next(iter(self._tracers.values()))
        return AppliedAmounts(self._component, self.coupler, self._grid, like, diagnostics)

    def step(self, state: VerosState) -> None:
        """This is collective."""
        vs, coupler, tracers = state.variables, self.coupler, self._tracers
        inputs = self._forcing.sample(state)
        self._load(state)
        if not self._has_begun:
            self._store_budgets(state, vs.tau)
            self._has_begun = True
        if wanted := self.catalogue.diagnostics:  # of level `tau`, which is what Veros writes after this step
            for name, values in coupler.get_diagnostics(tracers, wanted, inputs=inputs).items():
                setattr(vs, wanted[name], values)

        coupler.before_transport(tracers, state.settings.dt_tracer, inputs=inputs)
        transport = Transport(state)
        for name, variable in self.catalogue.tendencies.items():
            tendency = transport.move(tracers[name], getattr(vs, variable)[..., vs.taum1])
            _store(state, variable, vs.tau, tendency)
        coupler.after_transport(tracers)

        for name, variable in self.catalogue.tracers.items():
            _store(state, variable, vs.taup1, fill_halo(state, tracers[name]))
        for name, variable in self.catalogue.pools.items():
            _store(state, variable, vs.taup1, fill_halo(state, coupler.pools[name]))
        self._store_budgets(state, vs.taup1)

    def _load(self, state: VerosState) -> None:
        vs = state.variables
        for name, variable in self.catalogue.tracers.items():
            self._tracers[name][...] = np.where(vs.maskT, getattr(vs, variable)[..., vs.tau], 0)
        for name, variable in self.catalogue.pools.items():
            self.coupler.pools[name][...] = getattr(vs, variable)[..., vs.tau]

    def _store_budgets(self, state: VerosState, level: int) -> None:
        budgets, corrections = self.coupler.budget(self._tracers), self.coupler.corrections()
        for (element, term), variable in self.catalogue.budgets.items():
            _store(state, variable, level, getattr(budgets[element], term))
        for (tracer, kind), variable in self.catalogue.corrections.items():
            _store(state, variable, level, getattr(corrections[tracer], kind))


def _grid(state: VerosState) -> Grid:
    vs = state.variables
    tile = np.array(vs.area_t.shape) - 2 * HALO
    return Grid(
        Layout(vertical_axis=-1, surface="last"),
        thickness=vs.dzt,
        area=vs.area_t,
        wet=vs.maskT,
        halo=HALO,
        origin=(tile * runtime_state.proc_idx).tolist(),
    )


def _settle_initial_values(state: VerosState, variable: str, wet: ArrayLike) -> None:
    """Copy level `tau` to all, as a restart of the physics alone may make any of them `tau`."""
    vs = state.variables
    values = fill_halo(state, np.where(wet, getattr(vs, variable)[..., vs.tau], 0))
    _store(state, variable, slice(None), values[..., np.newaxis])
    # Veros's `averages` allocates its sum from a copy of this description, and the sum must start at zero.
    state.var_meta[variable].initial = None


def _store(state: VerosState, variable: str, level: int | slice, values: ArrayLike) -> None:
    vs = state.variables
    setattr(vs, variable, update(getattr(vs, variable), at[..., level], values))
