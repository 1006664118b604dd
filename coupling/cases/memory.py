"""A quick refusal of a run that cannot fit in memory."""

import os
import resource
from pathlib import Path
from typing import TYPE_CHECKING

from bgc_component.errors import InputError
from coupling.cases.case import Case

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

HOST_FIELDS = 30  # the grid, and two records of each flux, diffusivity and input
FIELDS_PER_TRACER = 3  # the state, and at most twice that in the coupler
FIELDS_PER_VARIABLE = 2  # a diagnostic or a mean, and the values that go into it
_GROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_memory(case: Case, cells: int, comm: "Comm | None") -> None:
    """Refuse a grid of `cells` cells if a rank's share of it exceeds its share of the memory. Collective."""
    fields = HOST_FIELDS + FIELDS_PER_TRACER * len(case.model.tracers)
    fields += FIELDS_PER_VARIABLE * (len(case.diagnostics) + len(case.means))
    needed = 8 * fields * cells / (1 if comm is None else comm.size)
    available = _memory_of_a_rank(comm)
    if needed > available:
        raise InputError(
            f"The {cells:.3g} cells need about {needed / 2**30:.1f} GiB on each rank, and a rank has "
            f"{available / 2**30:.1f} GiB. Use a smaller grid, or ranks on more machines."
        )


def _memory_of_a_rank(comm: "Comm | None") -> float:
    machine = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    texts = [path.read_text().strip() for path in map(Path, _GROUP_LIMITS) if os.access(path, os.R_OK)]
    machine += [int(text) for text in texts if text.isdigit()]
    process = resource.getrlimit(resource.RLIMIT_AS)[0]
    limits = [] if process == resource.RLIM_INFINITY else [float(process)]
    if comm is None:
        return min(*machine, *limits, float("inf"))
    from mpi4py import MPI

    neighbours = comm.Split_type(MPI.COMM_TYPE_SHARED)
    share = min([min(machine) / neighbours.size, *limits])
    neighbours.Free()
    return float(comm.allreduce(share, MPI.MIN))
