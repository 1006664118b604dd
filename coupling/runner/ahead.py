"""Compiling ahead of a batch job."""

from typing import TYPE_CHECKING

from bgc_component import Component, load_model
from coupling.compiled import load_engine
from coupling.hosts import compile_transport

if TYPE_CHECKING:
    from mpi4py.MPI import Comm


def compile_ahead(source: str, comm: "Comm | None") -> str:
    """Fill the cache with all that a run of this model loads, and say what was done. Collective."""
    component = Component(load_model(source), backend="fortran", comm=comm)
    load_engine(comm)
    compile_transport(comm)
    compiler = component.compiler.partition(" -")[0]  # its flags follow, by the hundred
    return f"Compiled {component.model.name}, the engine and the transport, by {compiler}"
