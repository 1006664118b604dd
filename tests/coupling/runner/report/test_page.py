"""The page of each host, its figures against a direct computation, and what it does with users' text."""

import json

import matplotlib as mpl
import netCDF4
import numpy as np
import pytest

FLUXES = "output.diagnostics=[chlorophyll, primary_production, export_nitrogen]"
LAST_CHAPTERS = ["Time series", "Production and export", "Budget", "Mass fixer", "Settings"]
PRODUCTION = "Primary production of nitrogen"


def assert_self_contained(page):
    assert not {"script", "link", "iframe", "object", "embed"} & {each["tag"] for each in page.elements}
    assert [link["href"] for link in page.all("a")] == [f"#{part['id']}" for part in page.all("section")]
    assert all(image["src"].startswith("data:") for image in page.all("img"))
    assert "url(" not in page.texts("style")[0]
    for node in (node for plot in page.plots for node in plot.iter()):
        assert not node.tag.endswith(("script", "foreignObject"))
        assert all(link.startswith(("#", "data:")) for key, link in node.items() if key.endswith("href"))


@pytest.mark.parametrize(
    ("case", "chapters", "axis"),
    [
        ("box.yaml", [], "mg m⁻³"),
        ("column.yaml", ["Depth and time"], "depth (m)"),
        ("basin.yaml", ["Surface maps", "Depth and time"], "latitude (°N)"),
    ],
)
def test_a_hosts_page_has_its_chapters_and_the_mean_production(report, read, case, chapters, axis):
    page, output = report(case, FLUXES, "output.export_depth=10"), read("run.nc")
    assert page.texts("h2") == [*chapters, *LAST_CHAPTERS]
    assert_self_contained(page)
    assert {axis, "mmol m⁻² d⁻¹"} <= {label for labels in page.labels for label in labels}

    area = output.get("cell_area", np.ones(()))
    made = (output["primary_production"] * output["cell_thickness"] * area).reshape(11, -1).sum(axis=1)
    sunk = (output["export_nitrogen"] * area).reshape(11, -1).sum(axis=1)
    made, sunk = (np.trapezoid(each) / 10 / area.sum() for each in (made, sunk))
    assert page.headlines[PRODUCTION] == float(f"{made:.3g}")
    assert page.headlines["Export of nitrogen at 10 m"] == float(f"{sunk:.3g}")
    assert page.headlines["Export ratio"] == float(f"{sunk / made:.2g}")


def test_the_budget_holds_the_supply_of_an_open_box(report):
    page = report("decay.yaml", "host.supply={N: 3 mmol m-2 d-1}")
    assert page.row("inventory at the start") == [8, 0.4]
    assert page.row("declared inflow") == [12, 0.6]
    assert page.row("inventory at the end") == [20, 1]
    assert page.headlines["Drift of nitrogen"] < 1e-14


def test_production_at_midnight_is_not_given_as_the_mean(report, read):
    sun = "inputs.surface_par={mean: 60, amplitude: 60, period: 1 d, delay: 6 h}"
    settings = sun, "time.step=1h", "output.diagnostics=[primary_production]"
    page = report("box.yaml", *settings)
    assert PRODUCTION not in page.headlines
    assert "--set 'output.means=[primary_production]'" in " ".join(page.texts("p"))

    page = report("box.yaml", *settings, "output.means=[primary_production]")
    assert page.headlines[PRODUCTION] == float(f"{10 * read('run.nc')['primary_production'][1:].mean():.3g}")


def test_negatives_and_nans_are_announced(report, bgc):
    bgc("run", "column.yaml", "--output", "run.nc")
    with netCDF4.Dataset("run.nc", "a") as file:
        file["P"][3, 2], file["Z"][5:, 1] = -0.25, np.nan
    assert [" ".join(each["pieces"]) for each in report(None).all("p") if each.get("class") == "alert"] == [
        "P falls below zero, at its lowest to −0.250 mmol m⁻³ on 2000-01-04.",
        "Z is not finite everywhere, first on 2000-01-06.",
    ]


def test_a_run_with_only_its_first_record_has_a_page(report):
    page = report("column.yaml", "time.duration=6h")
    assert "1 record in run.nc" in page.texts("p")[0]
    assert page.row("inventory at the end") == page.row("inventory at the start")


def test_users_text_stays_text(report, write):
    text = "</title><script>alert('&amp;')</script> \"{{ 7 * 7 }}\" $\\frac$ 北海"
    write(
        "decay.py",
        f"""
        import bgc_component as bgc
        model = bgc.Model("odd")
        model.tracer("N", "mmol m-3", {text!r}, initial=1.0)
        """,
    )
    write("<i>.csv", "time,<b>N\n2000-01-02,1\n")
    entry = {text: {"file": "<i>.csv", "units": "mmol m-3", "compare": "N"}}
    page = report("decay.yaml", f"title={json.dumps(text)}", observations=json.dumps(entry))
    assert page.texts("title") == page.texts("h1") == [text]
    assert page.texts("h3")[0] == f"{text}, against N"
    assert "From '<b>N' in <i>.csv." in page.texts("p")
    assert f"N {text}" in page.texts("figcaption")
    assert f"Plot of N: {text}" in [image["alt"] for image in page.all("img")]
    assert_self_contained(page)


def test_the_label_of_an_axis_with_long_numbers_stays_in_the_image(report):
    page = report("decay.yaml", "initial.N=0.0395")
    inventory = page.plots[page.texts("figcaption").index("Inventory of water and pools")]
    label = next(text for text in inventory.iterfind(".//{*}text") if text.text == "mmol m⁻²")
    assert float(label.get("x")) > 6  # the baseline of rotated letters that are 6.5 points tall


def test_a_page_is_the_same_again_whatever_the_users_matplotlibrc(report):
    first = report("decay.yaml")
    with mpl.rc_context({"text.usetex": True, "font.size": 30}):
        assert report(None).source == first.source


def test_only_a_report_is_replaced(bgc, write, tmp_path):
    bgc("run", "decay.yaml")
    for path in (write("decay.html", "<p>My notes</p>"), tmp_path / "decay.nc"):
        before = path.read_bytes()
        assert "is not a report" in bgc("report", "decay.nc", "--output", path, status=2).stderr
        assert path.read_bytes() == before


def test_what_is_no_output_is_refused(bgc):
    bgc("run", "decay.yaml", "restart.path=restart.nc")
    assert "is not the output of a run" in bgc("report", "restart.nc", status=2).stderr
    assert "Did you mean 'decay.nc'" in bgc("report", "decai.nc", status=2).stderr
    assert "can only change the observations" in bgc("report", "decay.nc", "title=new", status=2).stderr
