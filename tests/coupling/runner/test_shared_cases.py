"""Case files run as they are, against other programs' results."""

import netCDF4
import numpy as np
import pytest


def test_the_bay_matches_desolve(bgc, shared, reference, read):
    bgc("run", shared / "cases" / "rtm_bay.yaml")
    bgc("run", shared / "cases" / "rtm_bay.yaml", "output.diagnostics=par", "--output", "light.nc")
    expected = np.genfromtxt(reference / "rtm_bay.csv", delimiter=",", names=True)
    output, days = read("rtm_bay.nc"), expected["time"].astype(int)
    assert (output["time"] == 86400 * np.arange(731)).all()
    for name in ("DIN", "PHYTO", "ZOO", "DET"):
        np.testing.assert_allclose(output[name][days], expected[name], rtol=1e-4)
    np.testing.assert_allclose(output["total_nitrogen"][days] / 10, expected["TotalN"], rtol=1e-12)
    np.testing.assert_allclose(read("light.nc")["par"][days] * 4.57, expected["PAR"], rtol=1e-10)


def test_the_north_sea_matches_gotm_with_fabm(bgc, shared, read):
    bgc("run", shared / "cases" / "north_sea.yaml")
    output = read("north_sea.nc")
    with netCDF4.Dataset(shared / "data" / "north_sea_gotm_fabm.nc") as gotm:
        for name in ("nut", "phy", "zoo", "det"):
            expected = gotm[f"npzd_{name}"][:, ::-1, 0, 0].astype(float)
            assert np.linalg.norm(output[name] - expected) < 0.05 * np.linalg.norm(expected), name
    assert output["phy"][:, 0].argmax() == pytest.approx(124, abs=2)


def test_the_north_sea_takes_up_as_much_nitrogen_in_a_year_as_in_gotm(bgc, shared, read):
    bgc("run", shared / "cases" / "north_sea.yaml", "output={every: 1 year, means: [uptake]}")
    output = read("north_sea.nc")
    assert output["uptake"][1] @ output["cell_thickness"] * output["time"][1] == pytest.approx(542, rel=0.03)
