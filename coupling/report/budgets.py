"""The chapters on each element's budget and on the mass fixer."""

from itertools import cycle
from typing import NamedTuple

import numpy as np

from coupling.output.metadata import BUDGET_TERMS
from coupling.output.results import Array, Results
from coupling.report import plots
from coupling.report.labels import capitalised, number, units_label
from coupling.report.page import Chapter, Group, Headline, Key, Panel, Table
from coupling.report.plots import COLOURS, Line, Period

EXCHANGES = ("sources", "surface", "floor", "boundaries")
ERRORS = {"host_error": "transport", "fixer": "mass fixer", "kernel": "biology"}


class _History(NamedTuple):
    """A panel to draw: series by label, with a value at each record."""

    title: str
    series: dict[str, Array]
    units: str
    log: bool = False


def budget(results: Results, period: Period) -> Chapter:
    """For each element, what came and went, and what cannot be explained so."""
    groups, drifts = [], {}
    for element in results.names("elements"):
        total, units = results.series(f"total_{element}"), results.field(f"total_{element}").units
        terms = {term: results.series(f"budget_{element}_{term}") for term in BUDGET_TERMS}
        size = float(np.abs(total).max()) or 1.0
        drift = total - terms["start"] - sum(terms[term] for term in EXCHANGES)
        drifts[element] = float(np.abs(drift).max()) / size

        exchanges = {BUDGET_TERMS[term]: terms[term] for term in EXCHANGES if terms[term].any()}
        errors = {label: terms[term] / size for term, label in ERRORS.items()}
        histories = [
            _History("Inventory of water and pools", {"": total}, units),
            _History("Exchanges since the start", exchanges, units),
            _History("Errors since the start", errors, "of the inventory"),
        ]
        ends = {meaning: terms[term][-1] for term, meaning in BUDGET_TERMS.items()}
        ends["inventory at the end"] = total[-1]
        rows = [[meaning, number(value, 6), number(value / size)] for meaning, value in ends.items()]
        table = Table(["Term", units_label(units), "Share of the largest inventory"], rows)
        groups.append(_group(capitalised(element), table, histories, results.times, period))
    if not groups:
        return Chapter("Budget", [Group(notes=["The model declares no element, so it has no budget."])])
    worst = max(drifts, key=drifts.__getitem__)
    headline = Headline(f"Drift of {worst}", number(drifts[worst], 2), "of the inventory, at most")
    return Chapter("Budget", groups, [headline])


def fixer(results: Results, period: Period) -> Chapter:
    """The history of the corrections."""
    coupling, tracers = results.case["coupling"], results.names("tracers")
    signed, absolute, largest = (
        {name: results.series(f"fixer_{name}_{kind}") for name in tracers}
        for kind in ("signed", "absolute", "largest")
    )
    if not any(series.any() for series in absolute.values()):
        note = "The mass fixer corrected nothing." if coupling["mass_fixer"] else "The mass fixer was off."
        return Chapter("Mass fixer", [Group(notes=[note])])
    units = {name: results.field(f"fixer_{name}_signed").units for name in tracers}
    histories = [
        _History(title, {name: sums[name] for name in tracers if units[name] == kind}, kind)
        for kind in dict.fromkeys(units.values())
        for title, sums in (("Sum of corrections", signed), ("Sum of their magnitudes", absolute))
    ]
    shares = {name: np.where(series > 0, series, np.nan) for name, series in largest.items()}
    shares["warning level"] = np.full(results.times.size, coupling["warn_above"])
    histories.append(_History("Largest of one step so far", shares, "share of the tracer's mass", log=True))
    rows = [
        [name, units_label(units[name]), *(number(each[name][-1]) for each in (signed, absolute, largest))]
        for name in tracers
    ]
    table = Table(["Tracer", "Units", "Sum", "Sum of magnitudes", "Largest share in one step"], rows)
    worst = max(tracers, key=lambda name: largest[name][-1])
    headline = Headline("Largest correction", number(largest[worst][-1], 2), f"of {worst}, in one step")
    return Chapter("Mass fixer", [_group("", table, histories, results.times, period)], [headline])


def _group(heading: str, table: Table, histories: list[_History], times: Array, period: Period) -> Group:
    histories = [each for each in histories if each.series]
    labels = dict.fromkeys(label for each in histories for label in each.series if label)
    colours, columns = dict(zip(labels, cycle(COLOURS))), plots.columns_for(len(histories))
    panels = []
    for title, series, units, log in histories:
        lines = [Line(times, values, colours.get(label, COLOURS[0])) for label, values in series.items()]
        legend = [Key(label, colours[label]) for label in series if label]
        panels.append(Panel(title, "", plots.lines(period, lines, units, columns, log), legend))
    return Group(heading, table=table, panels=panels, columns=columns)
