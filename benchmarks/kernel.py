"""The cost of a cell: against others, by layout, land, size and threads, and with the fixer."""

import os
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import bgc_component as bgc
from benchmarks.measure import Figure, Task, best_of, timer
from benchmarks.ocean import DEFAULTS, DT, Ocean, continent, straits
from bgc_component.build.toolchain import find_toolchain

ROUNDS = 25


def per_cell(task: Task, ocean: Ocean) -> Callable[[], float]:
    return timer(task, scale=1e9 / ocean.cells)


def coupled(ocean: Ocean, **settings: object) -> Callable[[], float]:
    return per_cell(ocean.couple(**settings).step, ocean)


def peers() -> Iterator[Figure]:
    """The standard work against FABM, NumPy and Numba"""
    component = bgc.Component("fennel1996", backend="fortran")
    fabm = {Path(path).name: path for path in os.environ.get("BGC_FABM_BENCH", "").split(os.pathsep) if path}
    timers = {"euler": coupled(Ocean(component)), "mprk22": coupled(Ocean(component), scheme="mprk22")}
    timers |= _baselines(component) | {name: partial(_run_fabm, path) for name, path in fabm.items()}
    cost = best_of(timers, ROUNDS)
    yield Figure("The standard work", cost["euler"], "ns/cell")
    yield Figure("The same with mprk22", cost["mprk22"], "ns/cell")
    share = 1.0 if "avx512f" in find_toolchain().cpu else 0.6  # of the targets, with narrower vectors
    for name, target in {"NumPy": 5 * share, "Numba": 1}.items():
        yield Figure(name, cost[name], "ns/cell")
        yield Figure("  over the standard work", cost[name] / cost["euler"], "×", at_least=target)
    for name in fabm:
        yield Figure(f"FABM ({name})", cost[name], "ns/cell")
        yield Figure("  over the standard work", cost[name] / cost["euler"], "×", at_least=8 * share)
        yield Figure("  over the same with mprk22", cost[name] / cost["mprk22"], "×", at_least=4 * share)
    if not fabm:
        print("  FABM is not timed, as BGC_FABM_BENCH names no program.")


def _baselines(component: bgc.Component) -> dict[str, Callable[[], float]]:
    """Their timers, once they have been seen to do the same work."""
    from benchmarks.baselines import Parameters, numba_step, numpy_step

    parameters = Parameters(*(component.model.parameters[name].default for name in Parameters._fields))
    ours, timers = Ocean(component), {}
    ours.couple().step()
    for name, step in {"NumPy": numpy_step, "Numba": numba_step}.items():
        ocean = Ocean(component)
        task = partial(step, parameters, ocean.state, ocean.thickness, ocean.surface_par, DT)
        task()
        for tracer, values in ocean.state.items():
            np.testing.assert_allclose(values, ours.state[tracer], rtol=1e-12, err_msg=name)
        timers[name] = per_cell(task, ocean)
    return timers


def _run_fabm(program: str) -> float:
    """The program does the standard work, and prints its best time last, in ns a cell."""
    return float(subprocess.run([program], capture_output=True, text=True, check=True).stdout.split()[-1])


def grids() -> Iterator[Figure]:
    """The standard work on other grids"""
    component = bgc.Component("fennel1996", backend="fortran")
    oceans = {
        "standard": Ocean(component),
        "depth": Ocean(component, depth_fastest=True),
        "one continent": Ocean(component, coasts=continent),
        "straits": Ocean(component, coasts=straits),
        "large": Ocean(component, rows=640),
    }
    cost = best_of({name: coupled(ocean) for name, ocean in oceans.items()}, ROUNDS)
    yield Figure("Depth fastest, over depth slowest", cost["depth"] / cost["standard"], "×", at_most=1.5)
    for land in ("one continent", "straits"):
        yield Figure(f"Half land with {land}, over no land", cost[land] / cost["standard"], "×", at_most=0.65)
    yield Figure("Time a cell, at ten times the cells", cost["large"] / cost["standard"], "×", at_most=1.2)


def parts() -> Iterator[Figure]:
    """What the coupler's other settings cost"""
    component = bgc.Component("fennel1996", backend="fortran")
    four = {"scheme": "mprk22", "substeps": 4}
    fixed = Ocean(component).couple(**four, mass_fixer=True)
    default = Ocean(component).couple(**DEFAULTS)
    timers = {
        "four": coupled(Ocean(component), **four),
        "fixed": per_cell(fixed.leaky_step, fixed.ocean),
        "sinking": coupled(Ocean(component), sinking=True),
        "default": per_cell(default.leaky_step, default.ocean),
    }
    cost = best_of(timers, ROUNDS)
    yield Figure("Four mprk22 sub-steps", cost["four"], "ns/cell")
    yield Figure("  with the fixer correcting every tracer", cost["fixed"], "ns/cell")
    yield Figure("  the fixer's share", 100 * (1 - cost["four"] / cost["fixed"]), "%", at_most=25)
    yield Figure("The standard work with sinking", cost["sinking"], "ns/cell")
    yield Figure("The coupler's defaults", cost["default"], "ns/cell")


def threads() -> Iterator[Figure]:
    """The standard work on two OpenMP threads"""
    one, two = (Ocean(bgc.Component("fennel1996", backend="fortran", threads=n)) for n in (1, 2))
    cost = best_of({"one": coupled(one), "two": coupled(two)}, ROUNDS)
    yield Figure("Two threads, over one", cost["one"] / cost["two"], "×", at_least=1.7)
    unequal = sum(int(np.count_nonzero(one.state[name] != two.state[name])) for name in one.state)
    yield Figure("  values that differ", unequal, "", at_most=0)
