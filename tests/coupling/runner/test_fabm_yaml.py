"""A case that takes its model settings from a fabm.yaml."""

import codecs

import netCDF4
import numpy as np
import pytest
from ruamel.yaml import YAML

from bgc_component import InputError
from coupling.cases.document import Document
from coupling.cases.fabm_yaml import FabmSettings, apply_fabm_yaml, read_fabm_yaml

FILE = """\
instances:
  plankton:
    model: gotm/npzd
    parameters:
      gmax: 0.25   # per day
      w_d: -3
    initialization:
      phy: 1e-15
  sun:
    model: gotm/light
    parameters:
      a: 0.75
      g2: 20.0
"""
SETTINGS = FabmSettings({"gmax": 0.25, "w_d": -3.0, "kw": 0.05}, {"phy": 1e-15}, par_fraction=0.25)


@pytest.fixture
def read(tmp_path):
    def read(text):
        path = tmp_path / "fabm.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_fabm_yaml(path)

    return read


@pytest.fixture
def apply(tmp_path):
    def apply(text):
        (tmp_path / "fabm.yaml").write_text(FILE)
        (tmp_path / "case.yaml").write_text(text)
        case = Document.read(tmp_path / "case.yaml")
        apply_fabm_yaml(case)
        return case.data

    return apply


@pytest.mark.parametrize(
    "text",
    [
        FILE,
        FILE.replace("gmax", "GMax").replace("parameters", "Parameters"),
        FILE.replace("0.25", "2.5D-1").replace("1e-15", "1.d-15"),
        FILE.replace("gotm/", "gotm_"),
        FILE.replace("  sun:\n    model: gotm/light\n", "  gotm/light:\n"),
        FILE.replace("      w_d", "      dic_per_n: 7.0\n      w_d") + "      g1: 0.6\n",
        FILE.replace("  sun:", "    coupling:\n      dic:\n    background:\n      phy: 0.0\n  sun:"),
        FILE + "  carbonate:\n    use: .FALSE.\n    model: pml/carbonate\ncheck_conservation: true\n",
        codecs.BOM_UTF8 + FILE.replace("\n", "\r\n").encode(),
    ],
)
def test_every_spelling_that_means_the_same_to_fabm_gives_the_same_settings(read, text):
    assert read(text) == SETTINGS


def test_light_without_parameters_has_the_defaults_of_fabm(read):
    settings = read("instances:\n  a:\n    model: gotm/npzd\n  b:\n    model: gotm/light\n")
    assert settings.parameters == {"kw": 1 / 23}
    assert settings.par_fraction == pytest.approx(0.42, rel=1e-15)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("gmax", "gmx", "line 5.*Did you mean 'gmax'"),
        ("gmax", "kw", "line 5.*Unknown key"),
        ("0.25", "0,25", "line 5.*plain number"),
        ("0.25", "true", "line 5.*plain number"),
        ("0.25", "1e999", "line 5.*plain number"),
        ("0.25", "", "line 5.*not nothing"),
        ("0.25", "-1", "line 5.*valid range"),
        ("w_d: -3", "GMAX: 1", "line 6.*repeated"),
        ("phy: 1e-15", "phy: -1", "line 8.*cannot be -1"),
        ("initialization", "initialisation", "line 7.*Did you mean 'initialization'"),
        ("  sun:", "    coupling:\n      dic: carbonate/dic\n  sun:", "line 9.*Couplings"),
        ("  sun:", "    background:\n      phy: 0.1\n  sun:", "line 9.*Background"),
        ("  sun:", "    schedule:\n      interior:\n        pattern: monthly\n  sun:", "line 9.*Schedules"),
        ("  sun:", "  more:\n    model: gotm/npzd\n  sun:", "line 10.*second instance"),
        ("  sun:", "  oxygen:\n    model: iow/ergom\n  sun:", "line 10.*not 'iow/ergom'"),
        ("  sun:", "  sun:\n    use: false", "No instance uses gotm/light"),
        ("  sun:", "  sun:\n    use: maybe", "line 10.*true or false"),
        ("a: 0.75", "a: 75", "line 12.*0 to 1"),
        ("g2: 20.0", "g2: 0", "line 13.*more than 0"),
        (FILE, "instances: 3\n", "must be a section"),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_its_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(FILE.replace(old, new))


def test_a_case_gets_the_parameters_the_initial_state_and_the_light(apply):
    assert apply("model: {fabm: fabm.yaml}") == {
        "model": {"name": "fennel1996", "parameters": SETTINGS.parameters},
        "initial": {"phy": 1e-15},
        "inputs": {"par_fraction": 0.25},
        "coupling": {"light": "centre"},
    }


def test_what_the_case_sets_comes_first(apply):
    case = apply(
        "model: {fabm: fabm.yaml, parameters: {gmax: 0.4}}\n"
        "initial: {phy: 2}\ninputs: {surface_par: 50}\ncoupling: {light: mean}"
    )
    assert case == {
        "model": {"name": "fennel1996", "parameters": {"gmax": 0.4, "w_d": -3.0, "kw": 0.05}},
        "initial": {"phy": 2},
        "inputs": {"surface_par": 50},
        "coupling": {"light": "mean"},
    }


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ("{fabm: fabm.yaml, name: rtm}", "only parameters"),
        ("{fabm: 3}", "path of a fabm.yaml"),
        ("{fabm: absent.yaml}", "Cannot read .*absent.yaml"),
    ],
)
def test_a_mistake_in_the_case_names_its_line(apply, model, message):
    with pytest.raises(InputError, match=f"case.yaml, line 2: model.fabm: .*{message}"):
        apply(f"# a case\nmodel: {model}")


def test_the_north_sea_runs_the_same_from_its_fabm_yaml(shared, launch, tmp_path):
    original = shared / "cases" / "north_sea.yaml"
    case = YAML(typ="safe").load(original)
    del case["initial"], case["coupling"], case["inputs"]["par_fraction"]
    case["model"] = {"fabm": str(original.with_name("north_sea_fabm.yaml"))}
    case["host"]["file"] = str(original.parent / case["host"]["file"])
    YAML(typ="safe").dump(case, tmp_path / "case.yaml")
    for source, output in ((original, "expected.nc"), ("case.yaml", "found.nc")):
        launch("bgc", "run", source, "--output", output, "--set", "time.stop=1998-05-01")
    with (
        netCDF4.Dataset(tmp_path / "expected.nc") as expected,
        netCDF4.Dataset(tmp_path / "found.nc") as found,
    ):
        assert expected["phy"][:].max() > 0.5
        for tracer in ("nut", "phy", "zoo", "det"):
            np.testing.assert_allclose(found[tracer][:], expected[tracer][:], rtol=1e-9)
