"""What a rank set aside for the biology gains in Fortran, where transport and biology cost the same."""

import os
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.measure import BIN, Figure
from bgc_component.export import export_model

LENGTH, STEPS = 2000, 24  # 114,000 wet cells, for a day


def channel() -> Iterator[Figure]:
    """The Fortran example with a biology rank beside its host rank, against one rank that does both"""
    with TemporaryDirectory() as name:
        folder = Path(name)
        export_model("fennel1996", folder, "fortran")
        _run(folder, "cmake", "-S", ".", "-B", ".")
        _run(folder, "cmake", "--build", ".", "--target", "channel")
        for substeps in (4, 32, 128):
            share, gain = _compare(folder, substeps)
            yield Figure(
                f"With {substeps} mprk22 sub-steps", gain, "×", at_least=1.6 if substeps >= 32 else None
            )
            yield Figure("  transport's cost, over the biology's", share, "×")


def _compare(folder: Path, substeps: int) -> tuple[float, float]:
    """The biology's cost is all that one rank spends outside the transport, with the default splitting."""
    sweeps = 8
    for _ in range(2):
        in_all, in_transport = np.min([_time(folder, substeps, sweeps, aside=0) for _ in range(2)], axis=0)
        sweeps = max(1, round(sweeps * (in_all - in_transport) / in_transport))
    turns = [[_time(folder, substeps, sweeps, aside) for aside in (0, 1)] for _ in range(7)]
    (alone, in_transport), (shared, _) = np.min(turns, axis=0)
    return in_transport / (alone - in_transport), alone / shared


def _time(folder: Path, substeps: int, sweeps: int, aside: int) -> list[float]:
    """The seconds in all steps, and in their transport."""
    (folder / "run.nml").write_text(
        f"&bgc_options splitting='{'concurrent' if aside else 'strang'}', substeps={substeps} /\n"
        f"&channel_options nx={LENGTH}, steps={STEPS}, transport_substeps={sweeps} /\n"
    )
    launcher = re.findall(r"MPIEXEC_EXECUTABLE:FILEPATH=(.*)", (folder / "CMakeCache.txt").read_text())[0]
    output = _run(folder, launcher, "-n", str(1 + aside), "./channel", "run.nml", str(aside))
    return [float(each) for each in re.findall(r"in all +(\S+), in the transport +(\S+)", output)[0]]


def _run(folder: Path, *command: str) -> str:
    # The environment's own mpiexec belongs to an MPI without Fortran, and CMake would go by it.
    path = os.pathsep.join(each for each in os.get_exec_path() if Path(each).resolve() != BIN.resolve())
    environment = os.environ | {"PATH": path}
    result = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    if result.returncode:
        raise SystemExit(f"{' '.join(command)} failed:\n{result.stdout}{result.stderr}")
    return result.stdout
