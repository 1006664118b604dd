"""A fault on one rank must not leave the others waiting, so it is held until the next reduction."""

import warnings
import weakref
from collections.abc import Callable
from typing import NoReturn, ParamSpec, TypeVar

from bgc_component.errors import BgcError, BgcWarning, InputError, IntegrationError
from coupling.parallel import Communicator

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class Faults:
    """This rank's first fault. Each reduction carries whether there is one; if so, all ranks call `share`."""

    def __init__(self, ranks: Communicator) -> None:
        self.ranks = ranks
        self.held: list[Exception] = []
        weakref.finalize(self, _warn_of, self.held)

    def attempt(
        self, work: Callable[_Arguments, _Result], *arguments: _Arguments.args, **keywords: _Arguments.kwargs
    ) -> _Result | None:
        """Do work that involves no other rank, unless a fault is held. A serial run raises at once."""
        if self.held:
            return None
        try:
            return work(*arguments, **keywords)
        except Exception as fault:
            if not self.ranks.comm:
                raise
            self.held[:] = self.held or [fault]
            return None

    def share(self) -> NoReturn:
        """Raise the lowest rank's fault on all ranks. This is collective."""
        own = self.held.pop() if self.held else None
        text = str(own) if isinstance(own, BgcError) else repr(own)
        faults = self.ranks.gather(own and (isinstance(own, InputError), text))
        rank, (is_input, text) = next((rank, fault) for rank, fault in enumerate(faults) if fault)
        raise (InputError if is_input else IntegrationError)(f"On rank {rank}: {text}") from own


def _warn_of(held: list[Exception]) -> None:
    """A fault late in the last step has met no reduction, and must not pass in silence."""
    if held:
        warnings.warn(f"The last step was not finished: {held[0]}", BgcWarning, stacklevel=1)
