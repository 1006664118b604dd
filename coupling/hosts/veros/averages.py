"""Veros's averages of processes and fluxes, from the amounts that the scheme applied in every step."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from veros.state import VerosState

from bgc_component.arrays import Array

if TYPE_CHECKING:
    from coupling.hosts.veros.run import Run

_STEPS, _SUM = "averaged_steps", "field/sum_"  # keys in a restart, beside the coupler's


class AppliedAverages:
    """Veros averages by summing samples of a variable. For these `variables`, that sum is replaced."""

    def __init__(self, state: VerosState, run: "Run") -> None:
        averaged = state.diagnostics["averages"].output_variables if "averages" in state.diagnostics else ()
        diagnostics = run.catalogue.diagnostics
        self._applied = run.accumulate([name for name in diagnostics if diagnostics[name] in averaged])
        self.variables = {name: diagnostics[name] for name in self._applied.names}
        self._sums: dict[str, Array] = {}  # of each step's rate, since Veros last wrote its averages
        self._steps = 0

    def add_step(self, state: VerosState) -> None:
        """Take what the coupler has applied in the step that begins at Veros's time."""
        if not self.variables:
            return
        dt, interval = state.settings.dt_tracer, state.diagnostics["averages"].output_frequency
        if interval and state.variables.time % interval < dt:  # Veros's own rule for writing
            self._sums, self._steps = {}, 0
        for name in self.variables:
            self._sums[name] = self._sums.get(name, 0.0) + self._applied.rate(name, dt)
        self._steps += 1
        self._applied.clear()

    def replace_samples(self, state: VerosState) -> None:
        for name, variable in self.variables.items():
            sums = state.diagnostics["averages"].variables
            setattr(sums, variable, self._sums[name] * (float(sums.average_nitts) / self._steps))

    def get_restart(self) -> dict[str, Array]:
        sums = {_SUM + name: total for name, total in self._sums.items()}
        return sums | {_STEPS: np.array([self._steps])} if sums else {}

    def set_restart(self, state: VerosState, saved: Mapping[str, Array]) -> None:
        """A restart of format 1 has only Veros's samples, which then stand for the steps so far."""
        for name, variable in self.variables.items() if saved else ():
            averages = state.diagnostics["averages"]
            if _SUM + name in saved:
                self._sums[name], self._steps = saved[_SUM + name], int(saved[_STEPS][0])
            elif samples := int(averages.variables.average_nitts):
                dt = state.settings.dt_tracer
                spacing = max(1, round(averages.sampling_frequency / dt))
                self._steps = spacing * samples
                share = self._applied.share_before(name, saved["window"], self._steps, dt)
                self._sums[name] = share * spacing * np.asarray(getattr(averages.variables, variable), float)
