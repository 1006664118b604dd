"""Wet columns packed for another thread or rank, and the work that is done on them there."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from bgc_component.arrays import Array
from bgc_component.columns import Arrays, Columns, Field
from bgc_component.layout import Layout
from bgc_component.steps import Fault, Kernel, Step


@dataclass(frozen=True)
class Order:
    """What to do with a parcel, and how its rows are laid out. A parcel is (row, wet column)."""

    step: Step
    levels: int
    tracers: int
    pools: int
    input_rows: tuple[int, ...]  # for each of the network's inputs: `levels`, 1 if equal at all levels, or 0
    regions: int

    @property
    def answer_rows(self) -> int:
        """The tracers and pools come first. They are replaced by their increments per area."""
        return self.tracers * self.levels + self.pools

    @property
    def rows(self) -> int:
        return self.answer_rows + sum(self.input_rows) + self.levels + 2

    def split(self, parcel: Array) -> list[Array]:
        """The rows of each tracer, pool and input, of the thickness, the area and the region."""
        counts = [self.levels] * self.tracers + [1] * self.pools + [*self.input_rows, self.levels, 1, 1]
        return split_rows(parcel, counts)


def split_rows(parcel: Array, counts: Sequence[int]) -> list[Array]:
    return [parcel[first:stop] for first, stop in pairwise(accumulate(counts, initial=0))]


class Report(NamedTuple):
    sums: Array
    fault: Fault | None


class Desk:
    """Works on one sender's parcels, and remembers their wet columns."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._columns: Columns | None = None
        self._wet: Array = np.zeros(0)
        self._region: Array = np.zeros(0)

    def work(self, order: Order, parcel: Array) -> Report:
        """Replace the parcel's tracers and pools by their increments."""
        *parts, thickness, area, region = order.split(parcel)
        columns, count = self._find_columns(thickness, region[0]), order.tracers + order.pools
        fields = [Field(_repeated(part, thickness.shape)) if len(part) else None for part in (*parts, area)]
        pools = parcel[order.tracers * order.levels : order.answer_rows]
        before = pools.copy()
        arrays = Arrays(
            fields[:count], fields[count:-1], Field(thickness), fields[-1], [None] * order.tracers
        )
        sums, fault = self._kernel.step(order.step, columns, arrays, order.regions)
        pools -= before
        if not self._wet.all():
            for part in parts[: order.tracers]:  # a vanished layer's concentration is no increment
                np.multiply(part, self._wet, out=part)
        if fault and not fault.invalid:
            fault = fault._replace(column=int(columns.index[0][fault.column]))
        return Report(sums, fault)

    def _find_columns(self, thickness: Array, region: Array) -> Columns:
        """Cells without thickness are dry. A negative one or a NaN is for the kernel to find."""
        wet = thickness != 0
        if not (self._columns and np.array_equal(wet, self._wet) and np.array_equal(region, self._region)):
            self._wet, self._region = wet, region.astype(int)
            self._columns = Columns(Layout(0, "first"), wet, wet, regions=self._region)
        return self._columns


def _repeated(rows: Array, shape: tuple[int, ...]) -> Array:
    """A view of the given shape, through which the kernel may also write a single row."""
    return rows if rows.shape == shape else np.ndarray(shape, float, rows, strides=(0, rows.itemsize))
