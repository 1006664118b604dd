"""Transport and reactions start from the same state, and their increments are added. That is first order."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from bgc_component.arrays import Array
from bgc_component.columns import Columns, Field, Kind
from bgc_component.sums import WORDS, canonical
from coupling.accountant import Accountant
from coupling.binding import Binding
from coupling.biology import Biology, Fields, Given
from coupling.concurrent.parcel import Order, split_rows
from coupling.concurrent.ranks import RankWorker
from coupling.concurrent.thread import ThreadWorker
from coupling.splittings import Lie


class Concurrent(Lie):
    """Sinking stays with the host's ranks and follows the merge, as only reactions balance cell by cell."""

    def __init__(
        self, biology: Biology, accountant: Accountant, every: int, worker: RankWorker | ThreadWorker
    ) -> None:
        super().__init__(biology, accountant, every)
        self._worker = worker
        self._meanwhile = partial(accountant.faults.attempt, self._collect)
        self._parcel = np.empty((0, 0))
        self._sent: tuple[Binding, Fields, int] | None = None  # for the message, if the worker finds a fault
        self._columns: Columns | None = None  # those that were packed
        self._sums = np.zeros(0, dtype=np.int64)
        self._span = 0.0
        self._restored: list[Array] | None = None  # increments on the grid, from a restart within a window

    def abandon(self) -> None:
        super().abandon()
        self._worker.close()
        self._sent = self._restored = None

    def close(self) -> None:
        self._accountant.faults.attempt(self._collect)
        self._worker.close()

    def save(self) -> dict[str, Array]:
        saved = super().save()
        if self._phase:
            self._accountant.faults.attempt(self._collect)
            sums = canonical(self._accountant.add_up(self._sums.copy()))
            fields = zip(self._biology.network.variables, self._restored or self._unpack(), strict=True)
            saved |= {f"field/increment_{name}": array for name, array in fields}
            saved |= {"increment_sums": sums, "increment_span": np.array([self._span])}
        return saved

    def restore(self, saved: Mapping[str, Array]) -> None:
        self._worker.finish()
        self._sent = self._restored = None
        super().restore(saved)

    def _restore_window(self, saved: Mapping[str, Array]) -> None:
        accountant, names = self._accountant, self._biology.network.variables
        sums = np.reshape(saved["increment_sums"], (accountant.ledger.regions, -1, WORDS))
        self._sums, self._span = (
            sums * (accountant.team.rank == 0),
            float(np.ravel(saved["increment_span"])[0]),
        )
        self._restored = [np.nan_to_num(saved[f"field/increment_{name}"]) for name in names]

    def _open(self, bound: Binding, given: Given, dt: float, number: int) -> None:
        biology, network, water = self._biology, self._biology.network, bound.water
        columns, step = water.columns, biology.part(max(self.every * dt + self._lag, 0.0), True, given)
        inputs = bound.inputs(given, biology.needs(True, given))
        rows = tuple(0 if not field else columns.levels if field.view.strides[0] else 1 for field in inputs)
        order = Order(step, columns.levels, len(network.tracers), len(network.pools), rows, water.regions)
        if self._parcel.shape != (order.rows, columns.count):
            self._parcel = np.empty((order.rows, columns.count))
        *parts, region = order.split(self._parcel)
        region[0] = columns.region
        self._pack(columns, [*bound.tracers, *bound.pools(), *inputs, water.thickness, water.area], parts)
        self._worker.start(order, self._parcel)
        self._sent, self._columns, self._span = (bound, inputs, number), columns, step.dt
        self._lag -= step.dt

    def _collect(self) -> None:
        """Wait for the biology."""
        if self._sent is None:
            return
        (bound, inputs, number), self._sent = self._sent, None
        reports = self._worker.finish()
        self._sums = np.sum([report.sums for report in reports], axis=0)
        for sums, fault in reports:
            if fault or np.count_nonzero(sums[..., -1]):
                assert self._columns
                raise self._biology.explain(fault, bound, self._columns, inputs, number)

    def _close(self, bound: Binding, given: Given, number: int) -> None:
        biology, accountant, network = self._biology, self._accountant, self._biology.network
        if not accountant.fixes:
            accountant.weigh(bound, number)
        self._collect()
        self._merge(bound)
        sinking = biology.part(self._span, False, given)
        if sinking.sinking:
            merged = biology.run(sinking, bound, self._inputs, number, account="biology")
        else:
            _, merged = accountant.weigh(bound, number, "biology")
        if accountant.ledger.gains.size:
            count = len(network.variables)
            before, after, _, extents = np.split(
                self._sums, [count, 2 * count, 2 * count + len(network.tracers)], axis=1
            )
            accountant.ledger.book("external", extents)
            accountant.ledger.book("withheld", after - before - merged)

    def _merge(self, bound: Binding) -> None:
        columns, count = bound.columns, len(bound.tracers)
        if self._restored or columns is not self._columns:
            self._repack(columns, self._restored or self._unpack())
        increments = self._parcel[: count * columns.levels].reshape(count, columns.levels, columns.count)
        at_floor = self._accountant.passes.merge(bound.water, bound.tracers, increments)
        for pool, increment in zip(bound.pools(), self._parcel[count * columns.levels :], strict=False):
            pool.view[0][columns.index] += at_floor * increment

    def _pack(self, columns: Columns, fields: Fields, parts: Sequence[Array]) -> None:
        for field, part in zip(fields, parts, strict=True):
            if field and len(part) == 1:
                part[0] = field.view[0][columns.index]
            elif field:
                self._accountant.passes.pack(columns, field, part)

    def _lay_out(self, columns: Columns) -> tuple[list[Kind], list[int]]:
        """The kind of each variable's increment, and its number of rows."""
        network = self._biology.network
        kinds: list[Kind] = ["cells" if name in network.tracers else "surface" for name in network.variables]
        return kinds, [columns.levels if kind == "cells" else 1 for kind in kinds]

    def _unpack(self) -> list[Array]:
        """The increments as arrays on the grid."""
        columns = self._columns
        assert columns
        kinds, rows = self._lay_out(columns)
        arrays = [np.zeros(columns.shape if kind == "cells" else columns.surface_shape) for kind in kinds]
        for array, kind, part in zip(arrays, kinds, split_rows(self._parcel, rows), strict=True):
            cells: tuple[slice | Array, ...] = (slice(len(part)), *columns.index)
            columns.view("An increment", array, kind)[cells] = part
        return arrays

    def _repack(self, columns: Columns, arrays: list[Array]) -> None:
        kinds, rows = self._lay_out(columns)
        fields: list[Field | None] = [
            columns.field("A restart's increment", array, kind)
            for array, kind in zip(arrays, kinds, strict=True)
        ]
        self._parcel, self._restored = np.empty((sum(rows), columns.count)), None
        self._pack(columns, fields, split_rows(self._parcel, rows))
