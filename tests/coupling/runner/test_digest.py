"""The reductions behind a report and a check, against NumPy on the whole array."""

from contextlib import closing

import netCDF4
import numpy as np
import pytest

from coupling.runner import results
from coupling.runner.digest import digest


@pytest.mark.parametrize("block", [1 << 20, 700, 1], ids=["at once", "by records", "by levels"])
def test_means_are_weighted_and_skip_land_however_the_file_is_read(bgc, tmp_path, monkeypatch, block):
    bgc("run", "basin.yaml")
    random = np.random.default_rng(5)
    land = np.arange(4)[:, None, None] >= random.integers(0, 5, (8, 10))
    thickness = np.ma.array(random.uniform(1, 9, land.shape), mask=land)
    values = np.ma.array(random.uniform(1, 2, (11, *land.shape)), mask=np.broadcast_to(land, (11, 4, 8, 10)))
    with netCDF4.Dataset("basin.nc", "a") as file:
        file["cell_thickness"][:], file["P"][:] = thickness.filled(0), values.filled(np.nan)
        area = np.ma.array(file["cell_area"][:], mask=land[0])

    monkeypatch.setattr(results, "BLOCK_VALUES", block)
    with closing(results.Results(tmp_path / "basin.nc")) as output:
        found = digest(output, "P")

    volume, in_time = thickness * area, np.ma.average(values, axis=0, weights=[0.5, *[1] * 9, 0.5])
    expected = {
        "surface": (values[:, 0] * area).sum(axis=(1, 2)) / area.sum(),
        "mean": (values * volume).sum(axis=(1, 2, 3)) / volume.sum(),
        "integral": (values * volume).sum(axis=(1, 2, 3)) / area.sum(),
        "minimum": values.min(axis=(1, 2, 3)),
        "maximum": values.max(axis=(1, 2, 3)),
        "section": (values * volume).sum(axis=(2, 3)) / volume.sum(axis=(1, 2)),
        "surface_map": in_time[0],
        "integral_map": (in_time * thickness).sum(axis=0),
    }
    for name, each in expected.items():
        np.testing.assert_allclose(getattr(found, name), each.filled(np.nan), rtol=1e-13, err_msg=name)
