"""The columns of a text table, and how one is found by its name."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from bgc_component.errors import InputError, suggest

Archive = Literal["WHP-exchange", "PANGAEA", "ODV"]


@dataclass(frozen=True)
class Column:
    """A column: its `number` from 1, its header as a name and units, and its cells with their lines."""

    number: int
    header: str
    name: str
    units: str | None
    cells: list[str]
    lines: list[int]

    def __str__(self) -> str:
        return repr(self.name) if self.name else f"column {self.number}"

    @property
    def key(self) -> str:
        """The name, without regard to case and spacing."""
        return _key(self.name)

    def answers_to(self, name: str) -> bool:
        """Whether it has this name but for brackets and charges, as `[PO4]3-` and `PO4 (total)` have PO4."""
        short = self.name.split(" (")[0]
        uncharged = re.sub(r"\]\d[-+]", "]", short)
        bare, *own = (re.sub(r"[\W_]", "", _key(each)) for each in (name, self.name, short, uncharged))
        return bool(bare) and bare in own


@dataclass(frozen=True)
class Table:
    """The columns of a text file."""

    path: Path
    columns: list[Column]
    separator: str | None
    archive: Archive | None = None  # whose format it has

    def column(self, name: str | int) -> Column:
        """The column with this header or number."""
        if isinstance(name, int):
            if name > len(self.columns):
                raise InputError(
                    f"There is no column {name}, only {len(self.columns)}; a date and its time are one."
                )
            return self.columns[name - 1]
        found = [each for each in self.columns if name in (each.header, each.name)]
        found = found or [each for each in self.columns if _key(name) in (each.key, _key(each.header))]
        found = found or [each for each in self.columns if each.answers_to(name)]
        if len(found) > 1:
            raise InputError(
                f"Columns {found[0].number} and {found[1].number} are both {name!r}. Give the number."
            )
        if not found:
            names = [each.name for each in self.columns if each.name]
            hint = (
                suggest(name, names) if names else "No header has one name a column; give its number, from 1."
            )
            raise InputError(f"There is no column {name!r}. {hint}")
        return found[0]

    def like(self, pattern: str) -> Column | None:
        """The first column whose name, in lower case, matches `pattern`."""
        return next((each for each in self.columns if re.fullmatch(pattern, each.key)), None)


def _key(name: str) -> str:
    return re.sub(r"[\s_-]+", "_", unicodedata.normalize("NFKC", name).strip().lower())
