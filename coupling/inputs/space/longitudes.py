"""A file's columns in their order round the globe, wherever its longitudes begin and jump."""

from typing import NamedTuple

import numpy as np

from coupling.inputs.arrays import Floats, Indices

_GAP = 1.5  # times any other step between columns: the grid ends there


class Ring(NamedTuple):
    """The file's `columns` from one end of the grid to the other, and their longitudes without a jump."""

    columns: Indices
    lon: Floats
    periodic: bool


def in_order(lon: Floats) -> Ring:
    """Longitudes in the direction that most of the file takes. Of a column that repeats, one is kept."""
    if len(lon) == 1:
        return Ring(np.zeros(1, dtype=np.intp), lon, periodic=False)
    direction = -1.0 if np.median(np.diff(np.unwrap(lon, period=360))) < 0 else 1.0
    # A repeat at a file's edge is a halo, which may hold nothing.
    inner_first = np.argsort(np.abs(np.arange(len(lon)) - len(lon) / 2), kind="stable")
    angles, kept = np.unique((direction * (lon - lon[0]) % 360)[inner_first], return_index=True)
    first = after_gap(np.diff(angles, append=360))
    columns = np.roll(inner_first[kept], -(first or 0))
    east = lon[columns[0]] + direction * (direction * (lon[columns] - lon[columns[0]]) % 360)
    return Ring(columns, nearest_turn(lon[columns], east), periodic=first is None)


def after_gap(steps: Floats) -> int | None:
    """The column that follows a grid's gap, given each one's step to the next round the ring."""
    widest = int(steps.argmax())
    return (
        (widest + 1) % len(steps) if steps[widest] >= _GAP * np.delete(steps, widest).max(initial=0) else None
    )


def nearest_turn(lon: Floats, reference: Floats | float) -> Floats:
    """The same longitudes, moved by whole turns to within 180° of `reference`."""
    return np.asarray(lon + 360 * np.round((reference - lon) / 360))
