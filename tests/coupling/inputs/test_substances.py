"""What an amount counts: converted where the chemistry is certain, and refused elsewhere.

Molar masses are from IUPAC's table of 2021, and 44.661 µmol in a millilitre of oxygen is ICES's figure.
"""

import numpy as np
import pytest

import bgc_component as bgc
from coupling.inputs import Clock, Inputs, InputSpec, Target

EXPRESSED = "mole_concentration_of_phytoplankton_expressed_as_{}_in_sea_water"

# A unit, the tracer's units and element, and the tracer's value for one of that unit.
CERTAIN = [
    ("mg NO3 L-1", "mmol m-3", "nitrogen", 1000 / 62.004),
    ("mg NO₃/l", "mmol N m-3", None, 1000 / 62.004),
    ("mg/L as NO3", "mmol N m-3", None, 1000 / 62.004),
    ("mg NO3 L-1", "mg m-3", "nitrogen", 1000 * 14.007 / 62.004),
    ("mg NO3 L-1", "mg N L-1", None, 14.007 / 62.004),
    ("mg NO3-N/L", "mmol m-3", "nitrogen", 1000 / 14.007),
    ("mg NO3- L-1", "mmol N m-3", None, 1000 / 62.004),
    ("mg NH4+-N L-1", "mmol N m-3", None, 1000 / 14.007),
    ("mg N-NO3/L", "mmol N m-3", None, 1000 / 14.007),
    ("mg PO4^3- L-1", "mmol P m-3", None, 1000 / 94.970),
    ("uMol Si(OH)4/l", "mg Si m-3", None, 28.085),
    ("mg/l NO3-N", "mmol NO3 m-3", None, 1000 / 14.007),
    ("ug NH4 l-1", "mmol m-3", "nitrogen", 1 / 18.039),
    ("mg PO4 L-1", "mmol P m-3", None, 1000 / 94.970),
    ("ug PO4-P/L", "mmol m-3", "phosphorus", 1 / 30.974),
    ("mg SiO2 L-1", "mmol Si m-3", None, 1000 / 60.083),
    ("mg CaCO3 m-3", "mmol m-3", "carbon", 1 / 100.086),
    ("g CO2 m-3", "g C m-3", None, 12.011 / 44.009),
    ("mmol N2 m-3", "mmol m-3", "nitrogen", 2),
    ("nmol N2O kg-1", "mmol N m-3", None, 2 * 1.025e-3),
    ("µM N", "mmol m-3", "nitrogen", 1),
    ("µM-C", "mg C m-3", None, 12.011),
    ("nM Fe", "umol m-3", "iron", 1),
    ("µmol/l N", "mg N m-3", None, 14.007),
    ("ug-at N/l", "mmol m-3", "nitrogen", 1),
    ("µM", "mg m-3", "nitrogen", 14.007),
    ("mmol N m-3", "µM N", "nitrogen", 1),
    ("mmol m-3", "umol kg-1", "carbon", 1 / 1.025),
    ("ml O2 l-1", "mmol m-3", None, 44.661),
    ("ml/l", "mmol O2 m-3", None, 44.661),
    ("mL L-1", "mmol m-3", "oxygen", 44.661),
    ("ml/l", "mg O2 L-1", None, 44.661 * 31.998e-3),
    ("mmol O2 m-3", "ml O2 l-1", None, 1 / 44.661),
    ("mg/l", "mmol O_2/m^3", None, 1000 / 31.998),
    ("mEq/l", "mmol m-3", "alkalinity", 1000),
    ("µEq kg-1", "mEq m-3", None, 1.025),
    ("Pg C km-3", "mol m-3", "carbon", 1e6 / 12.011),
    ("GtC km-3", "Tg C km-3", None, 1000),
    ("ug Chl-a/L", "mg Chl m-3", None, 1),
]
UNCERTAIN = [
    ("mg Chl m-3", "mmol N m-3", None, "counts chlorophyll"),
    ("mg Chl m-3", "mg m-3", "nitrogen", "counts chlorophyll"),
    ("mmol m-3", "mg Chl m-3", None, "no certain number of moles"),
    ("mg DW m-3", "mg C m-3", None, "counts dry weight"),
    ("mg/l", "mmol N m-3", None, "name the element or compound"),
    ("mg m-3", "mmol m-3", "carbon", "name the element or compound"),
    ("mg nitrate/l", "mmol N m-3", None, "no certain number of moles"),
    ("µM C", "mmol m-3", "nitrogen", "counts carbon"),
    ("mg PO4/l", "mmol N m-3", None, "counts phosphorus"),
    ("mg/L as CaCO3", "mEq m-3", None, "counts carbon"),
    ("mEq m-3", "mmol m-3", "carbon", "counts alkalinity"),
    ("mmol O m-3", "mmol O2 m-3", None, "counts atomic oxygen"),
    ("% saturation", "mmol O2 m-3", None, "temperature and salinity"),
    ("%", "mg L-1", "oxygen", "temperature and salinity"),
    ("ml/l", "mmol m-3", "nitrogen", "If it is oxygen"),
    ("ml/l", "mg m-3", None, "If it is oxygen"),
    ("ml O2/l", "mmol m-3", "nitrogen", "counts oxygen"),
]


