"""The tables of expected values that are made here. Run this file to write them anew.

Do so only after a change that is meant to alter the results, and say in the commit why they moved.
"""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

from coupling.cases.case import load_case
from coupling.cases.shipped import TESTCASES
from coupling.output.digest import digest
from coupling.output.results import Results
from coupling.runner.expectations import read_expectations
from coupling.runner.run import run_case


def open_box():
    """The open box by SciPy alone: `npzd` at its defaults, per day, in a layer of 50 m under 100 W m-2."""

    def tendencies(_day, state):
        n, p, z, d = state
        optical_depth = 50 * (0.04 + 0.025 * 1.59 * p)
        light = 100 * (1 - np.exp(-optical_depth)) / optical_depth
        uptake = n / (0.5 + n) * (1 - np.exp(-0.04 * light)) * p
        grazing = 0.6 * p / (1 + p) * z
        dead_phyto, dead_zoo = (0.05 + 0.05 * p) * p, (0.02 + 0.2 * z) * z
        return [
            2 / 50 - uptake + 0.05 * z + 0.3 * dead_zoo + 0.1 * d,
            uptake - grazing - dead_phyto,
            0.7 * grazing - 0.05 * z - dead_zoo,
            0.3 * grazing + dead_phyto + 0.7 * dead_zoo - 0.1 * d - 5 / 50 * d,
        ]

    days = np.arange(0.0, 301, 10)
    solution = solve_ivp(tendencies, (0, 300), [2, 0.1, 0.05, 0], "Radau", days, rtol=1e-12, atol=1e-14)
    return {"day": days, **dict(zip("NPZD", solution.y, strict=True))}


def gyre():
    """The gyre's first run on the NumPy back end."""
    run = read_expectations(TESTCASES / "gyre" / "expected.yaml")[0]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "reference.nc"
        run_case(load_case(TESTCASES / "gyre" / "case.yaml", [*run.set, "backend=numpy"], path))
        with closing(Results(path)) as results:
            means = {name: digest(results, name).mean for name in run.checks[0].variables}
            return {"day": results.times / 86400, **means}


if __name__ == "__main__":
    for solve in (open_box, gyre):
        table, path = solve(), TESTCASES / solve.__name__ / "expected.csv"
        np.savetxt(
            path, np.transpose(list(table.values())), "%.13g", ",", header=",".join(table), comments=""
        )
        print(f"Wrote {path}")
