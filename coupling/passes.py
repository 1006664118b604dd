"""Passes over a rank's wet cells that need no model. Their sums are exact ones, (region, row, word)."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bgc_component.arrays import Array
from bgc_component.build import load_extension
from bgc_component.columns import Columns, Field, table
from bgc_component.compiled import block_width, with_prefetch
from bgc_component.sums import WORDS, exact_sums, integrate

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_FILES = [
    "kernel/bgc_kinds.f90",
    *(f"grid/bgc_{name}.f90" for name in ("blocks", "chunks", "prefetch", "fields", "transfers")),
    *(f"coupler/bgc_{name}.f90" for name in ("sums", "mass", "increments")),
]


class Water(NamedTuple):
    """Wet columns, and the fields that give their volumes."""

    columns: Columns
    thickness: Field
    area: Field
    regions: int

    def add_up(self, per_area: Array) -> Array:
        """The exact sums of (row, wet column) times the columns' areas."""
        area = self.area.view[0][self.columns.index]
        return exact_sums(per_area * area, self.columns.region, self.regions)


class NumpyPasses:
    """The twin of fortran/coupler/bgc_mass.f90 and fortran/coupler/bgc_increments.f90."""

    @np.errstate(all="ignore")
    def weigh(self, water: Water, tracers: Sequence[Field]) -> Array:
        """Rows: each tracer's mass, each one's negative part, and the volume."""
        c, thickness = self._gather(water, tracers)
        ones = np.where(thickness < 0, np.nan, 1)[np.newaxis]
        return water.add_up(integrate(np.concatenate([c, np.minimum(c, 0), ones]), thickness))

    def correct(self, water: Water, tracers: Sequence[Field], rules: Array) -> Array:
        """Make c max(c, 0) × factor + offset, given the rules (chosen, factor, offset) for (region, tracer).

        Rows, where chosen: each tracer's mass afterwards, then the sum of the sizes of its changes.
        """
        old, thickness = self._gather(water, tracers)
        chosen, factor, offset = rules[:, water.columns.region].transpose(0, 2, 1)[:, :, np.newaxis]
        new = np.where(chosen, np.maximum(old, 0) * factor + offset, old)
        for field, values in zip(tracers, new, strict=True):
            values[...] = values.astype(field.view.dtype)
            water.columns.scatter(field, values)
        return water.add_up(integrate(np.concatenate([new * chosen, np.abs(new - old)]), thickness))

    def pack(self, columns: Columns, field: Field, values: Array) -> None:
        """Copy a field into (level, wet column)."""
        values[...] = columns.gather(field)

    @np.errstate(all="ignore")
    def merge(self, water: Water, tracers: Sequence[Field], increments: Array) -> Array:
        """Add as much of (tracer, level, column), per area, as each cell affords.

        Return the share that each column's bottom cell took.
        """
        c, thickness = self._gather(water, tracers)
        change = increments * np.where(thickness > 0, 1 / thickness, 0)
        share = np.where(change < 0, np.maximum(c, 0) / -change, 1).min(axis=0, initial=1) * (thickness > 0)
        new = c + share * change
        for field, values in zip(tracers, np.where((new < 0) & (c >= 0), 0, new), strict=True):
            water.columns.scatter(field, values)
        bottom = len(thickness) - 1 - np.argmax(thickness[::-1] > 0, axis=0)
        return np.asarray(share[bottom, np.arange(len(bottom))])

    def _gather(self, water: Water, tracers: Sequence[Field]) -> tuple[Array, Array]:
        return np.array([water.columns.gather(field) for field in tracers]), water.columns.gather(
            water.thickness
        )


class CompiledPasses:
    """The same passes, in place."""

    def __init__(self, comm: "Comm | None") -> None:
        self._fortran = load_extension("mass", [*with_prefetch(_FILES), "api/python/mass.f90"], comm).mass

    def weigh(self, water: Water, tracers: Sequence[Field]) -> Array:
        sums = np.zeros((water.regions, 2 * len(tracers) + 1, WORDS), dtype=np.int64)
        if water.columns.count:
            self._fortran.weigh(*self._describe(water, tracers), sums.T)
        return sums

    def correct(self, water: Water, tracers: Sequence[Field], rules: Array) -> Array:
        sums = np.zeros((water.regions, 2 * len(tracers), WORDS), dtype=np.int64)
        if water.columns.count:
            self._fortran.correct(*self._describe(water, tracers), rules.T, sums.T)
        return sums

    def pack(self, columns: Columns, field: Field, values: Array) -> None:
        if columns.count:
            self._fortran.copy_out(*columns.plan(block_width(columns, whole=False)), field.words, values.T)

    def merge(self, water: Water, tracers: Sequence[Field], increments: Array) -> Array:
        if not water.columns.count:
            return np.zeros(0)
        return np.asarray(self._fortran.merge_in(*self._describe(water, tracers), increments.T))

    def _describe(self, water: Water, tracers: Sequence[Field]) -> tuple[Array, ...]:
        plan = water.columns.plan(block_width(water.columns, whole=False))
        return *plan, table([water.thickness, water.area, *tracers])


Passes = NumpyPasses | CompiledPasses


def load_passes(backend: str, comm: "Comm | None") -> Passes:
    return CompiledPasses(comm) if backend == "fortran" else NumpyPasses()