@pytest.fixture
def initial(tmp_path):
    def initial(spec, units, element=None):
        model = bgc.Model("m")
        model.tracer("A", units, contains={element: 1} if element else {})
        inputs = Inputs(Target.box(10.0), Clock(), (0, 0), tmp_path)
        return inputs.initial("A", InputSpec.model_validate(spec), units, of=model.tracers["A"]).item()

    return initial


@pytest.mark.parametrize(("given", "units", "element", "expected"), CERTAIN)
def test_a_certain_conversion_is_made(write, initial, given, units, element, expected):
    write(x=("time", [3.0], {"units": given}))
    for spec in (f"3 {given}", {"file": "in.nc"}):
        assert initial(spec, units, element) == pytest.approx(3 * expected, rel=1e-12)


@pytest.mark.parametrize(("given", "units", "element", "expected"), [row for row in CERTAIN if not row[2]])
def test_an_input_and_a_parameter_convert_as_a_tracer_does(source, given, units, element, expected):
    model = bgc.Model("m")
    model.parameter("k", 1, units)
    assert model.resolve_parameters({"k": f"3 {given}"})["k"] == pytest.approx(3 * expected, rel=1e-12)
    assert source(units, value=f"3 {given}").at(0) == pytest.approx(3 * expected, rel=1e-12)


@pytest.mark.parametrize(("given", "units", "element", "message"), UNCERTAIN)
def test_an_uncertain_conversion_is_refused_and_the_remedy_works(
    write, initial, given, units, element, message
):
    write(x=("time", [3.0], {"units": given}))
    with pytest.raises(bgc.InputError, match=f"{message}.*Give the number in"):
        initial(f"3 {given}", units, element)
    with pytest.raises(bgc.InputError, match=f"{message}.*`scale`") as refusal:
        initial({"file": "in.nc"}, units, element)
    if f"`units: {units}`" in str(refusal.value):
        assert initial({"file": "in.nc", "units": units, "scale": 0.5}, units, element) == 1.5
    else:
        assert initial({"file": "in.nc", "scale": 0.5}, units, element) > 0


@pytest.mark.parametrize(
    ("name", "about", "expected"),
    [
        ("x", {"units": "mg m-3", "standard_name": EXPRESSED.format("nitrogen")}, 1 / 14.007),
        ("x", {"units": "mol m-3", "standard_name": "mole_concentration_of_nitrate_in_sea_water"}, 1000),
        ("NO3-N", {"units": "mg/l"}, 1000 / 14.007),
        ("x", {"units": "UMOL/KG"}, 1.025),
        ("x", {"units": "mmol m-3", "standard_name": EXPRESSED.format("carbon")}, "counts carbon"),
        ("x", {"units": "kg m-3", "standard_name": EXPRESSED.format("chlorophyll")}, "counts chlorophyll"),
        ("x", {"units": "uM", "standard_name": "moles_of_phosphate_per_unit_mass"}, "phosphorus"),
        ("x", {"units": "mM", "standard_name": "alkalinity_expressed_as_mole_equivalent"}, "alkalinity"),
        ("x", {"units": "mmol m-3", "expressed_as": "C"}, "counts carbon"),
        ("NO3", {"units": "mg/l"}, "name the element or compound"),
    ],
)  # fmt: skip
def test_a_files_names_say_what_its_units_count(write, initial, name, about, expected):
    write(**{name: ("time", [1.0], about)})
    if isinstance(expected, str):
        with pytest.raises(bgc.InputError, match=expected):
            initial({"file": "in.nc"}, "mmol m-3", "nitrogen")
    else:
        assert initial({"file": "in.nc"}, "mmol m-3", "nitrogen") == pytest.approx(expected, rel=1e-12)


