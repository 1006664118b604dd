"""Transport and reactions start from the same state, and their increments are added. That is first order."""

from collections.abc import Mapping

import numpy as np

from bgc_component.arrays import Array
from bgc_component.columns import Columns, Field
from bgc_component.sums import WORDS, canonical
from bgc_component.supply import is_surface
from coupling.accountant import Accountant
from coupling.binding import Binding
from coupling.biology import Biology
from coupling.concurrent.parcel import Order
from coupling.concurrent.ranks import Link, RankWorker, identify
from coupling.concurrent.thread import ThreadWorker
from coupling.parallel import Team
from coupling.splittings import Given, Lie


class Concurrent(Lie):
    """Sinking stays with the host's ranks and follows the merge, since only reactions balance cell by cell."""

    def __init__(
        self, biology: Biology, accountant: Accountant, every: int, team: Team, link: Link | None
    ) -> None:
        super().__init__(biology, accountant, every)
        self._team = team
        self._worker = RankWorker(link, identify(biology.network)) if link else ThreadWorker(biology.kernel)
        self._meanwhile = self._collect
        self._parcel = np.empty((0, 0))
        self._sent: tuple[Order, Binding, list[Field | None], int] | None = None
        self._columns: Columns | None = None  # those that were packed
        self._sums = np.zeros(0, dtype=np.int64)
        self._span = 0.0
        self._restored: list[Array] | None = None  # increments on the grid, from a restart within a window

    def save(self, bound: Binding | None, number: int) -> dict[str, Array]:
        saved = super().save(bound, number)
        if self._phase:
            self._collect()
            sums = self._sums.copy()
            self._team.add(sums)
            fields = zip(self._biology.network.variables, self._restored or self._unpack(), strict=True)
            saved |= {f"field/increment_{name}": array for name, array in fields}
            saved |= {"increment_sums": canonical(sums), "increment_span": np.array([self._span])}
        return saved

    def restore(self, saved: Mapping[str, Array]) -> None:
        super().restore(saved)
        if self._phase:
            self._restored = [
                np.array(saved[f"field/increment_{name}"]) for name in self._biology.network.variables
            ]
            sums = np.array(saved["increment_sums"]).reshape(self._accountant.ledger.regions, -1, WORDS)
            self._sums, self._span = (
                sums * (self._team.rank == 0),
                float(np.ravel(saved["increment_span"])[0]),
            )

    def close(self) -> None:
        self._worker.close()

    def _open(self, bound: Binding, given: Given, dt: float, number: int) -> bool:
        biology, network, water = self._biology, self._biology.network, bound.water
        columns, self._span = water.columns, self.every * dt + self._lag
        step = biology.part(max(self._span, 0.0), True, "par" in given)
        inputs = bound.inputs(given, biology.needs(step, given))
        rows = [
            0 if not field else 1 if is_surface(network.model, name) else columns.levels
            for name, field in zip(network.inputs, inputs, strict=True)
        ]
        order = Order(
            step, columns.levels, len(network.tracers), len(network.pools), tuple(rows), water.regions
        )
        self._accountant.weigh(bound, number)
        if self._parcel.shape != (order.rows, columns.count):
            self._parcel = np.empty((order.rows, columns.count))
        *parts, region = order.split(self._parcel)
        region[0] = columns.region
        self._pack(columns, [*bound.tracers, *bound.pools(), *inputs, water.thickness, water.area], parts)
        self._worker.start(order, self._parcel)
        self._sent, self._columns, self._span = (order, bound, inputs, number), columns, step.dt
        self._lag -= step.dt
        return True

    def _collect(self) -> None:
        """Wait for the biology."""
        if self._sent is None:
            return
        (order, bound, inputs, number), self._sent = self._sent, None
        reports = self._worker.finish()
        self._sums = np.sum([report.sums for report in reports], axis=0)
        for sums, fault in reports:
            self._biology.check(order.step, bound, inputs, number, sums, fault)

    def _close(self, bound: Binding, given: Given, number: int) -> None:
        self._collect()
        biology, accountant, network = self._biology, self._accountant, self._biology.network
        if not accountant.fixes:
            accountant.weigh(bound, number)
        if accountant.failed:
            return
        columns, count = bound.columns, len(network.tracers)
        if self._restored or columns is not self._columns:
            self._repack(bound, self._restored or self._unpack())
        tracer_rows = count * columns.levels
        increments = self._parcel[:tracer_rows].reshape(count, columns.levels, columns.count)
        at_floor = accountant.passes.merge(bound.water, bound.tracers, increments)
        for pool, increment in zip(bound.pools(), self._parcel[tracer_rows:], strict=False):
            pool.view[0][columns.index] += at_floor * increment

        sinking = biology.part(self._span, False, "par" in given)
        if sinking.sinking:
            merged = biology.run(sinking, bound, given, number, account="biology")
        else:
            _, merged = accountant.weigh(bound, number, "biology")
        if network.external_flows:
            n = len(network.variables)
            accountant.ledger.book("external", self._sums[:, 2 * n + count :])
            accountant.ledger.book("withheld", self._sums[:, n : 2 * n] - self._sums[:, :n] - merged)

    def _pack(self, columns: Columns, fields: list[Field | None], parts: list[Array]) -> None:
        for field, part in zip(fields, parts, strict=True):
            if field and len(part) == 1:
                part[0] = field.view[0][columns.index]
            elif field:
                self._accountant.passes.pack(columns, field, part)

    def _unpack(self) -> list[Array]:
        """The increments as arrays on the grid."""
        columns, network = self._columns, self._biology.network
        assert columns
        arrays = [
            np.zeros(columns.shape if name in network.tracers else columns.surface_shape)
            for name in network.variables
        ]
        rows = iter(self._parcel)
        for array in arrays:
            view = columns.field(
                "increment", array, "cells" if array.shape == columns.shape else "surface"
            ).view
            for layer in view[: columns.levels if array.shape == columns.shape else 1]:
                layer[columns.index] = next(rows)
        return arrays

    def _repack(self, bound: Binding, arrays: list[Array]) -> None:
        columns, count = bound.columns, len(self._biology.network.tracers)
        sizes = [columns.levels] * count + [1] * (len(arrays) - count)
        self._parcel, self._restored = np.empty((sum(sizes), columns.count)), None
        fields: list[Field | None] = [
            columns.field("A restart's increment", array, "cells" if n < count else "surface")
            for n, array in enumerate(arrays)
        ]
        self._pack(columns, fields, np.split(self._parcel, np.cumsum(sizes[:-1])))
