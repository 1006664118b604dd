"""Means in time, between two output records."""

from collections.abc import Mapping

import numpy as np

from coupling.cases.simulation import Array, Simulation
from coupling.hosts.applied import AppliedAmounts


class Means:
    """A case's means over the `count` steps since the time `start`, in seconds.

    The coupler adds up the `applied` ones. The stepper adds the `sampled` ones, from the middle of each step.
    """

    def __init__(self, simulation: Simulation) -> None:
        run, like = simulation, next(iter(simulation.state.values()))
        self.names, self.start, self.count = run.case.means, run.time, 0
        self.applied = AppliedAmounts(
            run.component, run.coupler, run.host.grid, like, self.names, run.case.output.export_depth
        )
        self.sampled = [name for name in self.names if name not in self.applied.names]
        self._dt = run.timing.dt
        self._sums: dict[str, Array] = {}

    def add(self, values: Mapping[str, Array]) -> None:
        """Add one step."""
        for name in self.sampled:
            if name not in self._sums:
                self._sums[name] = np.zeros(values[name].shape)
            self._sums[name] += values[name]
        self.count += 1

    def add_many(self, values: Mapping[str, Array], steps: int) -> None:
        """Add the steps along the first axis one after the other, so that batches do not change the bits."""
        for name in self.sampled:
            so_far = self._sums.get(name, np.zeros(values[name].shape[1:]))
            self._sums[name] = np.array(np.cumsum(np.concatenate([so_far[None], values[name]]), axis=0)[-1])
        self.count += steps

    def sums(self) -> dict[str, Array]:
        """Each mean so far, times `count`."""
        if not self.count:
            return {}
        sums = {name: self._sums[name] for name in self.sampled}
        for name in self.applied.names:
            sums[name] = self.applied.rate(name, self._dt)
            sums[name] += self._sums.get(name, 0.0)
        return sums

    def resume(
        self, start: float, count: int, sums: Mapping[str, Array], totals: Mapping[str, Array]
    ) -> None:
        """Go on from an earlier run's `sums()` and `applied.totals`."""
        self.start, self.count, self._sums = start, count, dict(sums)
        for name in totals.keys() & self.applied.totals.keys():
            self.applied.totals[name][...] = totals[name]
        # This leaves exactly zero, unless totals are lacking, or a factor or the export depth has changed.
        for name in self.applied.names:
            self._sums[name] -= self.applied.rate(name, self._dt)

    def close(self, time: float) -> dict[str, Array]:
        """The means up to `time`, at which the next ones begin."""
        means = {name: np.divide(total, self.count, out=total) for name, total in self.sums().items()}
        self.start, self.count, self._sums = time, 0, {}
        self.applied.clear()
        return means
