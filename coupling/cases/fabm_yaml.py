"""A case's model settings, taken from a user's fabm.yaml for gotm/npzd with gotm/light.

FABM ignores the case of keys and reads numbers as Fortran does, so this reader does too.
"""

import math
import os
import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bgc_component import InputError, load_model
from bgc_component.errors import suggest
from coupling.cases.document import Document, Keys

MODEL = "fennel1996"  # our gotm/npzd, with the same names and defaults
NPZD, LIGHT = "gotm/npzd", "gotm/light"

_NOT_IN_NPZD = {"kw", "chlorophyll_to_nitrogen"}
_LIGHT_DEFAULTS = {"a": 0.58, "g1": 0.35, "g2": 23.0}
_FILE_KEYS = ("instances", "log", "check_conservation", "require_initialization", "require_all_parameters")
_INSTANCE_KEYS = ("model", "use", "long_name", "check_conservation", "parameters", "initialization")
_UNSUPPORTED = {
    "coupling": "Couplings to other instances",
    "background": "Background concentrations",
    "schedule": "Schedules",
}
_FORTRAN_REAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+\.?[0-9]*)[dD][-+]?[0-9]+")
_FORTRAN_LOGICAL = re.compile(r"\.?(t|true|f|false)\.?", re.IGNORECASE)


@dataclass(frozen=True)
class FabmSettings:
    """What a fabm.yaml says, in the terms of the model `fennel1996`."""

    parameters: dict[str, float]
    initial: dict[str, float]
    par_fraction: float


def apply_fabm_yaml(case: Document) -> None:
    """Replace a case's `model.fabm` by the settings in that file. What the case itself sets comes first."""
    model = case.data.get("model")
    if not isinstance(model, dict) or "fabm" not in model:
        return
    keys, file = ("model", "fabm"), model.pop("fabm")
    if model.keys() - {"parameters"} or not isinstance(file, str):
        case.complain(keys, f"Give the path of a fabm.yaml, and beside it only parameters for {MODEL}.")
        raise case.error()
    base = Path() if case.is_from_command_line(keys) else case.path.parent
    path = base / os.path.expanduser(file)  # noqa: PTH111 (Path's raises for an unknown user)
    try:
        settings = read_fabm_yaml(path)
    except InputError as error:
        case.complain(keys, str(error))
        raise case.error() from None

    model["name"] = MODEL
    _fill(model, "parameters", settings.parameters)
    _fill(case.data, "initial", settings.initial)
    _fill(case.data, "coupling", {"light": "centre"})  # where gotm/light evaluates it
    inputs = case.data.get("inputs")
    if not (isinstance(inputs, dict) and inputs.keys() & {"par", "surface_par"}):
        _fill(case.data, "inputs", {"par_fraction": settings.par_fraction})


def read_fabm_yaml(path: Path) -> FabmSettings:
    """The settings in a fabm.yaml. One `InputError` lists all that is wrong or cannot be honoured."""
    document = Document.read(path)
    instances = _find_instances(_Section(document, (), document.data))
    parameters, initial = _read_npzd(instances[NPZD]) if NPZD in instances else ({}, {})
    light = _read_light(instances[LIGHT]) if LIGHT in instances else _LIGHT_DEFAULTS
    document.raise_mistakes()
    # g1 belongs to the invisible band, which heats the water but does not reach the plankton.
    return FabmSettings(parameters | {"kw": 1 / light["g2"]}, initial, par_fraction=1 - light["a"])


def _fill(parent: dict[str, Any], key: str, defaults: dict[str, Any]) -> None:
    given = parent.get(key)
    if given is None or isinstance(given, dict):  # anything else is left for the schema to refuse
        parent[key] = defaults | (given or {})


