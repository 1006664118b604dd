"""Linear interpolation in depth, on arrays of (records, levels, columns)."""

import warnings

import numpy as np

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs.arrays import Floats


def between_levels(values: Floats, depths: Floats, wanted: Floats) -> Floats:
    """`values` at the `wanted` depths, (levels, columns). Beyond the first and last value, those hold."""
    values = _without_holes(values)
    if values.shape[1] == 1:
        return np.repeat(values, len(wanted), axis=1)
    if (depths == depths[:1]).all():
        depths = depths[:1]
    upper = np.zeros(np.broadcast_shapes(depths[:, :1].shape, wanted.shape), dtype=np.intp)
    for level in range(1, depths.shape[1] - 1):
        upper += depths[:, level : level + 1] <= wanted
    top, bottom = (np.take_along_axis(depths, each, axis=1) for each in (upper, upper + 1))
    weight = np.divide(wanted - top, bottom - top, out=np.zeros(upper.shape), where=bottom > top).clip(0, 1)
    above, below = (np.take_along_axis(values, each, axis=1) for each in (upper, upper + 1))
    return np.asarray((1 - weight) * above + weight * below)


def _without_holes(values: Floats) -> Floats:
    """A missing value takes the nearest one above it, or else the nearest below."""
    if not np.isnan(values).any():
        return values
    values = values.copy()
    for ordered in (values, values[:, ::-1]):
        for level in range(1, values.shape[1]):
            np.copyto(ordered[:, level], ordered[:, level - 1], where=np.isnan(ordered[:, level]))
    return values


def check_order(depths: Floats) -> None:
    """Refuse levels (first axis) that turn back, as interpolation would take the wrong neighbours."""
    turns = (np.diff(depths, axis=0) < 0).all(axis=1)
    if depths.size and turns.any():
        before, after = depths[np.argmax(turns) :, 0][:2]
        raise InputError(
            f"Its levels are out of order: {after:g} m follows {before:g} m. Sort them by depth."
        )


def extent(depths: Floats) -> tuple[Floats, Floats]:
    """The depths that levels (first axis) can speak for: a spacing, a tenth or 10 m beyond their ends."""
    first, last = depths[0], depths[-1]
    upper, lower = (depths[1] - first, last - depths[-2]) if len(depths) > 1 else (0.0, 0.0)
    return first - np.maximum(upper, 10.0), last + np.maximum(np.maximum(lower, 0.1 * last), 10.0)


def warn_of_extension(origin: str, depths: Floats) -> None:
    """Say that a profile is stretched over depths that it knows nothing of."""
    warnings.warn(
        f"{origin} has levels only from {np.nanmin(depths):g} to {np.nanmax(depths):g} m, so its outermost "
        "values fill the rest of the column. Set `beyond: hold` to accept that, or `beyond` to a number.",
        BgcWarning,
        stacklevel=2,
    )
