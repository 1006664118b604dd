"""Match the inputs that a host gives with those that a model needs."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, readable
from bgc_component.errors import InputError, suggest
from bgc_component.language.model import Model
from bgc_component.language.standard_inputs import STANDARD_INPUTS

InputValues = Mapping[str, ArrayLike | None]
_KELVIN = (200.0, 400.0)  # no sea is as warm in °C, and no fill value lies between
_LARGEST_FRACTION = 1.5  # a host's fraction may overshoot 1 a little


def named_inputs(model: Model, keywords: InputValues, own: InputValues | None) -> dict[str, ArrayLike]:
    """Standard inputs given as keywords and the model's own, as one mapping. An unknown name is refused."""
    for name in keywords:
        if name not in STANDARD_INPUTS:
            hint = f"Pass the model's own inputs as inputs={{{name!r}: ...}}."
            raise InputError(
                f"There is no standard input {name!r}. "
                f"{hint if name in model.inputs else suggest(name, STANDARD_INPUTS)}"
            )
    if own is not None and not isinstance(own, Mapping):
        raise InputError(f"`inputs` must map the names of the model's own inputs to values, not {own!r:.80}.")
    for name in own or ():
        if name not in model.inputs and name not in STANDARD_INPUTS:
            raise InputError(
                f"Model {model.name!r} has no input {name!r}. {suggest(name, STANDARD_INPUTS | model.inputs)}"
            )
        if keywords.get(name) is not None:
            raise InputError(f"The input {name!r} is given twice. Drop it from `inputs`.")
    given = (*keywords.items(), *(own or {}).items())
    return {name: value for name, value in given if value is not None}


def resolve_inputs(
    model: Model, given: Mapping[str, ArrayLike], needed: Collection[str]
) -> dict[str, ArrayLike]:
    """The value of each needed input: the given one, else surface PAR from shortwave, else the default."""
    values: dict[str, ArrayLike] = {}
    missing = []
    for name in needed:
        if name in given:
            values[name] = given[name]
            continue
        declared = model.inputs.get(name) or STANDARD_INPUTS[name]
        if name == "surface_par" and "shortwave" in given:
            values[name] = _surface_par(model, given)
        elif declared.default is not None:
            values[name] = declared.default
        else:
            how = f"{name}=..." if name in STANDARD_INPUTS else f"inputs={{{name!r}: ...}}"
            how += {"surface_par": " or shortwave=...", "par": ", which get_light computes"}.get(name, "")
            missing.append(f"\n  {name} [{declared.units}]: pass {how}")
    if missing:
        raise InputError(f"Model {model.name!r} needs inputs that were not given:{''.join(sorted(missing))}")
    return values


def is_surface(model: Model, name: str) -> bool:
    return (model.inputs.get(name) or STANDARD_INPUTS[name]).surface


def check_celsius(sample: Array) -> None:
    """Refuse temperatures in kelvin. That mistake is in every cell, so a sample of the water shows it."""
    if (kelvin := sample[(sample >= _KELVIN[0]) & (sample <= _KELVIN[1])]).size:
        raise InputError(
            f"temperature is {kelvin[0]:g}, which looks like kelvin. Subtract 273.15: it is always passed in "
            "°C, whatever units the model asks for."
        )


def _surface_par(model: Model, given: Mapping[str, ArrayLike]) -> ArrayLike:
    parts = resolve_inputs(model, given, ("shortwave", "par_fraction", "ice_fraction"))
    shortwave, share, ice = (readable(name, value) for name, value in parts.items())
    for name, fraction in (("par_fraction", share), ("ice_fraction", ice)):
        if fraction.size == 1 and _LARGEST_FRACTION <= fraction.item() <= 100:
            raise InputError(f"{name} is {fraction.item():g}. Give a fraction from 0 to 1, not a percentage.")
    try:
        with np.errstate(all="ignore"):  # land may hold anything
            light = np.multiply(share, shortwave, dtype=np.float64) * (1 - ice.astype(np.float64, copy=False))
            # A percentage given for a fraction must not pass as darkness: it becomes NaN, which is reported.
            return np.where((ice < _LARGEST_FRACTION) & (share < _LARGEST_FRACTION), light, np.nan)
    except ValueError:
        raise InputError(
            f"shortwave, par_fraction and ice_fraction have the shapes {shortwave.shape}, {share.shape} and "
            f"{ice.shape}. Give each one value a column, or one number."
        ) from None
