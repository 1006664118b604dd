"""The quality flags of a NetCDF variable, stored as numbers or as characters."""

import re
from collections.abc import Callable
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from coupling.inputs.netcdf.file import Stored
from coupling.inputs.samples.quality import SCHEMES, UNKNOWN, USUAL, Flagged, Scheme, scheme_of


def flags_of(stored: Stored) -> list[Stored]:
    """The flags among a variable's `ancillary_variables`, and those that are named after it."""
    variables, listed = stored.file.variables, stored.text("ancillary_variables").replace(",", " ").split()
    names = [stored.name, *["position"] * stored.name.lower().startswith("lat")]
    pattern = rf"(?i)({'|'.join(map(re.escape, names))})_(qc|qc_agg|flag|flag_w)"
    found = [each for name, each in variables.items() if name in listed and "flag_values" in each.attributes]
    found = found or [each for name, each in variables.items() if re.fullmatch(pattern, name)]
    return [each for each in found if set(dimensions_of(each)) <= set(stored.dimensions)]


def read(stored: Stored, select: Callable[[NDArray[Any]], NDArray[Any]] = np.asarray) -> Flagged:
    """The flags in a variable. `select` picks those of the samples from all that it holds."""
    if holds_text(stored):
        return Flagged(stored.name, _scheme(stored), select(texts(stored)))
    return of_codes(stored, select(np.atleast_1d(stored.raw(()))))


def of_codes(stored: Stored, codes: NDArray[Any]) -> Flagged:
    """The flags that some numbers from a variable stand for."""
    distinct, which = np.unique(codes, return_inverse=True)
    spelt = np.array([_spelt(stored, code) for code in distinct], dtype=str)
    return Flagged(stored.name, _scheme(stored), spelt[which].reshape(codes.shape))


def holds_text(stored: Stored) -> bool:
    """Whether a variable holds anything but numbers."""
    return np.dtype(stored.file.handle.variables[stored.name].dtype).kind not in "fiu"


def dimensions_of(stored: Stored) -> tuple[str, ...]:
    """A variable's dimensions, without the last if that counts the characters of its words."""
    has_words = stored.dimensions and re.search(r"(?i)str(ing|len)|char", stored.dimensions[-1])
    return stored.dimensions[:-1] if has_words and holds_text(stored) else stored.dimensions


def texts(stored: Stored) -> NDArray[np.str_]:
    """The characters or words of a variable, on `dimensions_of` it."""
    variable = stored.file.handle.variables[stored.name]
    variable.set_auto_chartostring(False)
    held = np.atleast_1d(variable[...])
    if dimensions_of(stored) != stored.dimensions:
        held = np.atleast_1d(netCDF4.chartostring(held, "latin-1"))
    return np.char.strip(held.astype(str))


def _spelt(stored: Stored, code: Any) -> str:
    is_fill = code in np.ravel(stored.attributes.get("_FillValue", []))
    if not np.isfinite(code) or (is_fill and code not in np.ravel(stored.attributes.get("flag_values", []))):
        return ""
    # SeaDataNet stores the ASCII code of each flag.
    return chr(int(code)) if "seadatanet" in _conventions(stored) and 48 <= code < 128 else f"{code:g}"


def _conventions(stored: Stored) -> str:
    return " ".join([*map(stored.text, ("conventions", "Conventions", "units")), stored.name]).lower()


def _scheme(stored: Stored) -> Scheme:
    for name, scheme in SCHEMES.items():
        if re.search(rf"(?<![a-z]){name.lower()}", _conventions(stored)):
            return scheme
    values, meanings = stored.attributes.get("flag_values", ""), stored.text("flag_meanings").split()
    flags = (
        re.findall(r"\w+", values)
        if isinstance(values, str)
        else [_spelt(stored, each) for each in np.ravel(values)]
    )
    if flags and len(flags) == len(meanings):
        return scheme_of(dict(zip(flags, meanings, strict=True)))
    return USUAL if stored.name.lower().endswith("_qc") else UNKNOWN
