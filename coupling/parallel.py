"""The ranks of a run. A serial run never loads an MPI library."""

import os
from typing import TYPE_CHECKING, TypeVar

from bgc_component.arrays import Array
from bgc_component.errors import InputError

if TYPE_CHECKING:
    from mpi4py.MPI import Comm, Intracomm

_Value = TypeVar("_Value")

# How launchers tell a process the size of its job: MPICH and Intel MPI, Open MPI, MVAPICH, srun, PALS.
_SIZE_VARIABLES = (
    "PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS", "PALS_LOCAL_SIZE",
)  # fmt: skip
_RANK_VARIABLES = ("PMIX_RANK", "PMI_RANK", "ALPS_APP_PE")  # some tell only its rank


def world() -> "Intracomm | None":
    """All ranks that the launcher started, or None in a serial run."""
    launched = _launched()
    if not launched and not any(name in os.environ for name in _RANK_VARIABLES):
        return None
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        if not launched:
            return None
        raise InputError(
            f"A launcher started several processes ({launched}), but mpi4py finds no MPI library: {error}. "
            "Load your site's MPI, or install the extra [mpich] and use its mpiexec."
        ) from error
    check_launcher(MPI.COMM_WORLD)
    return MPI.COMM_WORLD if MPI.COMM_WORLD.size > 1 else None


def check_launcher(comm: "Comm") -> None:
    """Refuse to run as one of several processes that do not know of each other."""
    if comm.size > 1 or not (launched := _launched()):
        return
    from mpi4py import MPI

    if MPI.COMM_WORLD.size == 1:
        library = " ".join(MPI.Get_library_version().splitlines()[0].split()).strip("\0")
        raise InputError(
            f"The launcher started several processes ({launched}), but each sees a world of 1, so all would "
            f"run the whole job. The launcher belongs to another MPI than mpi4py's library ({library}). "
            "Use that library's mpiexec, or build mpi4py against the launcher's MPI."
        )


def _launched() -> str:
    """The setting that shows a job of several processes, if any."""
    least = dict.fromkeys(_SIZE_VARIABLES, 2) | dict.fromkeys(_RANK_VARIABLES, 1)
    values = {name: os.environ.get(name, "") for name in least}
    return next(
        (f"{name}={text}" for name, text in values.items() if text.isdigit() and int(text) >= least[name]), ""
    )


class Communicator:
    """The collective operations that coupling needs, on a communicator or alone."""

    def __init__(self, comm: "Comm | None") -> None:
        if comm is not None:
            if not hasattr(comm, "Allreduce"):
                raise InputError(
                    f"comm must be an mpi4py communicator or None, not {comm!r:.80}. MPI.Comm.f2py makes one "
                    "from a Fortran handle."
                )
            from mpi4py.MPI import IN_PLACE

            check_launcher(comm)
            self._in_place = IN_PLACE
        self.comm = comm if comm is not None and comm.size > 1 else None
        self.rank = self.comm.rank if self.comm else 0

    def add(self, values: Array) -> None:
        """Replace integers by their sums over the ranks."""
        if self.comm:
            self.comm.Allreduce(self._in_place, values)

    def gather(self, value: _Value) -> list[_Value]:
        """Every rank's value, on every rank."""
        return self.comm.allgather(value) if self.comm else [value]
