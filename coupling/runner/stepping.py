"""Taking steps: one at a time in an ocean, and in batches in a box or a column."""

from functools import lru_cache
from time import perf_counter
from typing import Any, Protocol

import numpy as np

from bgc_component import Layout
from coupling.cases.simulation import Array, Simulation
from coupling.coupler import Coupler
from coupling.grid import Grid
from coupling.hosts import ColumnHost, OceanHost
from coupling.output.means import Means

BATCH_CELLS = 1 << 18  # cells times steps in a batch: a few MB of inputs, and well under a second's work
BATCH_STEPS = 1 << 13


class Stepper(Protocol):
    """Advances a simulation, and adds each step to the means."""

    def advance(self, until: int) -> None:
        """Take at least one step, and none past step `until`. Collective."""


def make_stepper(simulation: Simulation, means: Means) -> Stepper:
    """The stepper for the simulation's kind of host."""
    if isinstance(simulation.host, OceanHost):
        return _OceanStepper(simulation, simulation.host, means)
    return _ColumnStepper(simulation, simulation.host, means)


def _diagnostics(simulation: Simulation, means: Means) -> list[str]:
    return [name for name in means.sampled if name in simulation.case.diagnostics]


class _OceanStepper:
    def __init__(self, simulation: Simulation, host: OceanHost, means: Means) -> None:
        self._run, self._host, self._means = simulation, host, means
        self._diagnostics = _diagnostics(simulation, means)
        fields = self._fields()
        self._middle = {
            name: np.empty_like(fields[name]) for name in (fields if self._diagnostics else means.sampled)
        }

    def advance(self, until: int) -> None:
        run, dt, mark = self._run, self._run.timing.dt, perf_counter()
        inputs = run.forcing.at((run.step + 0.5) * dt)
        mark = run.charge("inputs", mark)
        if self._middle:
            self._remember_start()
            mark = run.charge("output", mark)
        run.coupler.before_transport(run.state, dt, **inputs)
        mark = run.charge("biology", mark)
        self._host.transport(run.state, run.time, dt)
        mark = run.charge("transport", mark)
        run.coupler.after_transport(run.state)
        mark = run.charge("biology", mark)
        run.step += 1
        self._add_to_means(inputs)
        run.charge("output", mark)

    def _fields(self) -> dict[str, Array]:
        return {**self._run.state, **self._run.coupler.pools}

    def _remember_start(self) -> None:
        fields = self._fields()
        for name, middle in self._middle.items():
            np.copyto(middle, fields[name])

    def _add_to_means(self, inputs: dict[str, Any]) -> None:
        fields = self._fields()
        for name, middle in self._middle.items():
            middle += fields[name]
            middle *= 0.5
        self._means.add(
            _with_diagnostics(self._run, self._run.coupler, self._middle, self._diagnostics, inputs)
        )


class _ColumnStepper:
    def __init__(self, simulation: Simulation, host: ColumnHost, means: Means) -> None:
        self._run, self._host, self._means = simulation, host, means
        self._diagnostics = _diagnostics(simulation, means)
        self._length = max(1, min(BATCH_STEPS, BATCH_CELLS // host.domain.shape[0]))
        self._sampled = range(0)  # the steps whose inputs are at hand, which outlast many short batches
        self._inputs: dict[str, Any] = {}
        self._host_terms: dict[str, Any] = {}
        self._side_by_side = lru_cache(maxsize=4)(self._couple_side_by_side)

    def advance(self, until: int) -> None:
        run, mark = self._run, perf_counter()
        if run.step not in self._sampled:
            self._sample()
            mark = run.charge("inputs", mark)
        steps = min(until, self._sampled.stop) - run.step
        batch = slice(run.step - self._sampled.start, run.step - self._sampled.start + steps)
        inputs, terms = _during(batch, self._inputs), _during(batch, self._host_terms)
        if not self._means.sampled:
            run.coupler.run_column(run.state, run.timing.dt, steps, **terms, **inputs)
            self._means.add_many({}, steps)
            run.charge("biology and mixing", mark)
        else:
            start = {name: np.array(field) for name, field in {**run.state, **run.coupler.pools}.items()}
            after = run.coupler.run_column(
                run.state, run.timing.dt, steps, trajectory=True, **terms, **inputs
            )
            mark = run.charge("biology and mixing", mark)
            self._add_to_means(start, after, steps, inputs)
            run.charge("output", mark)
        run.step += steps

    def _sample(self) -> None:
        run = self._run
        self._sampled = range(run.step, max(run.step + 1, min(run.step + self._length, run.timing.steps)))
        times = (np.arange(self._sampled.start, self._sampled.stop) + 0.5) * run.timing.dt
        self._inputs, self._host_terms = run.forcing.over(times), self._host.column_terms(times)

    def _add_to_means(
        self, start: dict[str, Array], after: dict[str, Array], steps: int, inputs: dict[str, Any]
    ) -> None:
        middle = {
            name: 0.5 * (np.concatenate([start[name][None], ends[:-1]]) + ends)
            for name, ends in after.items()
        }
        if self._diagnostics:
            middle = _with_diagnostics(
                self._run, self._side_by_side(steps), middle, self._diagnostics, inputs
            )
        self._means.add_many(middle, steps)

    def _couple_side_by_side(self, steps: int) -> Coupler:
        """A coupler whose columns are the steps of a batch, to evaluate all their diagnostics in one call."""
        thickness = np.tile(self._host.target.thickness, (steps, 1))
        grid = Grid(Layout(vertical_axis=-1, surface="first"), thickness=thickness, area=np.ones(steps))
        settings = self._run.case.coupling.model_dump(include={"light", "floor", "sinking"})
        return Coupler(self._run.component, grid, mass_fixer=False, **settings)


def _during(batch: slice, sampled: dict[str, Any]) -> dict[str, Any]:
    def cut(value: Any) -> Any:
        if isinstance(value, dict):
            return _during(batch, value)
        return value[batch] if isinstance(value, np.ndarray) and value.ndim else value

    return {name: cut(value) for name, value in sampled.items()}


def _with_diagnostics(
    run: Simulation, coupler: Coupler, fields: dict[str, Array], names: list[str], inputs: dict[str, Any]
) -> dict[str, Array]:
    """The given tracers and pools, and their diagnostics. The coupler's own pools stay as they are."""
    if not names:
        return fields
    kept = {name: pool.copy() for name, pool in coupler.pools.items()}
    for name, pool in coupler.pools.items():
        pool[...] = fields[name]
    state = {name: fields[name] for name in run.state}
    diagnostics = coupler.get_diagnostics(state, names, export_depth=run.case.output.export_depth, **inputs)
    for name, pool in coupler.pools.items():
        pool[...] = kept[name]
    return fields | diagnostics
