"""Names, parameters, options and namelists of an exported library."""

import re

import numpy as np
import pytest

import bgc_component as bgc
from bgc_component.export import export_model
from bgc_component.export.fortran.assumptions import find_assumptions
from bgc_component.stages.network import Network

TRACERS, POOLS, INPUTS, PARAMETERS, DIAGNOSTICS, ELEMENTS = range(1, 7)
GROUP = "&bgc_parameters\n  rUptake = 2.5,  ! per day\n  ksPAR = 1.d2\n/\n"


def start(model):
    model.grid((1,), 0, "first", thickness=1.0, area=1.0)
    model.start(None)


def test_a_host_can_ask_what_the_model_holds(host):
    model = host("lagoon")
    assert {name: (x.units, x.value) for name, x in model.listed(TRACERS).items()} == {
        "N": ("mmol m-3", 5.0), "A": ("mmol m-3", 0.5), "D": ("mmol m-3", 0.5), "O2": ("mol m-3", 0.25),
    }  # fmt: skip
    assert model.listed(POOLS)["mud"].description == "nitrogen in the mud"
    assert list(model.listed(INPUTS)) == ["surface_par", "temperature", "piston"]
    assert list(model.listed(ELEMENTS)) == ["nitrogen", "iron", "oxygen"]
    assert list(model.listed(DIAGNOSTICS)) == ["par", "uptake", "mortality"]
    assert model.listed(PARAMETERS)["death"].units == "h-1"


def test_names_keep_their_case_and_script_and_text_stays_text(host, build):
    model = host("awkward")
    assert list(model.listed(TRACERS)) == ["n", "N", "real", "x1_dp"]
    assert model.listed(TRACERS)["n"].description.startswith('It\'s "quoted" & [odd]')
    model.set_parameter("μ", 7.0)
    assert [model.get_parameter(name) for name in ("dt", "DT", "μ")] == [0.5, 0.25, 7.0]
    model.read_namelist(build("awkward").parent / "bgc.nml")
    assert [model.get_parameter(name) for name in ("dt", "DT", "μ")] == [0.5, 0.25, 2.0]


def test_awkward_names_give_the_results_worked_by_hand(host, any_names):
    names, model = any_names.draw(2), host("any_names")
    rates, processes, diagnostics = any_names.by_hand(names)
    assert [list(model.listed(kind)) for kind in (TRACERS, ELEMENTS)] == [names["tracers"], names["elements"]]
    start(model)
    model.link_all({name: np.full(1, x.value) for name, x in model.listed(TRACERS).items()} | {"par": 0.0})
    found = np.zeros((len(rates) + len(processes) + len(diagnostics), 1))
    model.get_rates(model.refer(*found[: len(rates)]), 0)
    for name, row in zip(names["processes"] + names["diagnostics"], found[len(rates) :], strict=True):
        model.get_diagnostic(name, model.refer(row), 0)
    assert found.ravel() == pytest.approx([*np.divide(rates + processes, 86400), *diagnostics], 1e-13, 0)


def test_each_awkward_key_of_the_namelist_sets_its_own_parameter(host, build, any_names, tmp_path):
    parameters = (build("any_names").parent / "bgc.nml").read_text().partition("\n&bgc_parameters")[2]
    keys = re.findall(r"(?m)^  (\w+) = ", parameters)
    entries = "".join(f"{key} = {n}\n" for n, key in enumerate(keys))
    (tmp_path / "my.nml").write_text(f"&bgc_parameters\n{entries}/\n")
    model, names = host("any_names"), [*any_names.draw(2)["parameters"], "one_metre"]
    model.read_namelist(tmp_path / "my.nml")
    assert [model.get_parameter(name) for name in names] == list(range(len(names)))


def test_namelist_keys_stay_as_users_files_hold_them(tmp_path):
    keys = {"k": "k", "K": "K_2", "μ_max": "mu_max", "рост": "x", "гибель": "x_2", "exp": "exp_2", "q_": "q"}
    model = bgc.Model("keys")
    model.tracer("dye", "1")
    for name in keys:
        model.parameter(name, 7.5, "1")
    export_model(model, tmp_path, "fortran")
    assert re.findall(r"(\w+) = 7.5", (tmp_path / "bgc.nml").read_text()) == list(keys.values())


def test_names_that_differ_only_in_trailing_blanks_are_not_confused(host):
    model = host("awkward")
    start(model)
    with pytest.raises(RuntimeError, match=r"more than one diagnostic 'сумма'.*Rename one"):
        model.get_diagnostic("сумма", model.refer(np.zeros(1)), 0)


def test_other_scripts_stay_legible_in_descriptions_and_messages(host):
    model = host("awkward")
    assert model.listed(DIAGNOSTICS)["потеря"].description == "потеря массы"
    model.set_parameter("спад", -1.0)
    with pytest.raises(RuntimeError, match="the process 'потеря' could run backwards"):
        start(model)


@pytest.mark.parametrize("name", ["redfield", "bare"])
def test_the_exported_namelist_changes_no_parameter(host, build, name):
    model = host(name)
    model.read_namelist(build(name).parent / "bgc.nml")
    assert all(model.get_parameter(key) == x.value for key, x in model.listed(PARAMETERS).items())


