"""The array types of this package, and the grouping of indices into reads."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Flags = NDArray[np.bool_]
Selection = slice | Indices | None


def runs(indices: Indices, gap: int) -> list[Indices]:
    """Rising `indices`, cut wherever two neighbours are more than `gap` apart."""
    return np.split(indices, np.flatnonzero(np.diff(indices) > gap) + 1)


def span(indices: Indices) -> slice:
    """The shortest slice that holds the rising `indices`."""
    return slice(int(indices[0]), int(indices[-1]) + 1)
