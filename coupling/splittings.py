"""When, around the host's transport, the biology runs and the mass is fixed."""

from collections.abc import Callable, Mapping

import numpy as np

from bgc_component.arrays import Array
from bgc_component.columns import Columns
from bgc_component.errors import InputError
from coupling.accountant import Accountant
from coupling.binding import Binding
from coupling.biology import Biology, Fields, Given

SPLITTINGS = ("strang", "lie", "imex", "concurrent")


class Lie:
    """Transport, then biology. The others change how a window of `every` host steps opens and closes."""

    _weighs_on_opening = False
    _meanwhile: Callable[[], object] | None = None  # work to overlap with the fixer's reduction

    def __init__(self, biology: Biology, accountant: Accountant, every: int) -> None:
        self.every = every
        self._biology, self._accountant = biology, accountant
        self._phase = 0  # host steps done in this window
        self._lag = 0.0  # by how many seconds the biology is behind the host
        self._inputs: Fields = ()  # of the part after the transport

    def before(self, bound: Binding, given: Given, dt: float, number: int) -> None:
        accountant = self._accountant
        is_due = accountant.fixes or not accountant.ledger.is_open
        if is_due and (self._phase or not self._weighs_on_opening):
            accountant.weigh(bound, number)
        if not self._phase:
            self._open(bound, given, dt, number)
        self._lag += dt
        if accountant.fixes:
            accountant.account = "transport"

    def prepare(self, bound: Binding, given: Given) -> None:
        """Find the inputs for `after`, so that a missing one is refused before anything changes."""
        if self._phase + 1 == self.every:
            self._inputs = bound.inputs(given, self._biology.needs(False, given))

    def after(self, bound: Binding, given: Given, number: int) -> None:
        """End a step, with one reduction. This is collective."""
        accountant, closes = self._accountant, self._phase + 1 == self.every
        if accountant.fixes:
            accountant.fix(bound, number, self._meanwhile if closes else None)
        if closes:
            accountant.faults.attempt(self._close, bound, given, number)
        elif not accountant.fixes:  # a NaN is to be found in the step that made it
            accountant.faults.attempt(accountant.weigh, bound, number)
        if not accountant.fixes:
            accountant.meet()
        self._phase = (self._phase + 1) % self.every

    def abandon(self) -> None:
        """Give up the window after a fault."""
        self._phase, self._lag = 0, 0.0

    def close(self) -> None:
        """Nothing is held."""

    def save(self) -> dict[str, Array]:
        """What is left of the window. This is collective."""
        splitting = SPLITTINGS.index(self._biology.splitting)
        return {"window": np.array([self._phase, self._lag, self.every, splitting])}

    def restore(self, saved: Mapping[str, Array]) -> None:
        phase, lag, every, splitting = np.ravel(saved["window"]).tolist()
        if phase and (every, SPLITTINGS[int(splitting)]) != (self.every, self._biology.splitting):
            raise InputError(
                f"The restart was taken within a window of {every:g} steps of {SPLITTINGS[int(splitting)]} "
                "splitting. Continue with the same `every` and `splitting`."
            )
        if phase:
            self._restore_window(saved)
        self._phase, self._lag = int(phase), lag

    def _restore_window(self, saved: Mapping[str, Array]) -> None:
        """Take over what an open window holds. A missing entry raises KeyError."""

    def _open(self, bound: Binding, given: Given, dt: float, number: int) -> None:
        """Do what comes before a window's first transport."""

    def _close(self, bound: Binding, given: Given, number: int) -> None:
        span, self._lag = max(self._lag, 0.0), min(self._lag, 0.0)
        self._biology.run(self._biology.part(span, False, given), bound, self._inputs, number)


class Strang(Lie):
    """Half of the biology, transport, and the other half."""

    _weighs_on_opening = True

    def _open(self, bound: Binding, given: Given, dt: float, number: int) -> None:
        biology, span = self._biology, self.every * dt / 2
        inputs = bound.inputs(given, biology.needs(True, given))
        biology.run(biology.part(span, True, given), bound, inputs, number)
        self._lag -= span


class Imex(Lie):
    """The biology starts from the state before transport, and gets the transport's increment as a source."""

    def __init__(self, biology: Biology, accountant: Accountant, every: int) -> None:
        super().__init__(biology, accountant, every)
        self._origin: dict[str, Array] = {}
        self._columns: Columns | None = None  # in which the origin is known to hold water

    def save(self) -> dict[str, Array]:
        saved = super().save()
        if self._phase:
            known = self._columns.full_mask() if self._columns else True
            for name, origin in self._origin.items():
                saved[f"field/origin_{name}"] = np.where(known, origin, np.float64(np.nan))
        return saved

    def _restore_window(self, saved: Mapping[str, Array]) -> None:
        names = self._biology.network.tracers
        self._origin, self._columns = {name: np.array(saved[f"field/origin_{name}"]) for name in names}, None

    def _open(self, bound: Binding, given: Given, dt: float, number: int) -> None:
        for name, tracer in zip(self._biology.network.tracers, bound.own, strict=True):
            if name not in self._origin or self._origin[name].dtype != tracer.dtype:
                self._origin[name] = np.empty_like(tracer)
            self._origin[name][...] = tracer
        self._columns = bound.columns

    def _close(self, bound: Binding, given: Given, number: int) -> None:
        fields = [bound.field(f"The origin of {name}", each, "cells") for name, each in self._origin.items()]
        if bound.columns is not self._columns:  # a cell that has flooded starts from what the transport gave
            flooded = ~self._columns.full_mask() if self._columns else False
            for origin, tracer in zip(self._origin.values(), bound.own, strict=True):
                np.copyto(origin, tracer, where=np.isnan(origin) | flooded)
        span, self._lag = self._lag, 0.0
        self._biology.run(
            self._biology.part(max(span, 0.0), False, given), bound, self._inputs, number, fields
        )
