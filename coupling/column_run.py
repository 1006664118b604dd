"""Many steps of one column or box: in few calls of the kernel where possible, else step by step."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, readable
from bgc_component.columns import Field
from bgc_component.compiled import CompiledKernel
from bgc_component.errors import InputError, suggest
from bgc_component.inputs import check_celsius, is_surface, resolve_inputs
from bgc_component.reference.vertical import mix
from bgc_component.steps import check_count
from bgc_component.sums import carry, exact_sums
from coupling.accountant import Accountant
from coupling.binding import Binding
from coupling.biology import Biology, Given

# The kernel's mixing errs by round-off alone, so the fixer need only stop that from adding up. It acts at
# fixed step numbers, which keeps the bits the same however a run is cut into calls.
STEPS_PER_FIX = 512


class ColumnRun:
    """The series of a run. Each is (level, step), surface first, or has 1 along either."""

    def __init__(
        self,
        biology: Biology,
        bound: Binding,
        dt: float,
        steps: int,
        given: Given,
        diffusivity: ArrayLike | None,
        rates: Mapping[str, float] | None,
    ) -> None:
        network, columns = biology.network, bound.columns
        if type(steps) is not int or steps < 0:
            check_count("steps", steps)
        levels = columns.levels
        if (
            len(columns.shape) != 1
            or np.count_nonzero(columns.mask & (bound.water.thickness.view > 0)) < levels
        ):
            raise InputError("run_column needs tracers of one dimension, in layers that all hold water.")
        self._biology, self._bound, self._dt, self._steps = biology, bound, dt, steps
        self._down = bound.downward
        half = dt / 2 if biology.splitting == "strang" else 0.0
        self._parts = biology.part(half, True, given), biology.part(dt - half, False, given)
        needed = biology.needs(True, given) | biology.needs(False, given)
        self._series = {
            name: self._as_series(name, values, 1 if is_surface(network.model, name) else levels)
            for name, values in resolve_inputs(network.model, given, needed).items()
        }
        if "temperature" in self._series:
            check_celsius(self._series["temperature"][:, :1])
        self._diffusivity = None if diffusivity is None else self._as_faces(diffusivity)
        self._supply, self._is_supplied = np.zeros(len(network.tracers)), bool(rates)
        for name, rate in (rates or {}).items():
            if name not in network.tracers:
                raise InputError(f"The supply names no tracer {name!r}. {suggest(name, network.tracers)}")
            if readable(f"The supply of {name!r}", rate).ndim or not math.isfinite(rate):
                raise InputError(
                    f"The supply of {name!r} is {rate}. Give one number, in its units per second."
                )
            self._supply[network.tracers.index(name)] = rate
        self._kept: dict[str, Array] = {}

    def keep_trajectory(self) -> dict[str, Array]:
        """Arrays that will get the state after each step, in the host's vertical order."""
        network = self._biology.network
        shape = self._steps, self._bound.columns.levels
        kept: dict[str, Array] = {name: np.empty(shape) for name in network.tracers}
        kept |= {name: np.empty(self._steps) for name in network.pools}
        self._kept = {name: np.atleast_2d(series.T)[self._down] for name, series in kept.items()}
        return kept

    def can_be_compiled(self) -> bool:
        is_plain = self._biology.splitting != "concurrent" and self._bound.itemsize == 8
        return is_plain and isinstance(self._biology.kernel, CompiledKernel)

    def run_compiled(self, first: int, number: int, accountant: Accountant) -> tuple[int, bool]:
        """Take steps from `first` on, which has `number` steps before it in the whole run.

        Return how many, and whether the kernel stopped at one that needs more than it can do.
        """
        network, bound, kernel = self._biology.network, self._bound, self._biology.kernel
        assert isinstance(kernel, CompiledKernel)
        steps = min(self._steps - first, STEPS_PER_FIX - number % STEPS_PER_FIX)
        if accountant.fixes and number and not number % STEPS_PER_FIX:
            accountant.fix(bound, number)
        series = [*map(self._series.get, network.inputs), self._diffusivity]
        series += map(self._kept.get, network.variables)
        fields = [
            None if each is None else Field(each[:, first:] if first and each.shape[1] > 1 else each)
            for each in series
        ]
        count = len(network.inputs)
        fields[:count] = bound.arrays(fields[:count]).fields()
        levels = bound.columns.levels
        sums, done = kernel.run_column(self._parts, levels, steps, accountant.fixes, self._supply, fields)
        if not done or np.count_nonzero(sums[..., -1]):
            return done, True
        accountant.ledger.book_step(sums, "elsewhere")
        if self._is_supplied:
            each_step = exact_sums(self._inflow()[:, np.newaxis], np.zeros(1, dtype=int), 1)
            accountant.ledger.book_inflow(carry(done * each_step), against="biology")
        return done, done < steps

    def inputs_at(self, step: int) -> dict[str, Array]:
        """In the host's vertical order."""
        rows = {name: _at(series, step)[self._down] for name, series in self._series.items()}
        return {name: row if len(row) > 1 else row[0] for name, row in rows.items()}

    def transport(self, step: int) -> dict[str, float]:
        """Mix and supply in NumPy. Return the inflow."""
        bound = self._bound
        c = np.array([field.view[:, 0] for field in bound.tracers], dtype=float)
        if self._diffusivity is not None:
            faces = np.broadcast_to(_at(self._diffusivity, step), c.shape[1] + 1)
            c = mix(c, bound.water.thickness.view[:, 0].astype(float), faces[:-1].astype(float), self._dt)
        for field, values in zip(bound.tracers, c + self._dt * self._supply[:, np.newaxis], strict=True):
            field.view[:, 0] = values
        names = self._biology.network.tracers
        return {name: amount for name, amount in zip(names, self._inflow(), strict=True) if amount}

    def _inflow(self) -> Array:
        water = self._bound.water
        volume = water.thickness.view.sum(dtype=float) * float(water.area.view[0, 0])
        return np.asarray(self._dt * self._supply * volume)

    def _as_faces(self, diffusivity: ArrayLike) -> Array:
        faces = self._as_series("diffusivity", diffusivity, self._bound.columns.levels + 1)
        inner = faces[1:-1] if len(faces) > 1 else faces
        if not (inner.min(initial=0) >= 0 and inner.max(initial=0) < 1e10):
            raise InputError("The diffusivity is negative or missing between two layers. Give 0 or more.")
        return faces

    def _as_series(self, name: str, values: ArrayLike, length: int) -> Array:
        array = readable(name, values)
        series = array.T[self._down] if array.ndim > 1 else array.reshape(1, -1)
        if series.ndim > 2 or len(series) not in (1, length) or series.shape[1] not in (1, self._steps):
            shape = (self._steps, length) if length > 1 else (self._steps,)
            raise InputError(f"{name} has the shape {array.shape}. Give it the shape {shape}, or one number.")
        return series


def _at(series: Array, step: int) -> Array:
    return series[:, min(step, series.shape[1] - 1)]
