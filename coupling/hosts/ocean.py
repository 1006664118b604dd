"""What the three-dimensional hosts share: the split over ranks, the diffusivities and the step."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import NDArray

from bgc_component import Layout
from bgc_component.errors import InputError
from coupling.grid import Grid
from coupling.hosts.domain import Coordinate, Domain
from coupling.hosts.settings import OfflineSettings
from coupling.hosts.transport.blend import Blend
from coupling.hosts.transport.diffusivity import Diffusivity
from coupling.hosts.transport.mesh import INTERIOR, Array, Mesh
from coupling.hosts.transport.regions import find_connections
from coupling.hosts.transport.solver import TransportSolver
from coupling.hosts.transport.stability import Extremes, StepLimit
from coupling.hosts.transport.tiles import HALO, Tile
from coupling.inputs import Dataset, Inputs, InputSpec, Source, Target, Variable, Window
from coupling.inputs.space.target import Frame

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

T = TypeVar("T")


def gather(comm: Comm | None, compute: Callable[[], T]) -> list[T]:
    """What every rank computes. A fault that only one of them finds in its part is raised on all."""
    if comm is None:
        return [compute()]
    try:
        mine: T | InputError = compute()
    except InputError as fault:
        mine = fault
    results = comm.allgather(mine)
    for result in results:
        if isinstance(result, InputError):
            raise result
    return results


class Ocean(ABC):
    """One rank's tile of an ocean whose flow is given."""

    dataset: Dataset | None = None

    def __init__(
        self,
        mesh: Mesh,
        tiles: list[Tile],
        coordinates: Mapping[str, Coordinate],
        comm: Comm | None,
        backend: str,
        sea: NDArray[np.bool_],
        stored: tuple[Window, Variable] | None = None,
        regions: NDArray[np.int32] | None = None,
    ) -> None:
        """`sea` marks all wet columns. `stored` is the grid's window in a file, and a variable there."""
        self._mesh, self._tiles, self._comm, self._backend = mesh, tiles, comm, backend
        y, x = mesh.tile.y, mesh.tile.x
        levels, faces = len(mesh.wet), _face_depths(mesh, coordinates["depth"])
        self.grid = Grid(
            Layout(vertical_axis=0, surface="first"),
            thickness=mesh.thickness,
            area=mesh.area,
            wet=mesh.wet,
            halo=HALO,
            regions=regions,
            origin=(y.start, x.start),
            ice_draft=np.take_along_axis(faces, mesh.wet.argmax(axis=0)[None], axis=0)[0],
        )
        dimensions = ("depth", "lat", "lon") if _has_axis(coordinates, "lon") else ("depth", "y", "x")
        shape = (levels, y.size, x.size)
        self.domain = Domain(dimensions, shape, (slice(0, levels), *mesh.tile.window), INTERIOR, coordinates)
        self.target = _target(mesh, faces, coordinates, sea, stored)
        self.notes: list[str] = []

    @abstractmethod
    def _open_flow(self, inputs: Inputs) -> Source:
        """The flow through the x and y faces, in m3 s-1."""

    def own_source(self, name: str, units: str) -> Source | None:
        return None

    def connect(
        self, inputs: Inputs, specs: Mapping[str, InputSpec], tracer_units: Mapping[str, str]
    ) -> None:
        gather(self._comm, lambda: self._open_physics(inputs, specs))
        self._solver = TransportSolver(self._mesh, self._tiles, len(tracer_units), self._comm, self._backend)
        self._state = dict(zip(tracer_units, self._solver.tracers, strict=True))

    def allocate(self, tracers: Iterable[str]) -> dict[str, Array]:
        """The host's own arrays, which it moves without a copy. Every call gives the same ones."""
        return {name: self._state[name] for name in tracers}

    def step_limit(self, first: float, last: float) -> StepLimit:
        limits = gather(self._comm, lambda: self._own_limit(first))
        tightest = min(limits, key=lambda limit: limit.largest_step)
        return StepLimit(max(limit.courant_rate for limit in limits), tightest.largest_step, tightest.place)

    def check_regions(self) -> None:
        if (regions := self.grid.regions) is not None:
            ranks = gather(self._comm, lambda: find_connections(self._mesh, regions))
            if connections := [each for found in ranks for each in found]:
                raise InputError(min(connections).refusal())

    def transport(self, state: Mapping[str, Array], time: float, dt: float) -> None:
        foreign = [(state[name], own) for name, own in self._state.items() if state[name] is not own]
        for theirs, own in foreign:
            own[...] = theirs
        middle = time + 0.5 * dt
        self._solver.step(dt, Blend.sample(self._flow, middle), self._diffusivity.at(middle))
        for theirs, own in foreign:
            theirs[INTERIOR] = own[INTERIOR]

    def _open_physics(self, inputs: Inputs, specs: Mapping[str, InputSpec]) -> None:
        self._flow = self._open_flow(inputs)
        sources = {}
        for name, units in OfflineSettings.inputs.items():
            at_top = name == "vertical_diffusivity"
            given = inputs.open(name, specs.get(name), units, at="top" if at_top else "centre")
            if source := given or self.own_source(name, units):
                sources[name] = source
        self._diffusivity = Diffusivity(self._mesh, sources)
        if not sources.keys() & {"horizontal_diffusivity", "diffusivity_xx", "diffusivity_yy"}:
            self.notes.append("There is no horizontal diffusion, as `horizontal_diffusivity` is not given.")

    def _own_limit(self, first: float) -> StepLimit:
        extremes = Extremes(self._mesh)
        for time in self._flow.times:
            extremes.add_flow(self._flow.at(time))
        for time in self._diffusivity.breakpoints(first):
            self._diffusivity.check(time)
            extremes.add_mixing(self._diffusivity.at(time))
        return extremes.limit()


