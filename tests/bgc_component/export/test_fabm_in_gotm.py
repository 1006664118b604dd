"""Exported modules inside real FABM and GOTM.

BGC_GOTM names a GOTM 7 executable whose FABM holds the exports of fennel1996, redfield and lagoon.py.
"""

import os
import subprocess
from pathlib import Path

import netCDF4
import numpy as np
import pytest

from bgc_component.export import export_model

pytestmark = pytest.mark.skipif("BGC_GOTM" not in os.environ, reason="BGC_GOTM names no GOTM executable")

LAGOON = Path(__file__).with_name("lagoon.py")
LAYER = 2.0  # m
YEAR = """\
version: 7
location:
  latitude: 55.0
  depth: 60.0
time:
  start: 2001-01-01 12:00:00
  stop: 2002-01-01 12:00:00
  dt: 1800.0
grid:
  nlev: 30
temperature:
  method: constant
  constant_value: 8.0
salinity:
  method: constant
  constant_value: 35.0
surface:
  fluxes:
    method: kondo
  u10: 6.0
  airp: 101300.0
  airt: 9.0
  hum:
    constant_value: 80.0
    type: relative
  cloud: 0.6
  swr:
    method: calculate
output:
  out:
    time_unit: day
    variables:
    - source: /*
      xtype: double
fabm:
  use: true
"""


def inventory(output, element):
    """FABM's conserved total in the column and on its floor, for each day."""
    return LAYER * output[f"total_{element}"].sum(axis=1) + output.get(f"total_{element}_at_interfaces", 0)


@pytest.fixture
def settings(tmp_path):
    def export(model):
        folder = tmp_path / Path(model).stem
        export_model(model, folder, "fabm")
        return (folder / "fabm.yaml").read_text()

    return export


@pytest.fixture
def gotm(tmp_path):
    def run(fabm_yaml, more=""):
        (tmp_path / "fabm.yaml").write_text(fabm_yaml)
        (tmp_path / "gotm.yaml").write_text(YEAR + more)
        result = subprocess.run([os.environ["BGC_GOTM"]], cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stderr[-600:]
        with netCDF4.Dataset(tmp_path / "out.nc") as output:
            return {
                name: np.ma.filled(values[:].squeeze(), np.nan) for name, values in output.variables.items()
            }

    return run


@pytest.mark.parametrize("solver", ["FE", "MP2"])
def test_a_year_of_fennel1996_agrees_with_fabms_own_npzd(gotm, settings, solver):
    ours = settings("fennel1996").replace("phy: 0.0", "phy: 0.01").replace("zoo: 0.0", "zoo: 0.01")
    theirs = ours.replace("bgc_fennel1996/fennel1996", "gotm/npzd").replace("chlorophyll_to_", "# ")
    found, expected = (gotm(text, f"  numerics:\n    ode_method: {solver}\n") for text in (ours, theirs))
    assert expected["fennel1996_phy"].max() > 0.5
    for tracer in ("nut", "phy", "zoo", "det"):
        np.testing.assert_allclose(found[f"fennel1996_{tracer}"], expected[f"fennel1996_{tracer}"], rtol=1e-6)
    assert expected["fennel1996_PPR"].max() > 0.1
    np.testing.assert_allclose(found["fennel1996_uptake"], expected["fennel1996_PPR"], rtol=1e-6)


@pytest.mark.parametrize("solver", ["FE", "MP2"])
def test_redfield_blooms_and_keeps_its_three_elements(gotm, settings, solver):
    text = settings("redfield").replace("D: 0.0", "D: 0.05")
    output = gotm(text, f"  numerics:\n    ode_method: {solver}\n")
    assert output["redfield_P"].max() > 1
    for element, total in {
        "nitrogen": 8.2,
        "phosphorus": 0.5 + 0.2 / 16,
        "carbon": 2100 + 0.2 * 6.625,
    }.items():
        np.testing.assert_allclose(inventory(output, element), 60 * total, rtol=1e-10)


def test_two_bands_of_light_reach_the_uptake(gotm, settings):
    text = settings("redfield").replace("light_bands: one", "light_bands: two")
    output = gotm(text.replace("pigment_attenuation: 0.0", "pigment_attenuation: 0.0  # "))
    depth = LAYER * (np.arange(30)[::-1] + 0.5)
    par = output["light_par0"][:, None] * (np.exp(-0.225 * depth) + np.exp(-0.0232 * depth)) / 2
    assert par[1:].min() > 0
    np.testing.assert_allclose(output["redfield_par_in_bands"], par, rtol=1e-12)
    assert output["redfield_P"].max() > 1


def test_a_pool_keeps_nitrogen_with_the_water_and_the_air_gives_oxygen(gotm, settings):
    closed, aired = gotm(settings(LAGOON), "  input:\n    lagoon/piston: 0.0\n"), gotm(settings(LAGOON))
    for output in (closed, aired):
        water = LAYER * sum(output[f"lagoon_{name}"].sum(axis=1) for name in "NAD")
        np.testing.assert_allclose(water + 1000 * output["lagoon_mud"], 60 * 6 + 10, rtol=1e-10)
        np.testing.assert_allclose(inventory(output, "nitrogen"), 60 * 6 + 10, rtol=1e-10)
        assert output["lagoon_mud"].max() > 0.02
    np.testing.assert_allclose(inventory(closed, "oxygen"), 60 * (250 - 8) - 80, rtol=1e-10)
    assert inventory(aired, "oxygen")[-1] > 1.1 * inventory(aired, "oxygen")[0]
