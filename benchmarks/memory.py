"""Peak memory, from the operating system's count in fresh processes."""

import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.measure import Figure, launch

STATUS = Path("/proc/self/status")


def memory() -> Iterator[Figure]:
    """Peak memory"""
    if not STATUS.exists():
        print("  Memory is measured only on Linux.")
        return
    for splitting in ("strang", "imex", "concurrent"):
        small, large = (_measure("coupler", splitting, rows) for rows in (64, 640))
        yield Figure(f"The coupler's own under {splitting}, over the state's", small, "×", at_most=2)
        yield Figure(
            "  state and coupler a cell, at ten times the cells", (1 + large) / (1 + small), "×", at_most=1.2
        )
    single = _measure("coupler", "concurrent", 640, "float32")
    yield Figure(
        "The coupler's own under concurrent, over a single-precision state's", single, "×", at_most=2
    )
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder, "gyre.nc")
        grown = {
            ranks: _measure("run", output, 384, ranks=ranks) - _measure("run", output, 16, ranks=ranks)
            for ranks in (1, 8)
        }
    yield Figure("The largest of 8 ranks that run and write, over one rank", grown[8] / grown[1], "×")


def _measure(*arguments: object, ranks: int = 1) -> float:
    return float(launch("python", "-m", "benchmarks.memory", *arguments, ranks=ranks).split()[-1])


def _peak() -> int:
    """In bytes. That of `getrusage` would start from the parent's."""
    return 1024 * int(re.findall(r"VmHWM:\s*(\d+)", STATUS.read_text())[0])


def _coupler(splitting: str, rows: str, precision: str = "float64") -> None:
    """Print by how many states the peak grows when a coupler is made and used."""
    import bgc_component as bgc
    from benchmarks.ocean import Ocean

    settings = {"splitting": splitting, "scheme": "mprk22", "sinking": True, "mass_fixer": True}
    component = bgc.Component("fennel1996", backend="fortran")
    Ocean(component, rows=2).couple(**settings).leaky_step()  # loads all code
    ocean = Ocean(component, rows=int(rows))
    kept = ocean.state  # so that freeing it does not hide what follows below the peak
    ocean.state = {name: np.asarray(tracer, precision) for name, tracer in kept.items()}
    before = _peak()
    coupled = ocean.couple(**settings)
    for _ in range(3):
        coupled.leaky_step()
    print((_peak() - before) / sum(tracer.nbytes for tracer in ocean.state.values()))


def _run(output: str, columns: str) -> None:
    """Print the largest peak of any rank in a short run of a square gyre, with output and a restart file."""
    from mpi4py.MPI import COMM_WORLD, MAX

    from coupling.runner.cli import main

    settings = [f"host.columns={columns}", f"host.rows={columns}", f"restart.path={output}.restart"]
    settings += ["time.step=10 min", "time.duration=20 min", "output.every=10 min"]
    if status := main(["run", "gyre", "--output", output, "--overwrite", *(f"--set={s}" for s in settings)]):
        raise SystemExit(status)
    peak = COMM_WORLD.allreduce(_peak(), MAX)
    if COMM_WORLD.rank == 0:
        print(peak)


if __name__ == "__main__":
    (_coupler if sys.argv[1] == "coupler" else _run)(*sys.argv[2:])
