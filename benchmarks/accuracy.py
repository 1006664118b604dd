"""Each scheme's error against its cost, on the stiff bloom."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure as Plot

import bgc_component as bgc
from benchmarks.measure import ROOT, Figure, seconds
from bgc_component.steps import SCHEMES

CASE = ROOT / "testcases" / "stiff_bloom"
PICTURE = ROOT / "docs" / "error_against_cost.png"
DAY = 86400.0


def accuracy() -> Iterator[Figure]:
    """Ten days of the stiff bloom in daily steps; redraws docs/error_against_cost.png"""
    component = bgc.Component(CASE / "model.py", backend="fortran")
    plot = Plot(figsize=(7, 4.4), layout="constrained")
    axes = plot.subplots()
    for scheme in SCHEMES:
        fixed = [_bloom(component, 2 ** max(17 - n, 11), scheme=scheme, substeps=2**n) for n in range(12)]
        cost, error, lowest = np.transpose(fixed)
        (line,) = axes.loglog(cost, error, "o-", label=scheme, markersize=4)
        axes.loglog(cost[lowest < 0], error[lowest < 0], "o", markersize=4, color="w", mec=line.get_color())
        auto = [
            _bloom(component, 2**13, scheme=scheme, substeps="auto", tolerance=10.0**-n) for n in range(1, 6)
        ]
        axes.loglog(*np.transpose(auto)[:2], "x:", color=line.get_color())
        yield Figure(f"{scheme} with auto and its default tolerance", auto[2][0], "µs/cell")
        yield Figure("  its largest error", auto[2][1], "mmol m-3")
    axes.set(xlabel="time for ten days of one cell (µs)", ylabel="largest final error (mmol m$^{-3}$)")
    axes.set_ylim(1e-8, 30)
    axes.set_title("Circles: 1 to 2048 sub-steps a day, open if negative. Crosses: auto.", fontsize="medium")
    axes.grid(alpha=0.3)
    axes.legend(loc="lower left")
    plot.savefig(PICTURE, dpi=110)


def _bloom(component: bgc.Component, cells: int, **method: Any) -> tuple[float, float, float]:
    """The cost in µs a cell, the largest final error, and the lowest value at the end of any day."""
    table = np.genfromtxt(ROOT / "tests" / "reference" / "stiff_bloom.csv", delimiter=",", names=True)
    costs, lowest = [], 0.0
    for _ in range(3):
        state = {name: np.full(cells, table[name][0]) for name in component.tracers}
        costs.append(0.0)
        for _ in range(10):
            costs[-1] += seconds(partial(component.advance, state, DAY, **method))
            lowest = min(lowest, *(values[0] for values in state.values()))
    return 1e6 * min(costs) / cells, max(abs(state[name][0] - table[name][-1]) for name in state), lowest
