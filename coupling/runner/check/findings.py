"""What a check has measured, and how it is told."""

from dataclasses import dataclass
from math import isinf

from bgc_component.steps import Substeps
from coupling.runner.summary import list_inputs

_UNITS = {"d": 86400, "h": 3600, "min": 60, "s": 1}


@dataclass(frozen=True)
class Findings:
    """Times are in seconds, and errors are shares of a tracer's mass.

    `advised_substeps` are the fewest with which both errors together meet the tolerance, if any do.
    `advised_step` is given where the splitting error alone misses it, and brings that error to half of it.
    """

    name: str
    start: str  # the date from which `steps` steps were measured
    steps: int
    step: float
    splitting: str
    scheme: str
    substeps: Substeps
    tolerance: float
    courant_number: float
    largest_step: float  # at which the transport is stable
    fastest_time_scale: float
    stiffness_ratio: float
    integration_error: float
    splitting_error: float
    advised_substeps: int | None
    advised_step: float | None
    inputs: tuple[str, ...] = ()  # a line for each, on how it was read
    failure: str = ""  # why a run would stop within these steps

    @property
    def meets_tolerance(self) -> bool:
        """Whether the case does so as it stands."""
        return not self.failure and self.integration_error + self.splitting_error <= self.tolerance

    def __str__(self) -> str:
        rows = {
            "Courant number": (f"{self.courant_number:.3g}", self._step_limit()),
            "Fastest time scale": (
                _spell(self.fastest_time_scale),
                f"stiffness ratio {self.stiffness_ratio:.3g}",
            ),
            "Integration error": (
                "fails" if isinf(self.integration_error) else f"{self.integration_error:.1e}",
                f"{self.scheme} with `substeps: {self.substeps}`",
            ),
            "Splitting error": (f"{self.splitting_error:.1e}", f"{self.splitting} at {_spell(self.step)}"),
        }
        span, verdict = _spell(self.steps * self.step), "meets" if self.meets_tolerance else "misses"
        outcome = "would stop" if self.failure else "has no mistake"
        lines = [f"{self.name} {outcome}. Measured over {span} from {self.start}:", ""]
        lines += [f"  {label:20}{figure:>9}   {remark}" for label, (figure, remark) in rows.items()]
        lines += ["", f"The case {verdict} a tolerance of {self.tolerance:g}.", self._advice()]
        return "\n\n".join(filter(None, ["\n".join(lines), list_inputs(self.inputs)]))

    def _step_limit(self) -> str:
        if isinf(self.largest_step):
            return "the transport is stable at any step"
        return f"the transport is stable up to a step of about {_spell(self.largest_step)}"

    def _advice(self) -> str:
        if self.advised_substeps:
            return f"The fewest fixed sub-steps that meet it: --set coupling.substeps={self.advised_substeps}"
        if self.advised_step:
            return (
                "No number of sub-steps can, as the splitting error alone is larger. Shorten the host's "
                f"step, and check again: --set time.step={self.advised_step:.12g}s"
            )
        return (
            f"No reasonable number of fixed sub-steps of {self.scheme} meets it. Take a scheme of higher "
            "order, `substeps: auto` or a shorter step."
        )


def _spell(seconds: float) -> str:
    if isinf(seconds):
        return "none"
    units = next((name for name, length in _UNITS.items() if seconds >= length), "s")
    return f"{seconds / _UNITS[units]:.3g} {units}"
