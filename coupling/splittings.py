"""When, around the host's transport, the biology runs and the mass is fixed."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array
from bgc_component.errors import InputError
from coupling.accountant import Accountant
from coupling.binding import Binding
from coupling.biology import Biology
from coupling.parallel import Team

if TYPE_CHECKING:
    from coupling.concurrent import Link

SPLITTINGS = ("strang", "lie", "imex", "concurrent")
Given = Mapping[str, ArrayLike]


class Lie:
    """Transport, then biology. The other splittings change how a window of `every` host steps opens and closes."""

    def __init__(self, biology: Biology, accountant: Accountant, every: int) -> None:
        self.every = every
        self._biology, self._accountant = biology, accountant
        self._phase = 0  # host steps done in this window
        self._lag = 0.0  # by how many seconds the biology is behind the host

    def before(self, bound: Binding, given: Given, dt: float, number: int) -> None:
        accountant = self._accountant
        has_looked = self._phase == 0 and self._open(bound, given, dt, number)
        if not has_looked and (accountant.fixes or not accountant.ledger.is_open):
            accountant.weigh(bound, number)
        self._lag += dt
        if accountant.fixes:
            accountant.account = "transport"

    def after(self, bound: Binding, given: Given, number: int) -> None:
        accountant = self._accountant
        closes = self._phase + 1 == self.every
        if accountant.fixes:
            accountant.fix(bound, number, self._meanwhile if closes else None)
        if closes:
            self._close(bound, given, number)
        elif not accountant.fixes:
            accountant.weigh(bound, number)
        self._phase = (self._phase + 1) % self.every
        if not accountant.fixes:
            accountant.share()

    def save(self, bound: Binding | None, number: int) -> dict[str, Array]:
        return {
            "window": np.array(
                [self._phase, self._lag, self.every, SPLITTINGS.index(self._biology.splitting)]
            )
        }

    def restore(self, saved: Mapping[str, Array]) -> None:
        phase, lag, every, splitting = np.ravel(saved["window"]).tolist()
        if phase and (every, SPLITTINGS[int(splitting)]) != (self.every, self._biology.splitting):
            raise InputError(
                f"The restart was taken within a window of {every:g} steps of {SPLITTINGS[int(splitting)]} "
                "splitting. Continue with the same `every` and `splitting`."
            )
        self._phase, self._lag = int(phase), lag

    def close(self) -> None:
        """Nothing is held."""

    _meanwhile: "Callable[[], object] | None" = None  # work to overlap with the fixer's reduction

    def _open(self, bound: Binding, given: Given, dt: float, number: int) -> bool:
        """Do what comes before a window's first transport. Return whether that has weighed the state."""
        return False

    def _close(self, bound: Binding, given: Given, number: int) -> None:
        span, self._lag = max(self._lag, 0.0), min(self._lag, 0.0)
        self._biology.run(self._biology.part(span, False, "par" in given), bound, given, number)


class Strang(Lie):
    """Half of the biology, transport, and the other half."""

    def _open(self, bound: Binding, given: Given, dt: float, number: int) -> bool:
        span = self.every * dt / 2
        self._biology.run(self._biology.part(span, True, "par" in given), bound, given, number)
        self._lag -= span
        return True


class Imex(Lie):
    """The biology starts from the state before transport, and gets the transport's increment as a source."""

    _origin: dict[str, Array] | None = None

    def save(self, bound: Binding | None, number: int) -> dict[str, Array]:
        origin = self._origin if self._phase and self._origin else {}
        return super().save(bound, number) | {
            f"field/origin_{name}": array.astype(float) for name, array in origin.items()
        }

    def restore(self, saved: Mapping[str, Array]) -> None:
        super().restore(saved)
        if self._phase:
            self._origin = {
                name: np.array(saved[f"field/origin_{name}"]) for name in self._biology.network.tracers
            }

    def _open(self, bound: Binding, given: Given, dt: float, number: int) -> bool:
        own = dict(zip(self._biology.network.tracers, bound.own, strict=True))
        self._origin = self._origin or {name: np.empty_like(array) for name, array in own.items()}
        for name, array in own.items():
            np.copyto(self._origin[name], array)
        return False

    def _close(self, bound: Binding, given: Given, number: int) -> None:
        assert self._origin
        origin = [bound.field(f"origin of {name}", array, "cells") for name, array in self._origin.items()]
        span, self._lag = self._lag, 0.0
        self._biology.run(self._biology.part(span, False, "par" in given), bound, given, number, origin)


def make_splitting(
    biology: Biology, accountant: Accountant, every: int, team: Team, link: "Link | None"
) -> Lie:
    if biology.splitting == "concurrent":
        from coupling.concurrent.splitting import Concurrent

        return Concurrent(biology, accountant, every, team, link)
    return {"lie": Lie, "strang": Strang, "imex": Imex}[biology.splitting](biology, accountant, every)
