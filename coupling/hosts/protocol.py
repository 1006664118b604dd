"""What the runner may ask of a host. A host holds no state that a restart would need."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

from bgc_component.errors import InputError

if TYPE_CHECKING:
    from coupling.grid import Grid
    from coupling.inputs import Dataset, Inputs, InputSpec, Source, Target

Array = NDArray[np.float64]


@dataclass(frozen=True)
class Coordinate:
    """A CF coordinate of the whole domain. `bounds` has a further, last axis."""

    dimensions: tuple[str, ...]
    values: Array
    attributes: Mapping[str, str]
    bounds: Array | None = None


@dataclass(frozen=True)
class Domain:
    """Where this rank's fields lie in the whole: `whole[window] = field[interior]`, surface first."""

    dimensions: tuple[str, ...]  # ("depth",) or depth and two horizontal ones; a box has one layer
    shape: tuple[int, ...]
    window: tuple[slice, ...]
    interior: tuple[slice, ...]
    coordinates: Mapping[str, Coordinate]


@dataclass(frozen=True)
class StepLimit:
    """What bounds the explicit part of the transport, over all cells and the whole run."""

    courant_rate: float = 0.0  # s-1: the Courant number of a step of one second
    largest_step: float = float("inf")  # s
    place: str = ""  # the cell that sets the largest step

    def check(self, dt: float) -> None:
        """Refuse a step at which the transport would be unstable."""
        if dt > self.largest_step:
            raise InputError(
                f"A step of {_duration(dt)} is past the Courant limit of advection and horizontal diffusion "
                f"in {self.place} (the Courant number reaches {self.courant_rate * dt:.3g}). "
                f"The largest safe step is {_duration(self.largest_step)}: shorten `time.step`."
            )


def _duration(seconds: float) -> str:
    """A time that can be pasted into a case file, rounded down so that a safe step stays safe."""
    if seconds < 10:
        return f"{0.9995 * seconds:.4g} s"
    units, length = ("d", 86400) if seconds >= 86400 else ("h", 3600)
    return f"{int(seconds)} s" + (f" ({int(100 * seconds / length) / 100:g} {units})" * (seconds >= 3600))


class Host(Protocol):
    """A grid and its physics. Call `connect` once, before anything that needs a time."""

    grid: Grid
    domain: Domain
    target: Target  # where inputs are wanted
    dataset: Dataset | None  # `host.file`
    notes: list[str]  # for the run's summary; complete after `step_limit`

    def connect(self, inputs: Inputs, specs: Mapping[str, InputSpec], tracer_units: Mapping[str, str]) -> None:
        """Open the host's own inputs, which its settings list. Other entries of `specs` are ignored."""

    def own_source(self, name: str, units: str) -> Source | None:
        """A model's input that the host computes itself, for use where the case gives none."""

    def allocate(self, tracers: Iterable[str]) -> dict[str, Array]:
        """A state of zeros."""

    def step_limit(self, first: float, last: float) -> StepLimit:
        """Check the physics between two times, in seconds, and find the largest safe step. Collective."""


@runtime_checkable
class ColumnHost(Host, Protocol):
    """A box or a column, which `Coupler.run_column` steps."""

    def column_terms(self, times: Array) -> dict[str, Any]:
        """The host's keyword arguments to `run_column`, for steps centred on `times`."""


@runtime_checkable
class OceanHost(Host, Protocol):
    """A three-dimensional host, which moves tracers between the coupler's two calls."""

    def transport(self, state: Mapping[str, Array], time: float, dt: float) -> None:
        """Advect and diffuse the state in place, over the step that starts at `time`. Collective."""
