"""Accept a host's arrays without copying them."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bgc_component.errors import InputError, suggest

Array: TypeAlias = NDArray[Any]
State: TypeAlias = Mapping[str, Any]
_NATIVE = (np.dtype(np.float64), np.dtype(np.float32))

FILL_VALUE = 1e19  # models mark land with 1e20 or more


def readable(name: str, value: ArrayLike) -> Array:
    """The host's own array if the kernel can read it; else a copy in double precision."""
    try:
        array = np.asarray(value)
        if array.dtype.kind not in "fiub":
            raise TypeError
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a number or an array of numbers, not {value!r:.80}.") from None
    if isinstance(value, np.ma.MaskedArray) and np.ma.is_masked(value):
        # What lies under a mask is no value, whatever it looks like.
        return np.where(np.ma.getmaskarray(value), np.nan, array)
    return array if array.dtype in _NATIVE and array.flags.aligned else array.astype(np.float64)


def writable(name: str, value: object) -> Array:
    """The host's own array, which a step changes in place."""
    array = np.asarray(value)
    is_own = isinstance(value, np.ndarray) or np.may_share_memory(array, np.asarray(value))  # else a copy
    repeats = any(stride == 0 and size > 1 for stride, size in zip(array.strides, array.shape, strict=True))
    if not (is_own and array.dtype in _NATIVE and array.flags.aligned and array.flags.writeable) or (
        repeats and array.size
    ):
        raise InputError(
            f"Tracer {name!r} is changed in place, so it must be a writable array of float32 or float64 in "
            "the machine's byte order. Pass np.array(values, dtype=float)."
        )
    return array


def as_mask(wet: ArrayLike) -> Array:
    """True where there is water: a flag that is set, or an open fraction above 0."""
    mask = np.asarray(np.ma.filled(wet, False))
    if mask.dtype.kind not in "fiub":
        raise InputError(f"wet must be an array of flags or of open fractions, not {wet!r:.80}.")
    if mask.dtype == bool:
        return mask
    if (mask >= 2).any():  # a moving surface takes an open fraction a little above 1
        raise InputError(
            f"wet holds {np.nanmax(mask):g}, which is neither a flag nor an open fraction. "
            "If it counts levels, or has a fill value, give an array that is true in the wet cells."
        )
    return np.asarray(mask > 0)


def pick(state: State, names: Sequence[str]) -> list[Any]:
    """The named entries of a state. It may hold others, which are the host's business."""
    try:
        return [state[name] for name in names]
    except (KeyError, IndexError, TypeError):
        if not isinstance(state, Mapping):
            raise InputError(f"A state must map the names {', '.join(names)} to arrays.") from None
        missing = [name for name in names if name not in state]
        others = [str(name) for name in state if name not in names]
        hint = f" {suggest(missing[0], others)}" if others else ""
        raise InputError(
            f"The state lacks {', '.join(map(repr, missing))}; it needs {', '.join(names)}.{hint}"
        ) from None


def check_distinct(names: Sequence[str], arrays: Sequence[Array]) -> None:
    """Refuse tracers that differ in shape, or that are one array under two names."""
    owners: dict[int, str] = {}
    for name, array in zip(names, arrays, strict=True):
        if array.shape != arrays[0].shape:
            raise InputError(
                f"Tracer {name!r} has the shape {array.shape}, but {names[0]!r} has {arrays[0].shape}. "
                "Give all tracers one shape."
            )
        if array.size and (owner := owners.setdefault(address(array), name)) != name:
            raise InputError(f"Tracers {owner!r} and {name!r} are the same array. Give each its own.")


def address(array: Array) -> int:
    return int(array.__array_interface__["data"][0])
