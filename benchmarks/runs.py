"""Whole runs of the `bgc` command, output included."""

import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

from benchmarks.measure import ROOT, Figure, launch

# The global ocean and the North Sea need other people's data, which the project may not ship.
CASES = Path(os.environ.get("BGC_CASES", ROOT.parent / "shared" / "cases"))
GLOBAL = "global_ocean.yaml"


def run(case: Path | str, *settings: str, ranks: int = 1) -> dict[str, float]:
    """The seconds in the closing summary, and those of the whole command as "wall"."""
    with tempfile.TemporaryDirectory() as folder:
        options = ["--output", Path(folder, "output.nc"), *(f"--set={setting}" for setting in settings)]
        start = perf_counter()
        summary = launch("bgc", "run", case, *options, ranks=ranks)
        wall = perf_counter() - start
    spent = re.findall(r"([a-z-]+) ([\d.]+) s\b", summary[summary.rindex("Time:") :])
    return {activity: float(value) for activity, value in spent} | {"wall": wall}


def fastest(runs: list[dict[str, float]]) -> dict[str, float]:
    return {activity: min(each[activity] for each in runs) for activity in runs[0]}


def small_runs() -> Iterator[Figure]:
    """A box and a column, with a warm cache"""
    hourly = "time.step=1 h", "coupling.splitting=strang", "output.diagnostics=[]"
    bay, daily = (
        fastest([run("rtm_bay", *hourly, f"output.every={days} d") for _ in range(6)]) for days in (730, 1)
    )
    yield Figure("From the command to the first step", bay["set-up"], "s", at_most=1)
    yield Figure("The bay's two years, stepping", 1e3 * bay["stepping"], "ms", at_most=50)
    yield Figure("  stopping for a record every day", 1e3 * daily["stepping"], "ms")
    yield Figure("  and making those records", 1e3 * daily["output"], "ms")
    if _has("north_sea.yaml"):
        sea = fastest([run(CASES / "north_sea.yaml") for _ in range(4)])
        yield Figure(
            "The North Sea's year, stepping and output", sea["stepping"] + sea["output"], "s", at_most=2
        )
        yield Figure("  the whole command", sea["wall"], "s")


def global_ocean() -> Iterator[Figure]:
    """A year of the global ocean on both back ends, as a whole command"""
    if not _has(GLOBAL):
        return
    before, on_numpy, after = (
        run(CASES / GLOBAL, f"backend={backend}")["wall"] for backend in ("fortran", "numpy", "fortran")
    )
    yield Figure("Fortran", min(before, after), "s")
    yield Figure("NumPy", on_numpy, "s")
    yield Figure("  over Fortran", on_numpy / min(before, after), "×", at_least=15)


def ranks() -> Iterator[Figure]:
    """A year of the global ocean on one rank, over two"""
    if not _has(GLOBAL):
        return
    turns = [[run(CASES / GLOBAL, ranks=count) for count in (1, 2)] for _ in range(5)]
    one, two = (fastest(list(runs)) for runs in zip(*turns, strict=True))
    after_set_up = (one["stepping"] + one["output"]) / (two["stepping"] + two["output"])
    yield Figure("Stepping and output", after_set_up, "×", at_least=1.7)
    yield Figure("The whole command", one["wall"] / two["wall"], "×", at_least=1.7)


def _has(case: str) -> bool:
    if not (CASES / case).exists():
        print(f"  {case} is not run, as it is not in {CASES}. BGC_CASES names another folder.")
    return (CASES / case).exists()
