"""Bilinear interpolation from a file's wet points to a list of columns.

Each column's value depends on that column and the file alone, so it has the same bits on any decomposition.
"""

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Flags, Floats, Indices
from coupling.inputs.space.horizontal import FileGrid, position

_RING = 2  # cells around a column in which a level below the file's sea floor is looked for
_OFFSETS = np.array(
    sorted(
        ((j, i) for j in range(-_RING, _RING + 1) for i in range(-_RING, _RING + 1)),
        key=lambda offset: offset[0] ** 2 + offset[1] ** 2,
    )
)


class Stencil:
    """Takes a block of a file, `rows` by `columns`, to the points at fractional `row` and `column`."""

    def __init__(
        self, row: Floats, column: Floats, shape: tuple[int, ...], grid: FileGrid | None = None
    ) -> None:
        """With a `grid`, the columns are counted in its order, not in the file's."""
        stored, periodic = (grid.columns, grid.periodic) if grid else (np.arange(shape[1]), False)
        corner_rows, corner_columns, self._weights = _corners(row, column, shape, periodic)
        near_rows = (np.round(row).astype(np.intp) + _OFFSETS[:, :1]).clip(0, shape[0] - 1)
        near_columns = stored[
            _on_grid(np.round(column).astype(np.intp) + _OFFSETS[:, 1:], shape[1], periodic)
        ]
        self.rows, self.columns = np.unique(near_rows), np.unique(near_columns)
        self._corners = self._flat(corner_rows, stored[corner_columns])
        self._ring = self._flat(near_rows, near_columns)

    @classmethod
    def towards(cls, lon: Floats, lat: Floats, grid: FileGrid, wet: Flags, reach: float) -> "Stencil":
        """The stencil for these points. One amid land takes the nearest `wet` point within `reach` (m)."""
        row, column = grid.locate(lon, lat)
        rows, columns, weights = _corners(row, column, grid.shape, grid.periodic)
        dry = ~(wet[rows, grid.columns[columns]] & (weights > 0)).any(axis=0) | grid.scattered
        if dry.any():
            row[dry], column[dry], distance = grid.nearest(lon[dry], lat[dry], wet)
            if distance.max() > reach:
                worst = distance.argmax()
                other = "" if grid.scattered else ", or give gaps a value with `fill`"
                raise InputError(
                    f"Its nearest value to {position(lon[dry][worst], lat[dry][worst])} is "
                    f"{distance[worst] / 1e3:.0f} km away. Raise `reach`{other}."
                )
        return cls(row, column, grid.shape, grid)

    def __call__(self, block: Floats) -> Floats:
        """(..., rows, columns) to (..., points); NaN where the level has no value near a point."""
        flat = block.reshape(*block.shape[:-2], -1)
        total = np.zeros((*flat.shape[:-1], self._weights.shape[1]))
        weight = np.zeros(total.shape)
        for corner, share in zip(self._corners, self._weights, strict=True):
            values = flat[..., corner]
            known = np.isfinite(values)
            total += np.where(known, values, 0.0) * share
            weight += known * share
        result: Floats = np.divide(total, weight, out=np.full(total.shape, np.nan), where=weight > 0)
        holes = np.nonzero(weight == 0)
        for neighbour in self._ring:
            if not holes[0].size:
                break
            result[holes] = found = flat[(*holes[:-1], neighbour[holes[-1]])]
            holes = tuple(index[np.isnan(found)] for index in holes)
        return result

    def _flat(self, rows: Indices, columns: Indices) -> Indices:
        return np.asarray(
            self.rows.searchsorted(rows) * len(self.columns) + self.columns.searchsorted(columns)
        )


def _on_grid(index: Indices, size: int, periodic: bool) -> Indices:
    return index % size if periodic else index.clip(0, size - 1)


def _corners(
    row: Floats, column: Floats, shape: tuple[int, ...], periodic: bool
) -> tuple[Indices, Indices, Floats]:
    j, i = np.floor(row).astype(np.intp), np.floor(column).astype(np.intp)
    north, east = row - j, column - i
    weights = np.array([(1 - north) * (1 - east), (1 - north) * east, north * (1 - east), north * east])
    rows = np.array([j, j, j + 1, j + 1]).clip(0, shape[0] - 1)
    return rows, _on_grid(np.array([i, i + 1, i, i + 1]), shape[1], periodic), weights
