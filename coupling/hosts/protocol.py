"""What the runner may ask of a host. A host holds no state that a restart would need."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from coupling.grid import Grid
    from coupling.hosts.domain import Domain
    from coupling.hosts.transport.stability import StepLimit
    from coupling.inputs import Dataset, Inputs, InputSpec, Source, Target

Array = NDArray[np.float64]


class Host(Protocol):
    """A grid and its physics. Call `connect` once, before anything that needs a time."""

    grid: Grid
    domain: Domain
    target: Target  # where inputs are wanted
    dataset: Dataset | None  # `host.file`
    notes: list[str]  # for the run's summary; complete after `step_limit`

    def connect(
        self, inputs: Inputs, specs: Mapping[str, InputSpec], tracer_units: Mapping[str, str]
    ) -> None:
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

    def check_regions(self) -> None:
        """Refuse regions that the transport connects, as a mass fixer would undo that flow. Collective."""

    def transport(self, state: Mapping[str, Array], time: float, dt: float) -> None:
        """Advect and diffuse the state in place, over the step that starts at `time`. Collective."""
