"""This checkout against the first release. Each runs in a process of its own, and they take turns."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import bgc_component as bgc
import coupling
from benchmarks.measure import ROOT, Figure, Task, timer
from benchmarks.ocean import DEFAULTS, Ocean

RELEASE = "c968e13"
LARGE: dict[str, dict[str, Any]] = {
    "the standard work": {},
    "the defaults": DEFAULTS,
    "the defaults under imex": DEFAULTS | {"splitting": "imex"},
    "the defaults under concurrent": DEFAULTS | {"splitting": "concurrent"},
}
TARGETS = {
    "A step of 16 cells with the defaults": 1 / 3,
    "A step of a box in run_column": None,
    "A step of 100 layers in run_column": None,
} | {f"262,144 cells, {name}": 1.0 for name in LARGE}


def release() -> Iterator[Figure]:
    """Time over that of the first release, as the median of 40 turns"""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.run(
            ["git", "archive", RELEASE, "bgc_component", "coupling", "fortran"], cwd=ROOT, capture_output=True
        )
        if archive.returncode:
            print(f"  This needs a clone with the commit {RELEASE}.")
            return
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
        with _start(folder) as old, _start(str(ROOT)) as new:
            for name, target in TARGETS.items():
                then, now = np.transpose([(_ask(old, name), _ask(new, name)) for _ in range(40)])
                yield Figure(name, float(np.median(now / then)), "×", at_most=target)
                yield Figure("  its best time now", 1e6 * now.min(), "µs")


def _start(source: str) -> "subprocess.Popen[str]":
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([source, str(ROOT)])}
    command = [sys.executable, "-P", "-m", "benchmarks.release"]
    return subprocess.Popen(
        command, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def _ask(process: "subprocess.Popen[str]", name: str) -> float:
    assert process.stdin
    assert process.stdout
    print(name, file=process.stdin, flush=True)
    return float(process.stdout.readline())


def _small(shape: tuple[int, ...]) -> tuple[coupling.Coupler, dict[str, Any]]:
    component = bgc.Component("fennel1996", backend="fortran")
    state = {name: np.full(shape, tracer.initial) for name, tracer in component.model.tracers.items()}
    grid = coupling.Grid(bgc.Layout(0, "first"), np.full(shape, 2.0), np.ones(shape[1:]))
    return coupling.Coupler(component, grid), state


def _step_of_16_cells() -> Task:
    (coupler, state), light = _small((4, 2, 2)), np.full((2, 2), 50.0)

    def step() -> None:
        coupler.before_transport(state, 600.0, surface_par=light)
        coupler.after_transport(state)

    return step


def _column(levels: int) -> Task:
    coupler, state = _small((levels,))
    return partial(coupler.run_column, state, 600.0, 2000, surface_par=50.0, diffusivity=1e-4)


def _time_large(component: bgc.Component, settings: dict[str, Any]) -> float:
    """On new arrays each time, since their place in memory changes the time by several percent."""
    return timer(Ocean(component).couple(**settings).leaky_step, 4)()


if __name__ == "__main__":
    timers = [timer(_step_of_16_cells(), 200), *(timer(_column(levels), 2, 1 / 2000) for levels in (1, 100))]
    fennel = bgc.Component("fennel1996", backend="fortran")
    timers += [partial(_time_large, fennel, settings) for settings in LARGE.values()]
    for line in sys.stdin:
        print(timers[list(TARGETS).index(line.strip())](), flush=True)
