"""The longest step at which the explicit part of the transport is safe."""

from dataclasses import dataclass

import numpy as np

from bgc_component.errors import InputError
from coupling.hosts.transport.mesh import Array, Mesh, X, Y, Z, name_cell, ratio, upper, upward_flow
from coupling.hosts.transport.solver import Mixing

_MOST_DRAINED = 0.9  # of a cell's water, between sweeps: an empty cell would have no concentration


@dataclass(frozen=True)
class StepLimit:
    """What bounds the step, over all cells and the whole run."""

    courant_rate: float = 0.0  # s-1: the Courant number of a step of one second
    largest_step: float = float("inf")  # s
    place: str = ""  # the cell that sets the largest step

    def check(self, dt: float) -> None:
        """Refuse a step at which the transport would be unstable."""
        if dt > self.largest_step:
            raise InputError(
                f"A step of {_spell(dt)} is past the Courant limit of advection and horizontal diffusion "
                f"in {self.place} (the Courant number reaches {self.courant_rate * dt:.3g}). "
                f"The largest safe step is {_spell(self.largest_step)}: shorten `time.step`."
            )


def _spell(seconds: float) -> str:
    """A time that can be pasted into a case file, rounded down so that a safe step stays safe."""
    if seconds < 10:
        return f"{0.9995 * seconds:.4g} s"
    if seconds < 3600:
        return f"{int(seconds)} s"
    units, length = ("d", 86400) if seconds >= 86400 else ("h", 3600)
    return f"{int(seconds)} s ({int(100 * seconds / length) / 100:g} {units})"


class Extremes:
    """The most that each cell loses in each sweep, over all records.

    A sweep that takes the share C of a cell's water leaves at least (1 − C)² of its tracer, and diffusion
    takes the share D. So it is safe while C + √D ≤ 1. Both are convex in the flow and the diffusivity, so
    what holds for two records holds between them.
    """

    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        self._outflow, self._exchange = np.zeros((2, 3, *mesh.wet.shape))  # m3 s-1
        self._tensor = np.zeros(mesh.wet.shape)  # m3 s-1

    def add_flow(self, flow: Array) -> None:
        drained = np.zeros(self._mesh.wet.shape)  # what the earlier sweeps have taken, net
        for most, axis, entering in zip(self._outflow, (X, Y, Z), (*flow, -upward_flow(flow)), strict=True):
            leaving = upper(entering, axis)
            np.maximum(
                most, np.maximum(leaving, 0) - np.minimum(entering, 0) + np.maximum(drained, 0), out=most
            )
            drained += leaving - entering
            np.maximum(most, drained / _MOST_DRAINED, out=most)

    def add_mixing(self, mixing: Mixing) -> None:
        x, y = (each + upper(each, axis) for axis, each in zip((X, Y), mixing.conductance, strict=True))
        if mixing.cross is None:
            np.maximum(self._exchange[:2], (x, y), out=self._exchange[:2])
        else:
            # A full tensor is a step of its own. It is at most diag(4 xx, 4 yy, 2 zz), and the implicit
            # term makes up for the last.
            np.maximum(self._tensor, 4 * (x + y), out=self._tensor)

    def limit(self) -> StepLimit:
        """The limit in this rank's cells."""
        courant, diffusion = (ratio(each, self._mesh.volume) for each in (self._outflow, self._exchange))
        inverse_step = 0.25 * (np.sqrt(diffusion) + np.sqrt(diffusion + 4 * courant)) ** 2
        fastest, cell = self._mesh.largest(
            np.maximum(inverse_step.max(axis=0), ratio(self._tensor, self._mesh.volume))
        )
        if fastest <= 0:
            return StepLimit()
        return StepLimit(self._mesh.largest(courant.max(axis=0))[0], 1 / fastest, name_cell(cell))
