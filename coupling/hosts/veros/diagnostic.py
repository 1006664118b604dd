"""The coupler's state as a Veros diagnostic, which is how it gets into Veros's restart files."""

from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING

import numpy as np
from veros import logger, runtime_settings
from veros.diagnostics.base import VerosDiagnostic
from veros.state import VerosState
from veros.variables import T_GRID, Variable

from bgc_component import InputError
from bgc_component.arrays import Array
from coupling import Coupler
from coupling.hosts.veros.averages import AppliedAverages

if TYPE_CHECKING:
    from coupling.hosts.veros.run import Run

# The coupler marks its arrays on the grid with a slash, which HDF5 would take for a group.
_FIELD, _STORED_FIELD = "field/", "field."


class CouplerDiagnostic(VerosDiagnostic):  # type: ignore[misc]
    """`state.diagnostics["bgc"]`. With an `output_frequency`, it logs the budgets.

    Veros asks for `var_meta`, `extra_dimensions` and `variables` when it reads or writes a restart. What the
    coupler must remember varies from step to step, so all three follow from the entries at hand.
    """

    def __init__(self) -> None:
        self._read = SimpleNamespace()  # Veros fills this from a restart
        # By time level, since Veros also writes a restart when a step is cut short.
        self._levels: dict[int, SimpleNamespace] = {}
        self._unsaved_means: list[str] = []

    @property
    def coupler(self) -> Coupler:
        return self._run.coupler

    @property
    def variables(self) -> SimpleNamespace:
        return self._levels.get(int(self._state.variables.tau), self._read)

    @property
    def var_meta(self) -> dict[str, Variable]:
        return {
            key: Variable(key, _dimensions(key, array), dtype=array.dtype, write_to_restart=True)
            for key, array in vars(self.variables).items()
        }

    @property
    def extra_dimensions(self) -> dict[str, int]:
        return {
            dimension: size
            for key, array in vars(self.variables).items()
            for dimension, size in zip(_dimensions(key, array), array.shape, strict=True)
            if dimension not in T_GRID
        }

    def attach(self, state: VerosState, run: "Run") -> None:
        """Take the run. This comes before the setup's `set_diagnostics`, which may choose other output."""
        self._state, self._run = state, run
        state.diagnostics["snapshot"].output_variables += run.catalogue.variables

    def initialize(self, state: VerosState) -> None:
        """Find what Veros averages, and prepare for the restart that it reads next, if any."""
        self._averages = AppliedAverages(state, self._run)
        if self._averages.variables:
            self.sampling_frequency = state.settings.dt_tracer
        path = _restart_path(state)
        if path is None:
            return
        import h5py

        with h5py.File(path, "r") as file:
            self._check_tracers(state, path, set(file["core"]))
            self._skip_unsaved_means(state, set(file.get("averages", {})))
            entries = file.get(self.name, {}).items()
            self._read = SimpleNamespace(**{key: np.broadcast_to(0, entry.shape) for key, entry in entries})

    def step(self, state: VerosState) -> None:
        if not self._levels:
            self._resume(state)
        self._run.step(state)
        self._averages.add_step(state)
        saved = self.coupler.get_restart() | self._averages.get_restart()
        self._levels[int(state.variables.taup1)] = _as_entries(saved)

    def diagnose(self, state: VerosState) -> None:
        """Veros calls this after its own diagnostics have taken their samples, and before they write."""
        self._averages.replace_samples(state)

    def output(self, state: VerosState) -> None:
        vs, catalogue = state.variables, self._run.catalogue
        lines: dict[str, list[str]] = {}
        for (element, term), variable in catalogue.budgets.items():
            lines.setdefault(element, []).append(f"{term} {getattr(vs, variable)[vs.taup1]:.6g}")
        for element, terms in lines.items():
            units = catalogue.variables[catalogue.budgets[element, "end"]].units
            logger.diagnostic(" Budget of {} [{}]: {}", element, units, ", ".join(terms))

    def _check_tracers(self, state: VerosState, path: Path, saved: set[str]) -> None:
        ours = self._run.catalogue.state
        if foreign := sorted(saved - set(state.var_meta)):
            raise InputError(
                f"The restart {path} holds {', '.join(foreign)}, which this setup lacks. Continue with the "
                "model and the prefix that wrote it, or from a restart of the physics alone."
            )
        if saved.isdisjoint(ours):
            logger.warning(" {} holds none of the tracers, so they start from their initial values", path)
            for variable in ours:  # or Veros would insist on finding them
                state.var_meta[variable].write_to_restart = False
        elif missing := [variable for variable in ours if variable not in saved]:
            raise InputError(
                f"The restart {path} lacks {', '.join(missing)}. Continue with the model that wrote it, or "
                "from a restart of the physics alone."
            )

    def _skip_unsaved_means(self, state: VerosState, saved: set[str]) -> None:
        """A restart of the physics alone has no sums of our variables, and Veros would insist on them."""
        sums = state.diagnostics["averages"].var_meta if "averages" in state.diagnostics else {}
        self._unsaved_means = [name for name in self._run.catalogue.variables if name in sums.keys() - saved]
        for variable in self._unsaved_means:
            sums[variable].write_to_restart = False

    def _begin_means_again(self, state: VerosState) -> None:
        """All of Veros's means share one count of samples, so none can join the others half-way."""
        averages = state.diagnostics["averages"]
        if averages.variables.average_nitts:
            names = ", ".join(self._unsaved_means)
            logger.warning(" The restart holds no sums of {}, so all averages begin again from here", names)
        for variable, description in averages.var_meta.items():
            description.write_to_restart = True
            setattr(averages.variables, variable, 0 * getattr(averages.variables, variable))

    def _resume(self, state: VerosState) -> None:
        """Veros has no hook after it has read a restart, so the first step takes over what it read."""
        for variable in self._run.catalogue.state:
            state.var_meta[variable].write_to_restart = True
        saved = {key.replace(_STORED_FIELD, _FIELD, 1): array for key, array in vars(self._read).items()}
        if self._unsaved_means:
            self._begin_means_again(state)
        else:
            self._averages.set_restart(state, saved)
        if saved:
            empty = {key: array for key, array in self.coupler.get_restart().items() if not array.size}
            self.coupler.set_restart(empty | saved)


def _as_entries(saved: Mapping[str, Array]) -> SimpleNamespace:
    """Veros cannot write an empty array, such as the budgets of a model without elements."""
    kept = {key: np.array(array) for key, array in saved.items() if array.size}
    return SimpleNamespace(**{key.replace(_FIELD, _STORED_FIELD, 1): kept[key] for key in kept})


def _dimensions(key: str, array: Array) -> tuple[str, ...]:
    if key.startswith(_STORED_FIELD):
        return tuple(T_GRID[: array.ndim])
    return tuple(f"{key}_{axis}" for axis in range(array.ndim))


def _restart_path(state: VerosState) -> Path | None:
    """The file that Veros will read. If there is something wrong with it, Veros says so."""
    template = state.settings.restart_input_filename
    if not template or runtime_settings.force_overwrite:
        return None
    path = Path(template.format(**(state.variables.todict() | state.settings.todict())))
    return path if path.is_file() else None
