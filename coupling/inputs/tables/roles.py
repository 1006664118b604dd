"""The columns of a table, handed out one by one as time, depth, position and value."""

import re

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.tables import cells
from coupling.inputs.tables.columns import Column, Table
from coupling.inputs.tables.flags import is_flag


class Roles:
    """Keeps track of which columns of `table` have a role. `decimal` is the decimal mark, if it is stated."""

    def __init__(self, table: Table, decimal: str | None) -> None:
        self.table = table
        self.mark = decimal or cells.decimal_mark({cell for each in table.columns for cell in each.cells})
        self.taken: list[Column] = []

    def free(self, empty: bool = False) -> list[Column]:
        """The columns that have no role yet, by default without the `empty` ones."""
        numbers = {each.number for each in self.taken}
        return [
            each for each in self.table.columns if each.number not in numbers and (empty or any(each.cells))
        ]

    def take(self, column: Column) -> Column:
        """Mark a column as having a role."""
        self.taken.append(column)
        return column

    def named(self, name: str | int) -> Column:
        """Take the column with this header or number."""
        return self.take(self.table.column(name))

    def like(self, pattern: str) -> Column | None:
        """Take the first free column whose name, in lower case, matches `pattern`."""
        return next((self.take(each) for each in self.free() if re.fullmatch(pattern, each.key)), None)

    def remaining(self, name: str) -> Column:
        """Take the free column `name`, or the only one."""
        free = [each for each in self.free() if not is_flag(each) and any(map(_is_measured, each.cells))]
        named = [each for each in free if each.key == name.lower()]
        named = named or [each for each in free if each.answers_to(name)]
        if len(named) == 1 or len(free) == 1:
            return self.take((named or free)[0])
        if not free:
            raise InputError("It has no column of values.")
        choices = ", ".join(
            f"{each.number} ({each.name})" if each.name else str(each.number) for each in free
        )
        raise InputError(f"Choose a column with `variable`: {choices}.")

    def numbers(self, column: Column) -> Floats:
        """A column's numbers, NaN where it is blank."""
        # Where semicolons part the cells, 1.234 beside 850 may well be a thousand and more.
        may_group = self.table.separator == ";" and any(re.fullmatch(r"\d{3}", cell) for cell in column.cells)
        return cells.read_numbers(column.cells, column.lines, self.mark, ".," if may_group else ",")


def _is_measured(cell: str) -> bool:
    return cells.is_value(cell.lstrip("?/*#")) or cells.detection_limit(cell) is not None
