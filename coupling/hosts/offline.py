"""The host that replays an ocean model's stored circulation."""

from __future__ import annotations

import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from bgc_component.errors import BgcWarning, InputError
from coupling.hosts.ocean import Ocean, gather
from coupling.hosts.settings import OfflineSettings
from coupling.hosts.stored.cf import CfCirculation
from coupling.hosts.stored.circulation import Circulation, find_velocity
from coupling.hosts.stored.flow import Imbalance, StoredFlow
from coupling.hosts.stored.nemo import NemoCirculation, is_nemo
from coupling.hosts.transport.mesh import INTERIOR, Array, Mesh, name_cell
from coupling.hosts.transport.stability import StepLimit
from coupling.hosts.transport.tiles import Tile, split
from coupling.inputs import Dataset, Inputs, Source, Variable

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_LAND_WORK = 0.03  # a dry cell's cost against a wet one's: the transport passes over it, the biology does not


class Offline(Ocean):
    """Each rank reads and holds only its tile."""

    def __init__(self, settings: OfflineSettings, directory: Path, comm: Comm | None, backend: str) -> None:
        dataset = self.dataset = Dataset(settings.file, directory, settings.reading())
        circulation = (
            NemoCirculation(dataset, settings) if is_nemo(dataset) else CfCirculation(dataset, settings)
        )
        wet = _wet_levels(circulation, comm)
        tiles = split(
            circulation.whole, wet + _LAND_WORK * (circulation.levels - wet), comm.size if comm else 1
        )
        mesh = circulation.mesh(tiles[comm.rank if comm else 0])
        gather(comm, lambda: _check_sizes(mesh, dataset, circulation))
        regions = (
            _regions(dataset[name], circulation, mesh, comm) if (name := settings.grid.regions) else None
        )
        stored = circulation.centres.window(circulation.whole), circulation.velocities[0]
        super().__init__(mesh, tiles, circulation.coordinates, comm, backend, wet > 0, stored, regions)
        self._stored = StoredFlow(circulation, mesh, find_velocity(dataset, "z", settings.flow.z))
        self._circulation, self._settings = circulation, settings

    def step_limit(self, first: float, last: float) -> StepLimit:
        limit = super().step_limit(first, last)
        imbalance = Imbalance.largest(gather(self._comm, lambda: self._stored.imbalance))
        if imbalance.note() not in self.notes:
            self.notes.append(imbalance.note())
            for message in (
                imbalance.warnings(self._circulation.area_remedy)
                if self._comm is None or self._comm.rank == 0
                else ()
            ):
                warnings.warn(message, BgcWarning, stacklevel=2)
        return limit

    def _open_flow(self, inputs: Inputs) -> Source:
        with self._settings.named_in_errors():
            return inputs.records(
                self._circulation.velocities[0], self._stored.load, self._settings.flow.timing()
            )


def _wet_levels(circulation: Circulation, comm: Comm | None) -> Array:
    """The number of wet cells in each column of the whole grid. Each rank reads one strip of rows."""
    whole, (rank, ranks) = circulation.whole, (comm.rank, comm.size) if comm else (0, 1)
    strip = replace(whole.y, start=whole.y.size * rank // ranks, stop=whole.y.size * (rank + 1) // ranks)

    def count() -> Array:
        return np.asarray((circulation.thickness(Tile(strip, whole.x))[INTERIOR] > 0).sum(axis=0))

    wet = np.concatenate(gather(comm, count))
    if not wet.any():
        raise InputError(f"The host's grid has no water. {circulation.grid_remedy}")
    return wet


def _check_sizes(mesh: Mesh, dataset: Dataset, circulation: Circulation) -> None:
    faults = {
        "an area": ~(np.isfinite(mesh.volume) & (mesh.volume > 0)),
        "a distance to its neighbours": (mesh.open & ~(mesh.spacing > 0)).any(axis=0),
    }
    for what, faulty in faults.items():
        found, cell = mesh.largest(np.asarray(faulty))
        if found > 0:
            raise InputError(
                f"In {dataset}, {name_cell(cell)} is wet but lacks {what}. {circulation.grid_remedy}"
            )


def _regions(
    variable: Variable, circulation: Circulation, mesh: Mesh, comm: Comm | None
) -> NDArray[np.int32]:
    """The region of each column of a tile and its halo. Collective."""
    labels = np.where(mesh.wet.any(axis=0), circulation.centres.read(variable, mesh.tile)[0], 0)
    are_whole = gather(comm, lambda: bool(((labels >= 0) & (labels == np.round(labels))).all()))
    if variable.shape[1] > 1 or not all(are_whole):
        raise InputError(f"{variable} must give each wet column one whole number, from 0, as its region.")
    return labels.astype(np.int32)
