"""What a Python host stored from `get_restart` with an earlier release continues as it did there.

Never write the files in stored_by_hosts/format_*/ again: they stand for those that users keep.
"""

from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest

from coupling import Coupler

FORMATS = sorted((Path(__file__).parent / "stored_by_hosts").glob("format_*"))


@pytest.mark.parametrize("stop", [3, 5])
@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_a_python_hosts_arrays_continue(toy, either_backend, splitting, folder, stop):
    with np.load(folder / f"{splitting}_{stop}.npz") as file:
        kept = dict(file)
    sea, component = toy.Sea("ABC"), toy.component("estuary", either_backend, **toy.BUSY)
    coupler = Coupler(component, sea.grid, splitting=splitting, every=3, floor="open", substeps=2)
    for name, field in (sea.state | {"thickness": sea.thickness}).items():
        field[...] = kept[f"host/{name}"]
    coupler.set_restart({key[8:]: array for key, array in kept.items() if key.startswith("coupler/")})
    sea.run(coupler, 9 - stop)

    fields, budgets, corrections = sea.outcome(coupler)
    for name, field in fields.items():
        np.testing.assert_allclose(field, kept[f"end/{name}"], rtol=1e-12, atol=1e-14)
    round_off = 1e-14 * kept["budget"][0]
    np.testing.assert_allclose(astuple(budgets["nitrogen"]), kept["budget"], rtol=0, atol=round_off)
    np.testing.assert_allclose([*map(astuple, corrections.values())], kept["corrections"], rtol=1e-8)
