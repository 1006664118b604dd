"""The hosts that a case file can name: they stand in for an ocean model by replaying or prescribing physics."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from coupling.hosts.protocol import ColumnHost, Coordinate, Domain, Host, OceanHost, StepLimit
from coupling.hosts.settings import BoxSettings, ColumnSettings, GyreSettings, HostSettings

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

__all__ = ["ColumnHost", "Coordinate", "Domain", "Host", "HostSettings", "OceanHost", "StepLimit", "open_host"]


def open_host(
    settings: HostSettings, directory: Path, *, comm: Comm | None = None, backend: str = "fortran"
) -> ColumnHost | OceanHost:
    """This rank's part of the host. Files are relative to `directory`. Collective."""
    from coupling.hosts import column, gyre, offline

    if isinstance(settings, BoxSettings):
        return column.open_box(settings, comm)
    if isinstance(settings, ColumnSettings):
        return column.open_column(settings, directory, comm)
    if isinstance(settings, GyreSettings):
        return gyre.Gyre(settings, comm, backend)
    return offline.open_offline(settings, directory, comm, backend)
