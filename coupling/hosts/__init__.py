"""The hosts that a case file can name: they replay or prescribe an ocean's physics."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from coupling.hosts import column, gyre, offline
from coupling.hosts.domain import Coordinate, Domain
from coupling.hosts.protocol import ColumnHost, Host, OceanHost
from coupling.hosts.settings import BoxSettings, ColumnSettings, GyreSettings, HostSettings
from coupling.hosts.transport.solver import compile_transport
from coupling.hosts.transport.stability import StepLimit

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

__all__ = [
    "ColumnHost",
    "Coordinate",
    "Domain",
    "Host",
    "HostSettings",
    "OceanHost",
    "StepLimit",
    "compile_transport",
    "open_host",
]


def open_host(
    settings: HostSettings, directory: Path, *, comm: Comm | None = None, backend: str = "fortran"
) -> ColumnHost | OceanHost:
    """This rank's part of the host. Files are relative to `directory`. Collective."""
    if isinstance(settings, BoxSettings):
        return column.Box(settings, comm)
    if isinstance(settings, GyreSettings):
        return gyre.Gyre(settings, comm, backend)
    with settings.named_in_errors():
        if isinstance(settings, ColumnSettings):
            return column.Column(settings, directory, comm)
        return offline.Offline(settings, directory, comm, backend)
