"""The quality flags of a table's column: in another column, or in front of each value."""

import re
from dataclasses import replace

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.samples.quality import SCHEMES, UNKNOWN, USUAL, Flagged, Scheme
from coupling.inputs.tables.cells import is_blank, numbers_or_nan
from coupling.inputs.tables.columns import Column, Table

_FLAG = r"flags?(_w)?|q[cfv]|qc_?flags?|qc_agg|qartod.*|quality(_flag|_code)?"
_UNNAMED = rf"{_FLAG}|q[vf]:\w+"  # such a column belongs to the one before it
_MARKED = re.compile(r"([?/*#>]) ?([-+<]?[.\d].*)")


def is_flag(column: Column) -> bool:
    """Whether a column holds flags, by its name."""
    return bool(re.fullmatch(rf"(.*_)?({_FLAG}|qc_tests)|(flag|qc)_.*|q[vf]:.*", column.key))


def flags_of(table: Table, column: Column) -> list[Flagged]:
    """The flags that are named after a column, or else those that follow it."""
    if re.fullmatch(r"q[vf]:\w+", table.columns[0].key):
        raise InputError("Its first column holds flags. Put each column of flags after that of its values.")
    name = "|".join(re.escape(key) for key in (column.key, replace(column, name=column.header).key))
    pattern = rf"({name})_?({_FLAG})|(flag|qc)_({name})|q[vf]:\w+:({name})"
    found = [each for each in table.columns if column.name and re.fullmatch(pattern, each.key)]
    following = [each for each in table.columns[column.number :] if each.key != "standard_dev"][:1]
    found = found or [each for each in following if re.fullmatch(_UNNAMED, each.key)]
    return [_flagged(table, each) for each in found]


def flags_of_rows(table: Table) -> list[Flagged]:
    """The flags of whole samples and of their positions."""
    found = [each for each in table.columns if re.fullmatch(r"q[vf]:\w+:sample|position_qc", each.key)]
    return [_flagged(table, each) for each in found]


def without_marks(column: Column) -> tuple[Column, Flagged]:
    """A column of PANGAEA's as bare values, and the marks that stood in front of them."""
    matches = [_MARKED.fullmatch(cell) for cell in column.cells]
    cells = [match[2] if match else cell for match, cell in zip(matches, column.cells, strict=True)]
    marks = np.array([match[1] if match else "" for match in matches])
    return replace(column, cells=cells), Flagged(column.name, SCHEMES["PANGAEA"], marks)


def _flagged(table: Table, column: Column) -> Flagged:
    scheme, spelt = _scheme(table, column.key), {cell: _spelt(cell) for cell in set(column.cells)}
    for cell, line in zip(column.cells, column.lines, strict=True) if scheme.certain else ():
        if not re.fullmatch(r".?|-?\d+", spelt[cell]):
            raise InputError(f"Line {line}: {cell!r} in {column} is no {scheme.name} flag. Mend it.")
    return Flagged(column.header, scheme, np.array([spelt[cell] for cell in column.cells]))


def _spelt(cell: str) -> str:
    """A flag without the decimals that a spreadsheet may have given it."""
    if is_blank(cell) and cell != "?":
        return ""
    (number,) = numbers_or_nan([cell], "," if "," in cell else ".")
    return cell if np.isnan(number) else f"{number:.15g}"


def _scheme(table: Table, key: str) -> Scheme:
    if stated := re.match(r"q[vf]:(\w+)", key):
        return next((each for name, each in SCHEMES.items() if stated[1].startswith(name.lower())), UNKNOWN)
    if key.endswith("_flag_w"):
        return SCHEMES["WOCE"]
    if re.search(r"qc_agg|qartod", key):
        return SCHEMES["QARTOD"]
    if key in ("qf", "qv") and table.archive == "ODV":
        return SCHEMES["ODV"]
    if key.endswith("_qc"):
        return SCHEMES["Argo"] if table.like("platform_number") else USUAL
    return UNKNOWN
