"""The biology's part of a coupled step, as the coupler's settings ask for it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

from numpy.typing import ArrayLike

from bgc_component.arrays import Array
from bgc_component.columns import Field
from bgc_component.component import Component
from bgc_component.network import GEOMETRY
from bgc_component.steps import Fault, Sinking, Step
from coupling.accountant import Accountant
from coupling.binding import Binding
from coupling.grid import Grid, name_cell


class Biology:
    """Builds the kernel's steps from a template, runs them, and books what they did."""

    def __init__(
        self, component: Component, grid: Grid, template: Step, splitting: str, accountant: Accountant
    ) -> None:
        self.network, self.kernel = component._network, component._kernel
        self.template, self.splitting = template, splitting
        self._grid, self._accountant = grid, accountant
        self.part = lru_cache(maxsize=8)(self._part)

    def _part(self, dt: float, first: bool, given_par: bool) -> Step:
        """The step before the transport (`first`) or after it. Strang's two mirror each other."""
        network, step = self.network, self.template
        step = replace(step, dt=dt, needs_light="par" in network.rate_inputs and not given_par)
        if self.splitting == "concurrent":
            return (
                replace(step, sinking=Sinking.NEVER, increments=True)
                if first
                else replace(step, reacts=False)
            )
        if self.splitting != "strang":
            return replace(step, imex=self.splitting == "imex" and dt > 0)
        substeps = step.method.substeps
        return replace(
            step,
            method=replace(step.method, substeps=substeps if substeps == "auto" else -(-int(substeps) // 2)),
            sinking=Sinking.LAST if first and step.sinking else step.sinking,
            light_at_midstep=network.self_shading,
        )

    def needs(self, step: Step, given: Mapping[str, ArrayLike]) -> set[str]:
        """The inputs that the host must have given for a step."""
        network = self.network
        needed = set(network.rate_inputs if step.reacts else ())
        if step.reacts and step.needs_light:
            needed = (needed - {"par"}) | network.light_inputs | {"surface_par"}
        if step.sinking:
            needed |= network.sinking_inputs
        return needed.difference(GEOMETRY, () if "depth" in given else ("depth",))

    def run(
        self,
        step: Step,
        bound: Binding,
        given: Mapping[str, ArrayLike],
        number: int,
        origin: Sequence[Field] = (),
        account: str | None = None,
    ) -> Array:
        """Take a step on the host's arrays. Return the change that was booked for the time before it."""
        accountant = self._accountant
        inputs = bound.inputs(given, self.needs(step, given))
        sums, fault = self.kernel.step(
            step, bound.columns, bound.arrays(inputs, origin), accountant.ledger.regions
        )
        self.check(step, bound, inputs, number, sums, fault)
        return accountant.ledger.book_step(sums, account or accountant.account, accountant.aside(bound))

    def check(
        self,
        step: Step,
        bound: Binding,
        inputs: Sequence[Field | None],
        number: int,
        sums: Array,
        fault: Fault | None,
    ) -> None:
        if fault and not fault.invalid:
            cell = name_cell(self._grid, bound.columns, fault.column, fault.level)
            self._accountant.fail(number, f"in {cell}, {step.method.failure()}")
        elif fault:
            self._accountant.fail_on_value(number, bound.find_invalid(inputs))
        elif sums[..., -1].any():
            self._accountant.fail(
                number,
                f"after the reactions {bound.find_invalid(inputs)}. Take substeps='auto' or a Patankar scheme, "
                "and check the model's rates there.",
            )