def _has_axis(coordinates: Mapping[str, Coordinate], name: str) -> bool:
    return name in coordinates and coordinates[name].dimensions == (name,)


def _face_depths(mesh: Mesh, depth: Coordinate) -> Array:
    """In m. Land above water is an ice shelf, which also fills what the cell below it lacks of its level."""
    assert depth.bounds is not None
    wet, nominal = mesh.wet, np.diff(depth.bounds)[..., None]
    thickness = np.where(wet, mesh.thickness, nominal)
    # A cavity of one cell may lack its top or its bottom. It is taken to begin at the top of its level.
    is_base = np.logical_and.accumulate(~wet)[:-2] & wet[1:-1] & wet[2:]
    thickness[:-2] += np.where(is_base, np.maximum(nominal - thickness, 0)[1:-1], 0)
    return np.concatenate([np.zeros_like(thickness[:1]), thickness.cumsum(axis=0)])


def _target(
    mesh: Mesh,
    faces: Array,
    coordinates: Mapping[str, Coordinate],
    sea: NDArray[np.bool_],
    stored: tuple[Window, Variable] | None,
) -> Target:
    bounds, rows, columns = coordinates["depth"].bounds, mesh.tile.y.clipped, mesh.tile.x.clipped
    assert bounds is not None
    window, cells = stored or (None, None)
    frame = Frame(rows, columns, sea, np.append(bounds[:, 0], bounds[-1, 1]), window=window, cells=cells)
    if "lon" not in coordinates:
        plane = coordinates["y"].values, coordinates["x"].values
        return Target(faces, mesh.wet, frame=replace(frame, plane=plane))
    lon, lat = coordinates["lon"].values, coordinates["lat"].values
    if lon.ndim == 1:
        lon, lat = np.broadcast_arrays(lon, lat[:, None])
    own = np.ix_(rows, columns)
    return Target(faces, mesh.wet, lon[own], lat[own], frame=replace(frame, positions=(lon, lat)))
