"""Stored velocities as a flow that closes, and a measure of what it took to close it."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from bgc_component.errors import InputError
from coupling.hosts.stored.circulation import Circulation
from coupling.hosts.transport.mesh import INTERIOR, Array, Mesh, X, Y, lower, ratio, upward_flow
from coupling.hosts.transport.tiles import HALO
from coupling.inputs import Variable

_FASTEST = 100.0  # m s-1; more is a fill value that the file does not declare
_SURFACE_LIMIT = 1e-5  # m s-1, about a metre a day: far more than rain or a mean change of sea level
_STILL = 1e-9  # m s-1


@dataclass(frozen=True)
class Imbalance:
    """The largest values over the records read, in m s-1."""

    vertical: float = 0.0  # the vertical velocity that continuity implies
    change: float = -1.0  # its difference from the stored one; negative if none is stored
    surface: float = 0.0  # its value at the surface
    blocked: float = 0.0  # the stored velocity through a face between a wet cell and land or an outer edge

    @classmethod
    def largest(cls, parts: Sequence["Imbalance"]) -> "Imbalance":
        return cls(*map(float, np.max([astuple(part) for part in parts], axis=0)))

    def note(self) -> str:
        compared = f"differs from the stored one by up to {self.change:.2g} m s-1"
        return (
            f"The flow is rebalanced through continuity. The vertical velocity, up to {self.vertical:.2g} "
            f"m s-1, {compared if self.change >= 0 else 'has no stored one to be compared with'}, "
            f"and reaches {self.surface:.2g} m s-1 at the surface."
        )

    def warnings(self, area_remedy: str) -> list[str]:
        found = []
        if self.blocked > _STILL:
            found.append(
                f"The stored flow crosses the coast or the domain's edge at up to {self.blocked:.2g} m s-1. "
                "The host has no open boundaries and no north fold, so it closes these faces, and results "
                "near them are wrong. If x wraps round, set `host.periodic: true`."
            )
        if self.surface > _SURFACE_LIMIT:
            found.append(
                "The stored flow does not close: rebalanced through continuity, it crosses the surface at "
                f"up to {self.surface:.2g} m s-1. {area_remedy}"
            )
        return found


class StoredFlow:
    """Reads the flow through one tile's x and y faces. The vertical flow always follows from those."""

    def __init__(self, circulation: Circulation, mesh: Mesh, upward: Variable | None) -> None:
        self.imbalance = Imbalance()
        self._circulation, self._mesh, self._upward = circulation, mesh, upward
        self._measured: set[int] = set()

    def load(self, record: int) -> Array:
        """One record in m3 s-1, towards rising indices. A missing velocity is zero."""
        circulation, mesh = self._circulation, self._mesh
        velocity = np.stack(
            [
                points.read(variable, mesh.tile, "m s-1", record)
                for points, variable in zip(circulation.faces, circulation.velocities, strict=True)
            ]
        )
        flow = np.where(mesh.open & ~np.isnan(velocity), velocity, 0.0)
        if not (fastest := np.abs(flow).max()) < _FASTEST:
            u, v = circulation.velocities
            raise InputError(
                f"Record {record} of {u} or {v.name!r} has a speed of "
                f"{fastest:g} m s-1 between wet cells. Check the units, the fill value and the mask."
            )
        flow *= circulation.face_area(mesh, record)
        flow *= np.reshape(mesh.orientation, (2, 1, 1, 1))
        if record not in self._measured:
            self._measured.add(record)
            self.imbalance = Imbalance.largest([self.imbalance, self._measure(record, velocity, flow)])
        return flow

    def _measure(self, record: int, velocity: Array, flow: Array) -> Imbalance:
        mesh = self._mesh
        upward = upward_flow(flow) * ratio(1.0, mesh.area) * mesh.wet
        stored = self._stored_upward(record)
        change = -1.0 if stored is None else _peak(((upward - stored) * mesh.wet)[INTERIOR])
        coast = mesh.wet != (np.stack([lower(mesh.thickness, X), lower(mesh.thickness, Y)]) > 0)
        faces = np.s_[..., HALO : 1 - HALO, HALO : 1 - HALO]
        blocked = np.abs(velocity[faces][coast[faces]])
        return Imbalance(
            _peak(upward[INTERIOR]), change, _peak(upward[INTERIOR][0]), _peak(blocked[blocked < _FASTEST])
        )

    def _stored_upward(self, record: int) -> Array | None:
        """The stored velocity at top faces, if it is there for the same cells and times."""
        stored, (u, v) = self._upward, self._circulation.velocities
        if stored is None or stored.shape[::2] != u.shape[::2] or stored.shape[3] != v.shape[3]:
            return None
        if stored.shape[1] < u.shape[1] or stored.coordinates.depth is None:
            return None
        values = self._circulation.centres.read(stored, self._mesh.tile, "m s-1", record)[: u.shape[1]]
        first_depth = stored.depths().flat[0] / self._circulation.coordinates["depth"].values[0]
        if first_depth < 0.5:
            return values
        return np.concatenate([np.full_like(values[:1], np.nan), values[:-1]]) if first_depth > 1.5 else None


def _peak(values: Array) -> float:
    """The largest magnitude that is not NaN."""
    return float(np.fmax.reduce(np.abs(values), axis=None, initial=0.0))
