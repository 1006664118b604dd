"""Wet columns packed for another thread or rank, and the work that is done on them there."""

from dataclasses import dataclass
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
    input_rows: tuple[int, ...]  # for each of the network's inputs: `levels`, 1 for a surface field, or 0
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
        return np.split(parcel, np.cumsum(counts[:-1]))


class Report(NamedTuple):
    sums: Array
    fault: Fault | None


class Desk:
    """Works on one sender's parcels, and remembers their wet columns."""

    def __init__(self, kernel: Kernel) -> None:
        self._kernel = kernel
        self._columns: Columns | None = None
        self._wet = np.zeros(0, dtype=bool)

    def work(self, order: Order, parcel: Array) -> Report:
        *parts, thickness, area, region = order.split(parcel)
        wet = thickness != 0  # a negative thickness or a NaN is for the kernel to find
        if self._columns is None or not np.array_equal(wet, self._wet):
            self._wet, self._columns = (
                wet,
                Columns(Layout(0, "first"), thickness, wet, regions=region[0].astype(int)),
            )
        columns, count = self._columns, order.tracers + order.pools
        fields = [Field(np.broadcast_to(part, wet.shape)) if len(part) else None for part in (*parts, area)]
        for field in fields[:count]:
            assert field
            field.view.flags.writeable = True
        pools = parcel[order.tracers * order.levels : order.answer_rows]
        before = pools.copy()
        arrays = Arrays(
            fields[:count], fields[count:-1], Field(thickness), fields[-1], [None] * order.tracers
        )
        sums, fault = self._kernel.step(order.step, columns, arrays, order.regions)
        pools -= before
        for part in parts[: order.tracers]:
            np.copyto(part, 0, where=~wet)
        if fault and not fault.invalid:
            fault = fault._replace(column=int(columns.index[0][fault.column]))
        return Report(sums, fault)
