"""Run a model beside a host's transport: the coupler, the mass fixer and their budgets."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from coupling.budgets import Budget, Correction
    from coupling.coupler import Coupler
    from coupling.fixer import MassFixer
    from coupling.grid import Grid
    from coupling.messages import MassFixerError

__all__ = ["Budget", "Correction", "Coupler", "Grid", "MassFixer", "MassFixerError"]

# The names are imported on first use, so that the `bgc` command can start before SymPy has loaded.
_HOMES = dict(zip(__all__, ("budgets", "budgets", "coupler", "grid", "fixer", "messages"), strict=True))

if not TYPE_CHECKING:

    def __getattr__(name):
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)

    def __dir__():
        return sorted({*globals(), *__all__})
