"""Many steps of one column or box: in one call of the kernel where possible, else step by step."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, readable
from bgc_component.columns import Field
from bgc_component.compiled import CompiledKernel
from bgc_component.errors import InputError, suggest
from bgc_component.steps import check_count
from bgc_component.sums import exact_sums
from bgc_component.supply import is_surface, supply
from bgc_component.twin.vertical import mix
from coupling.accountant import Accountant
from coupling.binding import Binding
from coupling.biology import Biology


class ColumnRun:
    """The series of a run. Each is (step, level), in the host's vertical order, or has 1 along either."""

    def __init__(
        self,
        biology: Biology,
        bound: Binding,
        dt: float,
        steps: int,
        given: Mapping[str, ArrayLike],
        diffusivity: ArrayLike | None,
        rates: Mapping[str, float] | None,
    ) -> None:
        network, levels = biology.network, bound.columns.levels
        if steps != 0:
            check_count("steps", steps)
        if len(bound.columns.shape) != 1 or not bound.columns.wet.all() or not (bound.thickness > 0).all():
            raise InputError("run_column needs tracers of one dimension, in layers that all hold water.")
        self._biology, self._bound, self._dt, self._steps = biology, bound, dt, steps
        self._down = slice(None, None, 1 if bound.columns.cell(0, 0) == (0,) else -1)
        half = dt / 2 if biology.splitting == "strang" else 0.0
        self._parts = biology.part(half, True, "par" in given), biology.part(dt - half, False, "par" in given)
        needed = biology.needs(self._parts[0], given) | biology.needs(self._parts[1], given)
        self._series = {
            name: self._as_series(name, values, 1 if is_surface(network.model, name) else levels)
            for name, values in supply(network.model, given, needed).items()
        }
        self._diffusivity = None
        if diffusivity is not None:
            faces = self._as_series("diffusivity", diffusivity, levels + 1)[:, self._down]
            inner = faces[:, 1:-1] if faces.shape[1] > 1 else faces
            if not (inner.min(initial=0) >= 0 and inner.max(initial=0) < 1e10):
                raise InputError("The diffusivity is negative or missing between two layers. Give 0 or more.")
            self._diffusivity = faces
        for name in rates or ():
            if name not in network.tracers:
                raise InputError(f"The supply names no tracer {name!r}. {suggest(name, network.tracers)}")
        self._supply = np.array([(rates or {}).get(name, 0.0) for name in network.tracers], dtype=float)
        self._kept: dict[str, Array] = {}

    def keep_trajectory(self) -> dict[str, Array]:
        network = self._biology.network
        self._kept = {name: np.empty((self._steps, self._bound.columns.levels)) for name in network.tracers}
        self._kept |= {name: np.empty(self._steps) for name in network.pools}
        return self._kept

    def can_be_compiled(self) -> bool:
        is_plain = self._biology.splitting != "concurrent" and self._bound.itemsize == 8
        return is_plain and isinstance(self._biology.kernel, CompiledKernel)

    def run_compiled(self, first: int, accountant: Accountant) -> int:
        """Take steps from `first` on, until one needs more than the kernel does. Return how many."""
        network, bound, kernel = self._biology.network, self._bound, self._biology.kernel
        assert isinstance(kernel, CompiledKernel)

        def field(series: Array | None, down: slice = self._down) -> Field | None:
            if series is None:
                return None
            rest = series[first if len(series) > 1 else 0 :]
            return Field(rest[:, down].T if rest.ndim > 1 else rest[np.newaxis])

        fields = bound.arrays([field(self._series.get(name)) for name in network.inputs]).fields()
        fields += [
            field(self._diffusivity, slice(None)),
            *(field(self._kept.get(name)) for name in network.variables),
        ]
        sums, done = kernel.run_column(
            self._parts, bound.columns.levels, self._steps - first, accountant.fixes, self._supply, fields
        )
        if done:
            accountant.ledger.book_step(sums, "elsewhere")
            if self._supply.any():
                inflow = exact_sums(done * self._inflow()[:, np.newaxis], np.zeros(1, dtype=int), 1)
                accountant.ledger.book_inflow(inflow, against="biology")
        return done

    def inputs_at(self, step: int) -> dict[str, Array]:
        rows = {name: series[min(step, len(series) - 1)] for name, series in self._series.items()}
        return {name: row if len(row) > 1 else row[0, ...] for name, row in rows.items()}

    def transport(self, step: int) -> dict[str, float]:
        """Mix and supply in NumPy. Return the inflow."""
        bound = self._bound
        c = np.array([field.view[:, 0] for field in bound.tracers], dtype=float)
        if self._diffusivity is not None:
            faces = np.broadcast_to(self._diffusivity[min(step, len(self._diffusivity) - 1)], c.shape[1] + 1)
            c = mix(c, bound.water.thickness.view[:, 0].astype(float), faces[:-1], self._dt)
        for field, values in zip(bound.tracers, c + self._dt * self._supply[:, np.newaxis], strict=True):
            field.view[:, 0] = values
        return (
            dict(zip(self._biology.network.tracers, self._inflow(), strict=True))
            if self._supply.any()
            else {}
        )

    def _inflow(self) -> Array:
        water = self._bound.water
        return np.asarray(
            self._dt * self._supply * water.thickness.view.sum(dtype=float) * float(water.area.view[0, 0])
        )

    def _as_series(self, name: str, values: ArrayLike, length: int) -> Array:
        series = readable(name, values)
        series = series.reshape(series.shape + (1,) * (2 - series.ndim))
        if series.ndim > 2 or series.shape[0] not in (1, self._steps) or series.shape[1] not in (1, length):
            shape = (self._steps, length) if length > 1 else (self._steps,)
            raise InputError(
                f"{name} has the shape {np.shape(values)}. Give it the shape {shape}, or one number."
            )
        return series
