"""One step of transport on either back end, with its halo exchanges."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from bgc_component.build import load_extension
from coupling.hosts.transport import reference
from coupling.hosts.transport.blend import Blend
from coupling.hosts.transport.halo import Halo
from coupling.hosts.transport.mesh import INTERIOR, Array, Mesh
from coupling.hosts.transport.tiles import HALO, Tile

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_MODULES = ("sweep", "transport", "tensor_diffusion", "transport_python")
_SOURCES = ["kernel/bgc_kinds.f90", *(f"transport/bgc_{name}.f90" for name in _MODULES)]


def compile_transport(comm: Comm | None = None) -> ModuleType:
    """The Fortran transport, from the cache if it is there. Collective."""
    return load_extension("transport", _SOURCES, comm)


@dataclass(frozen=True)
class Mixing:
    """The diffusivity tensor at one time, as the kernels take it."""

    conductance: Array  # m3 s-1, through the x and y faces
    vertical: Blend  # m2 s-1, at top faces
    cross: Array | None = None  # m2 s-1: xy, xz and yz at centres, along rising indices


class TransportSolver:
    """Holds all tracers in one array, so that they share each message and each pass over the grid."""

    def __init__(
        self, mesh: Mesh, tiles: Sequence[Tile], tracers: int, comm: Comm | None, backend: str
    ) -> None:
        self.tracers = np.zeros((tracers, *mesh.wet.shape))
        self.halo = Halo(tiles, mesh.wet, tracers, comm)
        self._mesh = mesh
        self._area = np.pad(np.where(mesh.wet.any(axis=0), mesh.area, 0.0)[INTERIOR[1:]], HALO)
        self._swept = np.zeros(mesh.wet.shape)
        self._fortran = compile_transport(comm) if backend == "fortran" else None

    def step(self, dt: float, flow: Blend, mixing: Mixing) -> None:
        """Move `tracers` by `flow`, in m3 s-1 through the x and y faces, and mix them."""
        self.halo.exchange(self.tracers)
        conductance = mixing.conductance
        if mixing.cross is not None:
            self._diffuse(dt, conductance, mixing.cross)
            conductance = self._no_conductance
            self.halo.exchange(self.tracers)
        area, volume, vertical = self._area, self._mesh.volume, mixing.vertical
        if self._fortran:
            fields = area, volume, conductance, *flow, *vertical, self._swept, self.tracers
            self._fortran.transport(dt, *(getattr(field, "T", field) for field in fields))
        else:
            reference.transport(dt, area, volume, flow.field(), conductance, vertical.field(), self.tracers)

    def _diffuse(self, dt: float, conductance: Array, cross: Array) -> None:
        fields = self._mesh.volume, conductance, self._scale, cross, self.tracers
        if self._fortran:
            self._fortran.tensor_diffusion(dt, *(field.T for field in fields))
        else:
            reference.tensor_diffusion(dt, *fields)

    @cached_property
    def _no_conductance(self) -> Array:
        return np.zeros(self._mesh.face_area.shape)

    @cached_property
    def _scale(self) -> Array:
        return np.sqrt(self._mesh.area_over_distance())
