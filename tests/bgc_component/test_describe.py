"""Pages printed from the models themselves."""

import re
from pathlib import Path

import pytest

import bgc_component as bgc
from bgc_component.describe import describe
from bgc_component.language.loading import SHIPPED

PAGES = Path(__file__).parents[2] / "docs" / "models"


@pytest.mark.parametrize("name", SHIPPED)
def test_the_page_of_a_shipped_model_is_up_to_date(load, name):
    remedy = f"Run: bgc describe {name} > docs/models/{name}.md"
    assert (PAGES / f"{name}.md").read_text(encoding="utf-8") == describe(load(name)) + "\n", remedy


def test_every_page_has_its_model():
    assert {page.stem for page in PAGES.iterdir()} == set(SHIPPED)


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("kuhn2015", "grazing = g · P²/(k_P² + P²) · Z"),
        ("kuhn2015", "dZ/dt = β · grazing − excretion − zoo_mortality"),
        ("kuhn2015", "attenuation = k_w + k_c · θ · P"),
        ("fennel1996", "phyto_mortality = (rpdu if par ≥ i_min, else rpdl) · phy"),
        ("fennel1996", "downward speed of det = −w_d"),
        ("npzd", "uptake = μ · min(N/(K_N + N), 1 − exp(−α · par/μ)) · P"),
        ("lagoon", "dmud/dt = −release + settling A + settling D"),
        ("lagoon", "- `aeration`: at the surface, per area; external"),
    ],
)
def test_equations_read_as_they_were_written(load, name, line):
    assert line in describe(load(name)).splitlines()


@pytest.mark.parametrize(
    "source",
    ["a - (b - c)", "a / (b * c)", "a / b * c", "a / (b / c)", "-(a + b) * c", "(-a) ** 2 - b**2", "-(a**2)",
     "(a**b) ** c", "a ** (b**c)", "a ** (-b)", "a * -b + -c", "-(-a) - -b", "2 / -a", "(a * b) ** 2"],
)  # fmt: skip
def test_a_printed_formula_has_the_value_of_the_written_one(source):
    values, model = {"a": 1.3, "b": 0.7, "c": 2.9}, bgc.Model("brackets")
    model.tracer("x", "1")
    symbols = {name: model.parameter(name, value, "1") for name, value in values.items()}
    model.process("p", model.parameter("r", 1, "s-1") * eval(source, symbols), {"x": 1})
    printed = re.search(r"^p = (.*)$", describe(model), re.MULTILINE)[1]
    python = printed.translate(str.maketrans({"−": "-", "·": "*", "^": "**", "²": "**2"}))
    assert eval(python, values | {"r": 1}) == pytest.approx(eval(source, values), rel=1e-14)


def test_a_page_lists_each_parameter_with_its_default_units_and_range(load):
    rows = [re.split(r" *\| *", line)[1:-1] for line in describe(load("kuhn2015")).splitlines()]
    assert ["`assimilation_efficiency`", "β", "0.9116", "1", "0 to 1"] in [row[:5] for row in rows]
    assert ["`remineralization_rate`", "r", "0.1213", "d-1", "≥ 0", "decay of detritus"] in rows


def test_an_authors_text_stays_text(load):
    page = describe(load("awkward"))
    prose = re.sub(r"(?ms)^(`{3,})text\n.*?\n\1$", "", page)
    assert r"\| \<b>\*bold\*\</b> end module" in prose
    assert not re.search(r"(?<!\\)(<b>|\*bold|#error|```)", prose)
    for table in re.findall(r"(?m)(?:^\|.*\n)+", prose):
        assert len({len(re.findall(r"(?<!\\)\|", row)) for row in table.splitlines()}) == 1
