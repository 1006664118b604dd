"""The chapter on a run's settings."""

import json

from coupling.output.results import Results
from coupling.report.labels import units_label
from coupling.report.page import Chapter, Group, Table


def chapter(results: Results) -> Chapter:
    """What was run, and by what."""
    parameters = [
        [name, str(entry["value"]), units_label(entry["units"]) if "units" in entry else ""]
        for name, entry in json.loads(results.attributes["parameters"]).items()
    ]
    case = [
        [key, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)]
        for key, value in results.case.items()
    ]
    software = [
        [name, results.attributes.get(name, "")] for name in ("source", "backend", "compiler", "run_id")
    ]
    tables = {
        "Parameters": Table(["Name", "Value", "Units"], parameters, is_numeric=False),
        "Case": Table(["Key", "Value"], case, is_numeric=False),
        "Software": Table(["Attribute", "Value"], software, is_numeric=False),
    }
    return Chapter("Settings", [Group(name, table=table, is_folded=True) for name, table in tables.items()])
