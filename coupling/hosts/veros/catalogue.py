"""The variables that a model adds to Veros. From these, Veros allocates, writes output and restarts."""

import re
from collections.abc import Collection
from dataclasses import fields
from typing import Any

from veros.settings import SETTINGS
from veros.state import VerosState, VerosVariables
from veros.variables import DIM_TO_SHAPE_VAR, T_GRID, T_HOR, TIMESTEPS, VARIABLES, Variable

from bgc_component import Component, InputError
from bgc_component.errors import suggest
from bgc_component.units import normalise
from coupling import Budget, Correction
from coupling.diagnostics import describe

_TAKEN = frozenset((*VARIABLES, *SETTINGS, *DIM_TO_SHAPE_VAR, *dir(VerosVariables), "Time"))
_REMEDY = "Give the plugin a prefix for its names, such as prefix='bgc_'."


class Catalogue:
    """Veros's name and description of each tracer, tendency, pool, diagnostic, budget term and correction.

    All but the diagnostics have Veros's three time levels, so that a record shows them at one moment.
    """

    def __init__(self, component: Component, diagnostics: Collection[str], prefix: str) -> None:
        if not isinstance(prefix, str) or not f"{prefix}x".isidentifier() or prefix.startswith("_"):
            raise InputError(f"The prefix {prefix!r} cannot begin a name. Take one like 'bgc_'.")
        self._prefix, self._model = prefix, component.model.name
        self.variables: dict[str, Variable] = {}
        self.tracers: dict[str, str] = {}  # from the model's name to Veros's, as are the next three
        self.tendencies: dict[str, str] = {}
        self.pools: dict[str, str] = {}
        self.diagnostics: dict[str, str] = {}
        self.budgets: dict[tuple[str, str], str] = {}  # by element and term
        self.corrections: dict[tuple[str, str], str] = {}  # by tracer and kind
        self._add_state(component)
        self._add_diagnostics(component, [diagnostics] if isinstance(diagnostics, str) else diagnostics)
        self._add_budgets(component)

    @property
    def state(self) -> list[str]:
        """The variables that a restart holds."""
        return [*self.tracers.values(), *self.tendencies.values(), *self.pools.values()]

    def check_unshadowed(self, state: VerosState, plugin: object) -> None:
        """Veros lets the last of two declarations win, so both would use one array."""
        others = [other for other in state.plugin_interfaces if other.module is not plugin]
        if len(others) + 1 < len(state.plugin_interfaces):
            raise InputError("The setup lists one plugin twice, so it would step twice. List it once.")
        for name, ours in self.variables.items():
            if any(name in other.variables for other in others):
                raise InputError(f"Another plugin has a variable {name!r} too. {_REMEDY}")
            if state.var_meta[name].get_mask is not ours.get_mask or state.var_meta[name].name != ours.name:
                raise InputError(f"The setup declares a variable {name!r}, as the plugin does. {_REMEDY}")
        if any(other.name == f"{self._prefix}bgc" for other in others):
            raise InputError(f"Two plugins are called {self._prefix}bgc. {_REMEDY}")

    def _add_state(self, component: Component) -> None:
        cells, floor = T_GRID + TIMESTEPS, T_HOR + TIMESTEPS
        for name, tracer in component.model.tracers.items():
            meaning = tracer.description or name
            self.tracers[name] = self._add(
                name, cells, tracer.units, meaning, initial=tracer.initial, write_to_restart=True
            )
        for name, tracer in component.model.tracers.items():
            meaning = f"change of {name} by advection"
            self.tendencies[name] = self._add(
                f"{name}_tendency", cells, f"{tracer.units} s-1", meaning, write_to_restart=True
            )
        for name, pool in component.model.pools.items():
            self.pools[name] = self._add(
                name, floor, pool.units, pool.description or name, initial=pool.initial, write_to_restart=True
            )

    def _add_diagnostics(self, component: Component, names: Collection[str]) -> None:
        known = describe(component)
        for name in dict.fromkeys(names):
            if name not in known:
                raise InputError(f"Model {self._model!r} has no diagnostic {name!r}. {suggest(name, known)}")
            units, meaning = known[name]
            dimensions = T_GRID if name in component.diagnostics else T_HOR
            self.diagnostics[name] = self._add(name, dimensions, units, meaning or name)

    def _add_budgets(self, component: Component) -> None:
        for element, units in component.element_units.items():
            for term in (field.name for field in fields(Budget)):
                name, meaning = f"budget_{element}_{term}", f"{element} budget: {term.replace('_', ' ')}"
                if term == "end":
                    name, meaning = f"total_{element}", f"inventory of {element}"
                self.budgets[element, term] = self._add_scalar(name, _amount(units), meaning)
        for name, tracer in component.model.tracers.items():
            for kind in (field.name for field in fields(Correction)):
                units = "1" if kind == "largest" else _amount(tracer.units)
                meaning = f"{kind} correction of {name} by the mass fixer"
                self.corrections[name, kind] = self._add_scalar(f"fixer_{name}_{kind}", units, meaning)

    def _add_scalar(self, name: str, units: str, meaning: str) -> str:
        return self._add(name, TIMESTEPS, units, meaning, dtype="float64")

    def _add(self, name: str, dimensions: tuple[str, ...], units: str, meaning: str, **more: Any) -> str:
        name = self._prefix + name
        if name in _TAKEN:
            raise InputError(
                f"Model {self._model!r} would add {name!r} to Veros, which uses that name itself. {_REMEDY}"
            )
        if name in self.variables:
            raise InputError(
                f"In Veros, {name!r} would name both {self.variables[name].name!r} and {meaning!r}. "
                f"Rename it in model {self._model!r}."
            )
        self.variables[name] = Variable(meaning, dimensions, units, meaning, **more)
        return name


def _amount(concentration: str) -> str:
    """The units of a concentration times a volume."""
    match = re.fullmatch(r"(\w+) m-3", normalise(concentration))
    return match[1] if match else f"({normalise(concentration)}) m3"
