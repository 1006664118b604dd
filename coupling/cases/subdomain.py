"""Fields between the ranks and a file, a few levels at a time, so that no rank holds one whole."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from coupling.hosts import Domain

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

Part = tuple[slice, ...]


class Subdomain:
    """This rank's place in the whole domain. A field has the grid's shape, or that without the depth."""

    def __init__(self, domain: Domain, wet: NDArray[np.bool_], comm: "Comm | None") -> None:
        self._domain = domain
        self._comm = comm
        self._wet = wet
        self._wet_column = np.asarray(wet.any(axis=0))
        self._windows = [domain.window] if comm is None else comm.gather(domain.window)
        # The writer's block of levels is no larger than a rank's share of the field, or than one level.
        self._levels = max(1, domain.shape[0] // (2 if comm is None else comm.size))

    def dimensions(self, field: NDArray[Any]) -> tuple[str, ...]:
        """The names of a field's axes."""
        return self._domain.dimensions[self._first_axis(field.ndim) :]

    def gather(self, field: NDArray[Any], land: float) -> Iterator[tuple[Part, NDArray[Any]]]:
        """The whole field in blocks of levels, with their slices. Only the writer gets any. Collective."""
        flat = self._first_axis(field.ndim)
        interior = self._domain.interior[flat:]
        wet = (self._wet_column if flat else self._wet)[interior]
        levels = range(0, self._domain.shape[0], self._levels)
        for part in [()] if flat else [(slice(top, top + self._levels),) for top in levels]:
            piece = np.where(wet[part], field[interior][part], field.dtype.type(land))
            pieces = [piece] if self._comm is None else self._comm.gather(piece)
            if pieces is not None and self._windows is not None:
                block = np.full(piece.shape[: 1 - flat] + self._domain.shape[1:], land, field.dtype)
                for window, values in zip(self._windows, pieces, strict=True):
                    block[(..., *window[1:])] = values
                yield part, block

    def read(self, variable: Any) -> NDArray[Any]:
        """This rank's part of a NetCDF variable of the whole domain, with zeros in the halo."""
        flat = self._first_axis(variable.ndim)
        field = np.zeros(self._wet.shape[flat:], variable.dtype)
        field[self._domain.interior[flat:]] = variable[(*self._domain.window[flat:], ...)]
        return field

    def count_differences(self, field: NDArray[Any], stored: NDArray[Any]) -> int:
        """In how many cells of the domain a field is not what was stored, with zero on land. Collective."""
        flat = self._first_axis(field.ndim)
        here = np.where(self._wet_column if flat else self._wet, field, 0.0)
        # A grid that is computed may differ in its last bits between machines.
        differs = ~np.isclose(here, stored, rtol=1e-9, atol=0.0)
        count = int(np.count_nonzero(np.asarray(differs)[self._domain.interior[flat:]]))
        return count if self._comm is None else int(self._comm.allreduce(count))

    def _first_axis(self, rank: int) -> int:
        return self._wet.ndim - rank
