"""The twin's side of `Kernel`: copy the wet cells out, compute, and copy them back."""

from collections.abc import Callable, Sequence

import numpy as np
import sympy

from bgc_component.arrays import FILL_VALUE, Array
from bgc_component.columns import Arrays, Columns, Field
from bgc_component.reference import substeps, vertical
from bgc_component.reference.reactions import Reactions
from bgc_component.stages.network import GEOMETRY, PER_BOTTOM, PER_TOP, THICKNESS, Network
from bgc_component.steps import Fault, Sinking, Step, Task
from bgc_component.sums import exact_sums, integrate


class NumpyKernel:
    compiler = f"none (NumPy {np.__version__})"

    def __init__(self, network: Network) -> None:
        self._network = network
        self._reactions = Reactions(network)
        self._formulas: dict[Task, list[sympy.Expr]] = {}

    @np.errstate(all="ignore")
    def visit(
        self,
        task: Task,
        step: Step,
        wet: Array | None,
        tracers: Sequence[Array],
        inputs: Sequence[Array | None],
        results: Sequence[Array | None],
    ) -> tuple[int, ...] | None:
        if task != Task.ADVANCE:
            self.evaluate(self._formulas_of(task), wet, tracers, inputs, results)
            return None
        work = _Cells(self._network, wet, tracers, inputs)
        values, _, stuck = substeps.integrate(self._reactions, step.method, work.inputs, step.dt, work.c)
        if (failed := stuck | ~np.isfinite(values).all(axis=0)).any():
            return work.index(int(np.argmax(failed)))
        work.write(values, results)
        return None

    @np.errstate(all="ignore")
    def evaluate(
        self,
        formulas: Sequence[sympy.Expr],
        wet: Array | None,
        tracers: Sequence[Array],
        inputs: Sequence[Array | None],
        results: Sequence[Array | None],
    ) -> None:
        """Write each formula's value into the wet cells of its result, if it has one."""
        work = _Cells(self._network, wet, tracers, inputs)
        wanted = [formula for formula, result in zip(formulas, results, strict=True) if result is not None]
        values = self._reactions.evaluate(wanted, work.c, work.inputs)
        work.write(values, [result for result in results if result is not None])

    @np.errstate(all="ignore")
    def light(self, centre: bool, columns: Columns, arrays: Arrays, result: Field) -> None:
        work = _Columns(self._reactions, columns, arrays)
        work.thickness += 0 * work.c.sum(axis=0)  # a NaN casts its shadow
        columns.scatter(result, work.light(work.c, centre))

    @np.errstate(all="ignore")
    def step(self, step: Step, columns: Columns, arrays: Arrays, regions: int) -> tuple[Array, Fault | None]:
        network = self._network
        work = _Columns(self._reactions, columns, arrays)
        before, start = work.amounts(), work.c.copy() if step.increments else None
        fault = None if work.is_sound() else Fault(invalid=True, column=0, level=0)
        if not fault and step.sinking == Sinking.FIRST:
            work.sink(step)
        if not fault and step.reacts:
            origin = (
                np.array([columns.gather(field) for field in arrays.origin if field]) if step.imex else None
            )
            fault = work.react(step, origin)
        if not fault and step.sinking == Sinking.LAST:
            work.sink(step)
        for field, values in zip(arrays.variables, (*work.c, *work.pools[:, np.newaxis]), strict=True):
            if field and not fault:
                values[...] = values.astype(field.view.dtype)
                columns.scatter(field, np.broadcast_to(values, columns.wet.shape))
        if start is not None and not fault:
            for field, increment in zip(arrays.variables, (work.c - start) * work.thickness, strict=False):
                assert field
                columns.scatter(field, increment)
        assert arrays.area
        external = work.extents[[flow.external for flow in network.flows]]
        terms = (
            np.concatenate([before, work.amounts(), work.lost, external]) * arrays.area.view[0][columns.index]
        )
        return exact_sums(terms, columns.region, regions), fault

    def _formulas_of(self, task: Task) -> list[sympy.Expr]:
        network = self._network
        if task not in self._formulas:
            formulas: dict[Task, Callable[[], list[sympy.Expr]]] = {
                Task.RATES: network.tendencies,
                Task.JACOBIAN: lambda: [
                    r.diff(sympy.Symbol(by)) for r in network.tendencies() for by in network.tracers
                ],
                Task.SPEEDS: lambda: [network.sinking.get(name, 0) for name in network.tracers],
                Task.DIAGNOSTICS: lambda: [entry.formula for entry in network.diagnostics.values()],
            }
            self._formulas[task] = formulas[task]()
        return self._formulas[task]


def _input(name: str, values: Array) -> Array:
    values = values.astype(np.float64)
    return np.maximum(values, 0) if name in ("par", "surface_par") else values


class _Cells:
    """A working copy of the wet cells whose values are finite: c is (variable, cell)."""

    def __init__(
        self, network: Network, wet: Array | None, tracers: Sequence[Array], inputs: Sequence[Array | None]
    ) -> None:
        self._wet = wet = np.ones(tracers[0].shape, dtype=bool) if wet is None else wet
        c = np.zeros((len(network.variables), np.count_nonzero(wet)))
        c[: len(tracers)] = [tracer[wet] for tracer in tracers]
        given = {name: np.full(c.shape[1], float(name not in GEOMETRY)) for name in network.inputs}
        for name, array in zip(network.inputs, inputs, strict=True):
            if array is not None:
                given[name] = _input(name, array[wet])
        self._sound = np.asarray(np.isfinite([*c, *given.values()]).all(axis=0))
        self.c, self.inputs = c[:, self._sound], substeps.select(given, self._sound)

    def index(self, cell: int) -> tuple[int, ...]:
        return tuple(np.argwhere(self._wet)[self._sound][cell].tolist())

    def write(self, values: Array, results: Sequence[Array | None]) -> None:
        for result, row in zip(results, values, strict=False):
            assert result is not None
            filled = np.full(self._sound.shape, np.nan)
            filled[self._sound] = row
            result[self._wet] = filled