@pytest.mark.parametrize(
    "text",
    [
        GROUP,
        GROUP.upper().replace("\n", "\r\n"),
        "\ufeff" + GROUP + "&bgc_options /",
        "&grid nx = 3 /\n! &bgc_parameters rUptake = 9 /\n\t" + GROUP.rstrip(),
        "# in MITgcm's manner\n &BGC_PARAMETERS\n# rUptake=9,\n rUptake=2.5,\n ksPAR=100.,\n &\n",
    ],
)
def test_a_namelist_is_read_as_people_write_it(host, tmp_path, text):
    (tmp_path / "my.nml").write_bytes(text.encode())
    model = host("rtm")
    model.read_namelist(tmp_path / "my.nml")
    assert [model.get_parameter(name) for name in ("rUptake", "ksPAR", "rGrazing")] == [2.5, 100, 1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GROUP.replace("ksPAR", "ksLight"), "line 1 .*kslight"),
        (GROUP.replace("2.5,", "2,5"), "Cannot read &bgc_parameters"),
        (GROUP.replace("2.5,", "5/2"), "after its closing /"),
        (GROUP.replace("/", ""), "closing /"),
        (GROUP.replace("1.d2", "-1"), "'ksPAR' is -1.*at least 0"),
        (GROUP + "&bgc_option /", "line 5 .*the groups are"),
        (GROUP + "&bgc_options scheme = 'mprk' /", "'scheme' cannot be 'mprk'. Give one of 'euler'"),
        ("&bgc_options / " + GROUP, "line of its own"),
        ("&grid /", "neither"),
        (None, "Cannot read the namelist file"),
    ],
)
def test_a_faulty_namelist_is_named_and_changes_nothing(host, tmp_path, text, message):
    if text:
        (tmp_path / "my.nml").write_text(text)
    model = host("rtm")
    with pytest.raises(RuntimeError, match=message):
        model.read_namelist(tmp_path / "my.nml")
    assert model.get_parameter("rUptake") == 1


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("substeps", "2.5", "whole number"),
        ("tolerance", "1", "below"),
        ("fixer", "true", "no option 'fixer'"),
    ],
)
def test_a_wrong_option_is_refused(host, name, value, message):
    with pytest.raises(RuntimeError, match=message):
        host("rtm").set_option(name, value)


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("death", -1.0, "'mortality' could run backwards"), ("decay", -1.0, "'release' could run backwards")],
)
def test_a_parameter_that_the_code_was_not_written_for_is_refused(host, name, value, message):
    model = host("lagoon")
    model.set_parameter(name, value)
    with pytest.raises(RuntimeError, match=f"{message}.*export the model again"):
        start(model)


def test_assumptions_are_those_that_the_declared_ranges_leave_open():
    model = bgc.Model("open")
    gain, loss = (
        model.parameter(name, value, "d-1", minimum=0) for name, value in (("gain", 2), ("loss", 1))
    )
    share = model.parameter("share", 0.5, "1", minimum=0)
    A, B, C = (model.tracer(name, "mmol m-3") for name in "ABC")
    model.process("net", (gain - loss) * A, {A: -1, B: share, C: 1 - share})
    found = {str(each.formula): each.otherwise for each in find_assumptions(Network(model))}
    assert sorted(found.values()) == [
        "the process 'net' could run backwards",
        "the process 'net' would use up 'C'",
    ]
    assert "1 - share" in found


def test_a_process_is_not_taken_for_the_reversal_of_its_namesake():
    model = bgc.Model("namesakes")
    A, B = (model.tracer(name, "mmol m-3") for name in "AB")
    model.process("binding", model.parameter("on", 1, "d-1") * A, {A: -1, B: 1})
    model.process("binding reversed", model.parameter("off", 1, "d-1") * B, {A: 1, B: -1})
    assert [each.otherwise for each in find_assumptions(Network(model))] == [
        "the process 'binding' could run backwards",
        "the process 'binding reversed' could run backwards",
    ]


@pytest.mark.parametrize("name", ["fennel1996", "kuhn2015", "npzd", "redfield", "rtm"])
def test_a_shipped_model_starts_with_its_parameters_halved(host, name):
    model = host(name)
    for key, declared in model.listed(PARAMETERS).items():
        model.set_parameter(key, declared.value / 2)
    start(model)
    assert model.warnings == []


def test_choices_and_defaults_are_made_at_export(tmp_path):
    export_model(
        "npzd", tmp_path, "fortran", parameters={"colimitation": "liebig", "maximum_growth": "0.1 h-1"}
    )
    namelist = (tmp_path / "bgc.nml").read_text()
    assert "colimitation = liebig" in namelist
    assert float(namelist.partition("maximum_growth =")[2].split()[0]) == pytest.approx(2.4)


@pytest.mark.parametrize(
    ("target", "options", "message"),
    [
        ("fortran", {"name": "My model"}, "lower-case letter"),
        ("fortran", {"parameters": {"rUptak": 1}}, "Did you mean 'rUptake'"),
        ("fabm", {"parameters": {"rUptake": 1}}, "fabm.yaml"),
    ],
)
def test_a_wrong_setting_of_the_export_writes_nothing(tmp_path, target, options, message):
    with pytest.raises(bgc.InputError, match=message):
        export_model("rtm", tmp_path, target, **options)
    assert not any(tmp_path.iterdir())


def test_a_name_that_the_library_would_cut_is_refused(tmp_path):
    model = bgc.Model("long")
    model.tracer("x" * 64, "1")
    with pytest.raises(bgc.ModelError, match="Shorten it to 63"):
        export_model(model, tmp_path, "fortran")


def test_a_name_in_another_script_fits_when_shortened_as_advised(tmp_path):
    def export(name):
        model = bgc.Model("long")
        model.tracer(name, "1")
        return export_model(model, tmp_path, "fortran")

    with pytest.raises(bgc.ModelError, match="Shorten it to 31 characters"):
        export("ж" * 40)
    assert export("ж" * 31)
