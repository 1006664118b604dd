"""When records hold."""

from dataclasses import dataclass

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.time import calendars


@dataclass(frozen=True)
class Stamps:
    """When records hold, as rising instants of `calendar`."""

    times: Floats
    calendar: str
    bounds: Floats | None = None  # (records, 2)
    means: bool = False  # each record stands for an interval
    cycle: bool | float = False  # whether they repeat in whole years, or after how many seconds


def mid_months(months: Floats) -> Stamps:
    """The stamps of a climatology whose records are the months 1 to 12."""
    if not (np.isin(months, np.arange(1, 13)).all() and (np.diff(months) > 0).all()):
        raise InputError("The months must rise from 1 to 12. For other times set `time_units`.")
    return Stamps(calendars.decode(months - 0.5, "months since 2001-01-01", "noleap"), "noleap", cycle=True)