class _Columns:
    """A working copy of all wet columns: tracers are (tracer, level, column), and pools (pool, column)."""

    def __init__(self, reactions: Reactions, columns: Columns, arrays: Arrays) -> None:
        self._reactions = reactions
        self._network = network = reactions.network
        count = len(network.tracers)
        self.c = np.array([columns.gather(field) for field in arrays.variables[:count] if field])
        self.pools = np.zeros((len(network.pools), columns.count))
        for pool, field in zip(self.pools, arrays.variables[count:], strict=True):
            pool[...] = field.view[0][columns.index] if field else 0
        self.thickness = thickness = columns.gather(arrays.thickness)
        self.lost = np.zeros((count, columns.count))
        self.extents = np.zeros((len(network.flows), columns.count))

        self._thick = thick = thickness > 0
        self._bottom = thick & (np.cumsum(thick[::-1], axis=0)[::-1] == 1)
        self.inputs = dict.fromkeys(network.inputs, np.ones_like(thickness))
        geometry: dict[str, Callable[[], Array]] = {
            "depth": lambda: np.cumsum(thickness, axis=0) - thickness / 2,
            PER_TOP: lambda: np.where(thick & (np.cumsum(thick, axis=0) == 1), 1 / thickness, 0),
            PER_BOTTOM: lambda: np.where(self._bottom, 1 / thickness, 0),
            THICKNESS: lambda: thickness,
        }
        for name, field in zip(network.inputs, arrays.inputs, strict=True):
            if field or name in geometry:
                self.inputs[name] = _input(name, columns.gather(field)) if field else geometry[name]()

    def is_sound(self) -> bool:
        is_finite = np.isfinite(self.c).all() and np.isfinite(self.thickness).all()
        given = (values for name, values in self.inputs.items() if name not in GEOMETRY)
        has_inputs = all((np.abs(values) <= FILL_VALUE).all() for values in given)
        return bool(is_finite and has_inputs and not (self.thickness < 0).any())

    def amounts(self) -> Array:
        return np.concatenate([integrate(self.c, self.thickness), self.pools])

    def light(self, c: Array, centre: bool) -> Array:
        bands = self._network.bands
        attenuations = self._reactions.evaluate((band.water + band.shading for band in bands), c, self.inputs)
        shares = (
            self._network.value(band.share)
            * vertical.light_share(np.where(self._thick, k, 0), self.thickness, centre)
            for band, k in zip(bands, attenuations, strict=True)
        )
        return np.asarray(self.inputs["surface_par"] * sum(shares))

    def sink(self, step: Step) -> None:
        network = self._network
        speeds = np.where(
            self._thick, self._reactions.evaluate(network.sinking.values(), self.c, self.inputs), 0
        )
        for name, speed in zip(network.sinking, speeds, strict=True):
            j, collected = network.tracers.index(name), name in network.settling
            self.c[j], settled = vertical.sink(
                self.c[j], self.thickness, speed, step.dt, step.open_floor or collected
            )
            if collected:
                pool, gain = network.settling[name]
                self.pools[network.pools.index(pool)] += network.value(gain) * settled
            else:
                self.lost[j] += settled

    def react(self, step: Step, origin: Array | None) -> Fault | None:
        r, thick, count = self._reactions, self._thick, len(self.c)
        if step.needs_light:
            shading = self.c if origin is None else origin
            self.inputs["par"] = self.light(shading, step.light_at_centre)
            if step.light_at_midstep:
                now = np.concatenate([shading, np.zeros((len(self.pools), *thick.shape))])
                later = r.apply(r.extents(now, self.inputs, np.asarray(step.dt / 2)), now)[:count]
                self.inputs["par"] = self.light(np.maximum(later, shading / 2), step.light_at_centre)

        spread = np.where(self._bottom, self.pools[:, np.newaxis] / self.thickness, 0)
        cells, inputs = np.concatenate([self.c, spread])[:, thick], substeps.select(self.inputs, thick)
        if origin is None:
            outcome = substeps.integrate(r, step.method, inputs, step.dt, cells)
        else:
            start = np.concatenate([origin, spread])[:, thick]
            outcome = substeps.integrate_imex(r, step.method, inputs, step.dt, start, cells)
        if outcome.stuck.any():
            level, column = np.argwhere(thick)[np.argmax(outcome.stuck)].tolist()
            return Fault(invalid=False, column=column, level=level)
        self.c[:, thick], spread[:, thick] = outcome.c[:count], outcome.c[count:]
        self.pools = np.where(thick.any(axis=0), integrate(spread * self._bottom, self.thickness), self.pools)
        if self._network.external_flows:
            extents = np.zeros((len(self.extents), *thick.shape))
            extents[:, thick] = outcome.extents
            self.extents = integrate(extents, self.thickness)
        return None
