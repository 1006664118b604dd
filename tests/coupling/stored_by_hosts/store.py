"""Writes what a Python host keeps, and how its run ends, into the present folder. Run it once a format."""

import sys
from dataclasses import astuple
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from toy_sea import BUSY, Sea, component

from coupling import Coupler

for splitting in ("strang", "lie", "imex", "concurrent"):
    for stop in (3, 5):  # at the end of a window, and within one
        sea = Sea("ABC")
        settings = {"splitting": splitting, "every": 3, "floor": "open", "substeps": 2}
        coupler = Coupler(component("estuary", "fortran", **BUSY), sea.grid, **settings)
        sea.run(coupler, stop)
        kept = {f"coupler/{name}": array for name, array in coupler.get_restart().items()}
        kept |= {f"host/{name}": c.copy() for name, c in (sea.state | {"thickness": sea.thickness}).items()}
        sea.run(coupler, 9 - stop)
        fields, budgets, corrections = sea.outcome(coupler)
        kept |= {f"end/{name}": field for name, field in fields.items()}
        kept |= {"budget": astuple(budgets["nitrogen"]), "corrections": [*map(astuple, corrections.values())]}
        np.savez_compressed(f"{splitting}_{stop}.npz", **kept)
