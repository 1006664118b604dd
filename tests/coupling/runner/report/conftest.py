"""A report as a reader finds it."""

import base64
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

RAISED = str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−", "-0123456789-")


class Page(HTMLParser):
    """The elements of a page, each with its `tag`, its attributes and the `pieces` of text within it."""

    def __init__(self, path):
        super().__init__()
        self.elements, self._open, self.source = [], [], Path(path).read_text(encoding="utf-8")
        self.feed(self.source)

    def handle_starttag(self, tag, attrs):
        self.elements.append({**dict(attrs), "tag": tag, "pieces": []})
        if tag not in ("meta", "img"):
            self._open.append(self.elements[-1])

    def handle_endtag(self, tag):
        assert self._open.pop()["tag"] == tag

    def handle_data(self, data):
        for element in self._open:
            element["pieces"] += [data.strip()] if data.strip() else []

    def all(self, tag):
        return [element for element in self.elements if element["tag"] == tag]

    def texts(self, tag):
        return [" ".join(element["pieces"]) for element in self.all(tag)]

    def row(self, name):
        """The numbers in the first row of a table that begins with this name."""
        cells = next(row["pieces"] for row in self.all("tr") if row["pieces"][0] == name)
        return [_number(cell) for cell in cells[1:]]

    @property
    def headlines(self):
        return {
            label: _number(entry["pieces"][0])
            for label, entry in zip(self.texts("dt"), self.all("dd"), strict=True)
        }

    @property
    def plots(self):
        """The root of each image's SVG."""
        sources = (image["src"].removeprefix("data:image/svg+xml;base64,") for image in self.all("img"))
        return [ElementTree.fromstring(base64.b64decode(source, validate=True)) for source in sources]

    @property
    def labels(self):
        """The words in each plot."""
        return [[text.text for text in plot.iterfind(".//{*}text")] for plot in self.plots]


def _number(text):
    return float(text.translate(RAISED).replace(" × 10", "e").replace("n/a", "nan"))


@pytest.fixture
def report(bgc):
    """Run a case, unless it is None, and read the report of its output with these observations."""

    def make(case, *settings, observations=None):
        if case is not None:
            bgc("run", case, "--output", "run.nc", "--overwrite", *settings)
        bgc("report", "run.nc", *[f"observations={observations}"] * (observations is not None))
        return Page("run.html")

    return make
