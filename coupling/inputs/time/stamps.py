"""When records hold."""

from dataclasses import dataclass

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.time import calendars


@dataclass(frozen=True)
class Stamps:
    """When records hold, as instants of `calendar`."""

    times: Floats
    calendar: str
    bounds: Floats | None = None  # (records, 2)
    method: str = ""  # CF's cell method in time, such as "point" or "mean"; empty if the file states none
    cycle: bool | float = False  # whether they repeat in whole years, or after how many seconds
    how: str = ""  # how they were placed, for the user
    ahead: float = 0.0  # s by which the zone of the file's dates is ahead of UTC

    @property
    def intervals(self) -> Floats | None:
        """The start and the end of what each record stands for. Snapshots may share the bounds of means."""
        return None if self.method == "point" else self.bounds


def contain(bounds: Floats, times: Floats) -> bool:
    """Whether each time lies within its bounds, to a second."""
    return bool(((bounds[:, 0] <= times + 1) & (times - 1 <= bounds[:, 1])).all())


def mid_months(months: Floats) -> Stamps:
    """The stamps of a climatology whose records are the months 1 to 12, perhaps padded with 0 and 13."""
    is_padded = months[0] == 0 and months[-1] == 13
    if not (
        np.isin(months[1:-1] if is_padded else months, np.arange(1, 13)).all() and (np.diff(months) > 0).all()
    ):
        raise InputError("The months must rise from 1 to 12. For other times set `time_units`.")
    bounds = calendars.decode(np.column_stack([months - 1, months]), "months since 2001-01-01", "noleap")
    return Stamps(bounds.mean(axis=1), "noleap", bounds, "mean", cycle=True)