def test_scale_is_the_ratio_of_the_moles_of_two_elements(write, initial):
    write(x=("time", [106 * 12.011], {"units": "mg m-3", "standard_name": EXPRESSED.format("carbon")}))
    assert initial({"file": "in.nc", "scale": 16 / 106}, "mmol N m-3") == pytest.approx(16)
    assert initial({"file": "in.nc", "scale": 1}, "mmol N m-3") == pytest.approx(106)


@pytest.mark.parametrize(
    ("given", "units", "expected"),
    [
        ("5.68 g C (g N)-1", "mol C (mol N)-1", 5.68 * 14.007 / 12.011),
        ("5.68 g C/g N", "mol mol-1", 5.68 * 14.007 / 12.011),
        ("0.1 mg Chl/mg N", "mg mmol-1", 1.4007),
        ("2 m3/(mg P * day)", "m3 mmol-1 d-1", 2 * 30.974),
        ("2 m6 (mg N)-2", "m6 (mmol N)-2", 2 * 14.007**2),
        ("2.6 Pg C yr-1", "Tmol yr-1", 2600 / 12.011),
        ("140 uEin m-2 s-1", "umol m-2 s-1", 140),
        ("1 m3 (mmol C)-1", "m3 (mmol N)-1", "counts carbon"),
        ("1 mmol C m-3", "mmol N m-3", "counts carbon"),
        ("50 g C/g Chl", "mg Chl (mg C)-1", "counts carbon"),
        ("5.68 g/g", "mol mol-1", "name the element"),
    ],
)
def test_a_parameter_carries_the_substances_above_and_below_its_line(given, units, expected):
    model = bgc.Model("m")
    model.parameter("k", 1, units)
    if isinstance(expected, str):
        with pytest.raises(bgc.InputError, match=f"{expected}.*Give it in"):
            model.resolve_parameters({"k": given})
    else:
        assert model.resolve_parameters({"k": given})["k"] == pytest.approx(expected, rel=1e-12)


def test_a_flux_of_matter_is_not_light(source):
    with pytest.raises(bgc.InputError, match="cannot be converted"):
        source("mmol N m-2 d-1", value="100 W m-2")


@pytest.mark.parametrize("seed", range(3))
def test_one_amount_of_nitrogen_is_the_same_in_any_two_spellings(source, seed):
    random = np.random.default_rng(seed)
    grams = {"N": 14.007, "NO3": 62.004, "NO3-N": 14.007, "NH4": 18.039, "N2": 14.007, "N2O": 44.013 / 2}
    waters = {" m-3": 1.0, "/L": 1e-3, " l⁻¹": 1e-3, " kg-1": 1 / 1025}

    def spelling():
        """Units, and how many of them a mole of nitrogen in a cubic metre is."""
        prefix, name, water = random.integers(4), *(random.choice(list(each)) for each in (grams, waters))
        kind, size = [("g", grams[name]), ("mol", 0.5 if name.startswith("N2") else 1)][random.integers(2)]
        units = f"{['', 'm', 'µ', 'n'][prefix]}{kind}{random.choice(['', ' ', '_'])}{name}{water}"
        return units, size * 1000.0**prefix * waters[water]

    for _ in range(40):
        (given, amount), (units, expected) = spelling(), spelling()
        assert source(units, value=f"{amount:.17g} {given}").at(0) == pytest.approx(expected, rel=1e-12)


def test_a_diatom_takes_either_element_that_it_holds_one_for_one():
    model = bgc.Model("m")
    model.tracer("A", "mmol m-3", contains={"nitrogen": 1, "silicon": 1})

    def initial(text):
        inputs = Inputs(Target.box(10.0), Clock(), (0, 0))
        return inputs.initial("A", InputSpec(value=text), "mmol m-3", of=model.tracers["A"]).item()

    assert [initial("14.007 mg N m-3"), initial("60.083 mg SiO2 m-3")] == pytest.approx([1, 1])
    with pytest.raises(bgc.InputError, match="counts carbon"):
        initial("1 mmol C m-3")


def test_the_remedy_for_a_logarithm_keeps_it(write, initial):
    write(A=("time", [np.log10(2)], {"units": "log10(mg Chl m-3)"}))
    with pytest.raises(bgc.InputError, match="`units: log10 mmol m-3`"):
        initial({"file": "in.nc"}, "mmol m-3", "nitrogen")
    followed = {"file": "in.nc", "units": "log10 mmol m-3", "scale": 0.63}
    assert initial(followed, "mmol m-3", "nitrogen") == pytest.approx(1.26)
