"""Run a model beside a host's transport: the coupler, the mass fixer and their budgets."""

from coupling.coupler import Coupler
from coupling.fixer import Correction, MassFixer, MassFixerError
from coupling.grid import Grid
from coupling.ledger import Budget

__all__ = ["Budget", "Correction", "Coupler", "Grid", "MassFixer", "MassFixerError"]
