"""The parts of a report, and the HTML that shows them. All text is escaped on its way into the page."""

from dataclasses import dataclass, field
from importlib import resources

import jinja2

GENERATOR = '<meta name="generator" content="bgc report">'  # by which an earlier report is known


@dataclass(frozen=True)
class Key:
    """An entry of a legend."""

    label: str
    colour: str
    is_dot: bool = False


@dataclass(frozen=True)
class Panel:
    """One plot. Its words are HTML, so that they wrap, can be searched and may be in any script."""

    title: str
    detail: str
    image: str  # a data URI
    legend: list[Key] = field(default_factory=list)


@dataclass(frozen=True)
class Table:
    """Rows of text. The first cell of each names it."""

    header: list[str]
    rows: list[list[str]]
    is_numeric: bool = True


@dataclass(frozen=True)
class Group:
    """Notes, a table and panels that belong together. At most `columns` panels stand side by side."""

    heading: str = ""
    notes: list[str] = field(default_factory=list)
    table: Table | None = None
    panels: list[Panel] = field(default_factory=list)
    columns: int = 3
    is_folded: bool = False


@dataclass(frozen=True)
class Headline:
    """A figure for the top of the page."""

    label: str
    value: str
    detail: str


@dataclass(frozen=True)
class Chapter:
    """A part of the page with its own heading."""

    title: str
    groups: list[Group]
    headlines: list[Headline] = field(default_factory=list)


def render(title: str, subtitle: str, alerts: list[str], chapters: list[Chapter]) -> str:
    """The whole page."""
    environment = jinja2.Environment(
        autoescape=True, trim_blocks=True, lstrip_blocks=True, undefined=jinja2.StrictUndefined
    )
    source = resources.files(__package__).joinpath("page.html").read_text(encoding="utf-8")
    return environment.from_string(source).render(
        title=title,
        subtitle=subtitle,
        alerts=alerts,
        headlines=[headline for chapter in chapters for headline in chapter.headlines],
        chapters=[chapter for chapter in chapters if chapter.groups],
    )
