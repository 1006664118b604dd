"""The reductions behind a report and a check, against NumPy on the whole array."""

from contextlib import closing

import netCDF4
import numpy as np
import pytest

from coupling.output import results
from coupling.output.digest import digest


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


@pytest.mark.parametrize("host", ["{type: box, depth: 4}", "{type: column, depth: 4, layers: 2}"])
def test_only_what_fills_the_water_is_summed_over_depth(bgc, write, tmp_path, host):
    write(
        "fluxes.py",
        """
        import bgc_component as bgc

        model = bgc.load_model("decay.py").extend("fluxes")
        model.surface_flux("rain", model.parameter("r", 3.0, "mmol m-2 d-1"), {model["N"]: +1})
        model.floor_flux("release", model["k"] * model["mud"], {model["mud"]: -1, model["N"]: +1})
        """,
    )
    settings = ["model.file=fluxes.py", "initial.mud=5", "output.diagnostics=[rain, release, slow decay]"]
    mixing = ["inputs.vertical_diffusivity=0"] * ("column" in host)
    bgc("run", "decay.yaml", f"host={host}", *settings, *mixing)

    with closing(results.Results(tmp_path / "decay.nc")) as output:
        found = [digest(output, name).integral[0] for name in ("N", "mud", "slow_decay", "rain", "release")]
    per_day = np.array([0.5 * 2 * 4, 3, 0.5 * 5])
    np.testing.assert_allclose(found, [2 * 4, 5, *per_day / 86400], rtol=1e-14)
