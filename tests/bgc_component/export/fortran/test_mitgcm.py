"""The glue in a real MITgcm, if BGC_MITGCM holds the command that runs one.

It must be built with the export of kuhn2015, on 128 x 64 x 15 cells, with NONLIN_FRSURF and four ptracers.
"""

import os
import re
import shlex
import subprocess

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(not os.environ.get("BGC_MITGCM"), reason="BGC_MITGCM names no MITgcm")

SHAPE, DZ = (15, 64, 128), 20.0 + 10 * np.arange(15)
LATITUDE = np.radians(-90 + 2.8125 * (np.arange(64) + 0.5))[:, None]
LONGITUDE = np.radians(2.8125 * (np.arange(128) + 0.5))
LINEAR, MOVING = "", "nonlinFreeSurf=4, exactConserv=.TRUE., hFacInf=0.1, hFacSup=5.,"


def run_mitgcm(folder, steps, first=0, surface=LINEAR, names="NPZD"):
    """An ocean with one continent under steady winds. Lax-Wendroff fluxes advect its patchy nutrient."""
    is_land = (np.abs(LATITUDE) > 1.2) | (np.abs(LONGITUDE - 1) < 0.3)
    fields = {
        "depth": np.where(is_land, 0, -900 - 400 * np.cos(3 * LONGITUDE)),
        "wind": -0.1 * np.cos(4 * LATITUDE) + 0 * LONGITUDE,
        "nutrient": np.broadcast_to(5 + 5 * np.sign(np.sin(5 * LONGITUDE) * np.cos(7 * LATITUDE)), SHAPE),
    }
    for name, values in fields.items():
        values.astype(">f8").tofile(folder / name)
    tracers = "".join(
        f"PTRACERS_names({n})='{name}',\n PTRACERS_advScheme({n})=20,\n PTRACERS_ref(1:15,{n})=15*0.1,\n "
        for n, name in enumerate(names, 1)
    )
    groups = {
        "eedata": {"EEPARMS": ""},
        "data.pkg": {"PACKAGES": "usePTRACERS=.TRUE., useGCHEM=.TRUE.,"},
        "data.gchem": {"GCHEM_PARM01": ""},
        "data.bgc": {"bgc_parameters": "base_maximum_growth=0.8,"},
        "data.ptracers": {
            "PTRACERS_PARM01": f"{tracers}PTRACERS_numInUse=4, PTRACERS_initialFile(1)='nutrient',"
        },
        "data": {
            "PARM01": "tRef=15*10., sRef=15*35., viscAh=5.E5, viscAr=1.E-2, readBinaryPrec=64,\n "
            f"writeBinaryPrec=64, useSingleCpuIO=.TRUE.,\n {surface}",
            "PARM02": "cg2dMaxIters=1000, cg2dTargetResidual=1.E-13,",
            "PARM03": f"nIter0={first}, nTimeSteps={steps}, deltaT=1200., abEps=0.1, pChkptFreq=7200.,",
            "PARM04": "usingSphericalPolarGrid=.TRUE., ygOrigin=-90., delX=128*2.8125, delY=64*2.8125,\n "
            f"delR={', '.join(map(str, DZ))},",
            "PARM05": "bathyFile='depth', zonalWindFile='wind',",
        },
    }
    for name, file in groups.items():
        (folder / name).write_text("".join(f" &{group}\n {text}\n &\n" for group, text in file.items()))
    result = subprocess.run(shlex.split(os.environ["BGC_MITGCM"]), cwd=folder, capture_output=True, text=True)
    return result.stdout + result.stderr + "".join(path.read_text() for path in folder.glob("STD*.0000"))


def read(folder, name):
    return np.fromfile(folder / f"{name}.data", ">f8").reshape(-1, *SHAPE[1:])


def tracers(folder, step):
    return np.array([read(folder, f"PTRACER0{n}.{step:010}") for n in range(1, 5)])


def test_nitrogen_is_held_and_a_restart_gives_the_same_bits(tmp_path):
    run_mitgcm(tmp_path, 12)
    volume = read(tmp_path, "hFacC") * read(tmp_path, "RAC") * DZ[:, None, None]
    start, end = tracers(tmp_path, 0), tracers(tmp_path, 12)
    assert (end * volume).sum() == pytest.approx((start * volume).sum(), rel=1e-12)
    assert end.min() >= 0
    assert end[1].max() > 0.105

    (tmp_path / "PTRACER01.0000000012.data").unlink()
    run_mitgcm(tmp_path, 6, first=6)
    np.testing.assert_array_equal(tracers(tmp_path, 12), end)


@pytest.mark.parametrize("more", ["", "select_rStar=2,"])
@pytest.mark.parametrize("stagger", ["", "staggerTimeStep=.TRUE.,"])
def test_under_a_moving_surface_the_host_is_found_to_conserve(tmp_path, more, stagger):
    log = run_mitgcm(tmp_path, 12, surface=f"{MOVING}\n {more} {stagger}")
    start, error = re.findall(r"%BGC nitrogen +12 start +(\S+) .* host_error +(\S+)", log)[-1]
    assert abs(float(error)) < 1e-13 * float(start)


def test_a_tracer_that_mitgcm_lacks_is_named(tmp_path):
    assert "Give one tracer in data.ptracers the name 'Z'" in run_mitgcm(tmp_path, 1, names="NPXD")