class _Section:
    """A mapping of the file, by lower-case key."""

    def __init__(self, document: Document, keys: Keys, data: object) -> None:
        self._document, self._keys = document, keys
        self._spelling: dict[str, str] = {}
        self.values: dict[str, Any] = {}
        if data is not None and not isinstance(data, dict):
            self.complain(None, f"This must be a section of 'key: value' lines, not {data!r}.")
        for key, value in data.items() if isinstance(data, dict) else ():
            if key.lower() in self.values:
                document.complain((*keys, key), "This key is repeated, as FABM ignores case. Keep one.")
            else:
                self._spelling[key.lower()], self.values[key.lower()] = key, value

    def __getitem__(self, key: str) -> "_Section":
        return _Section(self._document, (*self._keys, self._spelling.get(key, key)), self.values.get(key))

    def complain(self, key: str | None, message: str) -> None:
        place = self._keys if key is None else (*self._keys, self._spelling.get(key, key))
        self._document.complain(place, message)

    def allow(self, known: Collection[str]) -> None:
        for key in self.values.keys() - set(known):
            self.complain(key, f"Unknown key. {suggest(key, known)}")

    def numbers(self, known: Collection[str]) -> dict[str, float]:
        self.allow(known)
        found = {}
        for key, value in self.values.items():
            if isinstance(value, str) and _FORTRAN_REAL.fullmatch(value):
                value = float(value.lower().replace("d", "e"))
            if isinstance(value, bool) or not isinstance(value, int | float) or not math.isfinite(value):
                given = "nothing" if value is None else repr(value)
                self.complain(key, f"Give a plain number, like 0.5 or 1e-3, not {given}.")
            elif key in known:
                found[key] = float(value)
        return found

    def is_used(self) -> bool:
        text = str(self.values.get("use", True))
        if not _FORTRAN_LOGICAL.fullmatch(text):
            self.complain("use", f"Write true or false, not {text!r}.")
        return "f" not in text.lower()


def _find_instances(file: _Section) -> dict[str, _Section]:
    """The instances in use, by the name of their model."""
    file.allow(_FILE_KEYS)
    instances, found = file["instances"], {}
    for name in instances.values:
        instance = instances[name]
        if not instance.is_used():
            continue
        model = re.sub("^gotm_", "gotm/", str(instance.values.get("model", name)))
        if model not in (NPZD, LIGHT):
            instance.complain(
                "model",
                f"Only {NPZD} and {LIGHT} can be read, not {model!r}. "
                "Write that model in Python, or switch the instance off with 'use: false'.",
            )
        elif model in found:
            instance.complain("model", f"This is a second instance of {model}. Keep one.")
        else:
            _check_instance(instance)
            found[model] = instance
    if NPZD not in found:
        instances.complain(None, f"No instance uses {NPZD}. Add one, or name a model in the case instead.")
    if LIGHT not in found:
        instances.complain(
            None,
            f"No instance uses {LIGHT}, so light came from the host, whose settings are not in this file. "
            f"Add an instance with 'model: {LIGHT}' and the a and g2 of the host's water type.",
        )
    return found


def _check_instance(instance: _Section) -> None:
    instance.allow([*_INSTANCE_KEYS, *_UNSUPPORTED])
    for key, feature in _UNSUPPORTED.items():
        if any(value not in (None, "", 0) for value in instance[key].values.values()):
            instance.complain(key, f"{feature} have no counterpart in {MODEL}. Remove this section.")


def _read_npzd(instance: _Section) -> tuple[dict[str, float], dict[str, float]]:
    model = load_model(MODEL)
    section = instance["parameters"]
    parameters = section.numbers(
        [*(name for name in model.parameters if name not in _NOT_IN_NPZD), "dic_per_n"]
    )
    parameters.pop("dic_per_n", None)  # acts only through a coupling, and those are refused
    for name, value in parameters.items():
        try:
            model.parameters[name].resolve(value)
        except InputError as error:
            section.complain(name, str(error))

    section = instance["initialization"]
    initial = section.numbers(model.tracers)
    for name, value in initial.items():
        if value < 0:
            section.complain(name, f"A concentration cannot be {value:g}. Give 0 or more.")
    return parameters, initial


def _read_light(instance: _Section) -> dict[str, float]:
    instance["initialization"].allow(())
    section = instance["parameters"]
    light = _LIGHT_DEFAULTS | section.numbers(_LIGHT_DEFAULTS)
    if not 0 <= light["a"] <= 1:
        section.complain("a", f"The invisible share of the light cannot be {light['a']:g}. Give 0 to 1.")
    for depth in ("g1", "g2"):
        if light[depth] <= 0:
            section.complain(depth, f"An e-folding depth cannot be {light[depth]:g} m. Give more than 0.")
    return light
