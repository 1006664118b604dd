"""The biology's part of a coupled step, as the coupler's settings ask for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array
from bgc_component.columns import Columns, Field
from bgc_component.component import Component
from bgc_component.errors import IntegrationError
from bgc_component.stages.network import GEOMETRY
from bgc_component.steps import Fault, Sinking, Step
from coupling.accountant import Accountant, invalid_value
from coupling.binding import Binding
from coupling.grid import Grid, name_cell

Given = Mapping[str, ArrayLike]
Fields = Sequence[Field | None]


class Biology:
    """Builds the kernel's steps from a template, runs them, and books what they did."""

    def __init__(
        self, component: Component, grid: Grid, template: Step, splitting: str, accountant: Accountant
    ) -> None:
        self.network, self.kernel = component._network, component._kernel
        self.template, self.splitting = template, splitting
        self._grid, self._accountant = grid, accountant
        self._self_shading = self.network.self_shading
        self._parts = lru_cache(maxsize=8)(self._make_part)
        self._needs = cache(self._find_needs)

    def part(self, dt: float, first: bool, given: Given) -> Step:
        """The step before the transport (`first`) or after it."""
        return self._parts(dt, first, "par" in given)

    def needs(self, first: bool, given: Given) -> frozenset[str]:
        """The inputs that this step reads."""
        return self._needs(first, "par" in given, "depth" in given)

    def run(
        self,
        step: Step,
        bound: Binding,
        inputs: Fields,
        number: int,
        origin: Sequence[Field] = (),
        account: str | None = None,
    ) -> Array:
        """Take a step on the host's arrays. Return the change that was booked for the time before it."""
        accountant, ledger = self._accountant, self._accountant.ledger
        aside = accountant.aside(bound, number) if bound.dry else None
        sums, fault = self.kernel.step(step, bound.columns, bound.arrays(inputs, origin), ledger.regions)
        if fault or np.count_nonzero(sums[..., -1]):
            raise self.explain(fault, bound, bound.columns, inputs, number)
        return ledger.book_step(sums, account or accountant.account, aside)

    def explain(
        self, fault: Fault | None, bound: Binding, columns: Columns, inputs: Fields, number: int
    ) -> IntegrationError:
        """Why a step stopped at a fault in `columns`, or else left sums that are not finite."""
        if fault is None:
            return IntegrationError(
                f"In step {number}, after the reactions {bound.find_invalid(inputs)}. Set `substeps` to auto "
                "or take a Patankar scheme, and check the model's rates there."
            )
        if fault.invalid:
            return invalid_value(number, bound.find_invalid(inputs))
        cell = name_cell(self._grid, columns, fault.column, fault.level)
        return IntegrationError(f"In step {number}, in {cell}, {self.template.method.failure()}")

    def _make_part(self, dt: float, first: bool, has_par: bool) -> Step:
        step = replace(self.template, dt=dt, needs_light="par" in self.network.rate_inputs and not has_par)
        if self.splitting == "concurrent" and first:
            return replace(step, sinking=Sinking.NEVER, increments=True)
        if self.splitting == "concurrent":
            return replace(step, reacts=False)
        if self.splitting != "strang":
            return replace(step, imex=self.splitting == "imex" and dt > 0)
        # Second order needs halves that mirror each other, each under the shade of its own middle.
        substeps = step.method.substeps
        return replace(
            step,
            method=replace(step.method, substeps=substeps if substeps == "auto" else -(-int(substeps) // 2)),
            sinking=Sinking.LAST if first and step.sinking else step.sinking,
            light_at_midstep=self._self_shading,
        )

    def _find_needs(self, first: bool, has_par: bool, has_depth: bool) -> frozenset[str]:
        network, step = self.network, self._make_part(1.0, first, has_par)
        needed = set(network.rate_inputs if step.reacts else ())
        if step.reacts and step.needs_light:
            needed = (needed - {"par"}) | network.light_inputs | {"surface_par"}
        if step.sinking:
            needed |= network.sinking_inputs
        return frozenset(needed.difference(GEOMETRY, () if has_depth else ("depth",)))
