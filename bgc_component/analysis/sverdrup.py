"""Sverdrup's condition for a bloom."""

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, readable
from bgc_component.errors import InputError


def critical_depth(
    surface_par: ArrayLike, attenuation: ArrayLike, slope: ArrayLike, loss: ArrayLike
) -> float | Array:
    """The depth D [m] of the deepest mixed layer that blooms: slope × I₀ (1 - exp(-K D)) / K = loss × D.

    `slope` × `surface_par` is the growth rate at the surface, in the units of `loss`; `attenuation` is K in
    m-1. The result is 0 where even the surface loses more than it grows, and infinite where no depth does.
    Arrays are broadcast, and NaN gives NaN.
    """
    given = {"surface_par": surface_par, "attenuation": attenuation, "slope": slope, "loss": loss}
    arrays = {name: readable(name, value).astype(np.float64) for name, value in given.items()}
    for name, array in arrays.items():
        if (array < 0).any():
            raise InputError(f"{name} is {np.nanmin(array):g}. Give it as a number that is not negative.")
    try:
        light, k, alpha, losses = np.broadcast_arrays(*arrays.values())
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
        raise InputError(f"These shapes do not fit together: {shapes}. Give all one shape.") from None
    with np.errstate(all="ignore"):
        depth = np.where(alpha * light <= losses, 0.0, _optical_depth(losses / (alpha * light)) / k)
    return depth if depth.ndim else float(depth)


def _optical_depth(ratio: Array) -> Array:
    """The positive root of 1 - exp(-x) = ratio × x.

    Newton's method comes down to it from 1 / ratio. Lambert's W would lose its digits as the ratio nears 1.
    """
    x = 1 / ratio
    for _ in range(64):  # each step at least halves the distance, and a double has 53 bits
        better = x - (np.expm1(-x) + ratio * x) / (ratio - np.exp(-x))
        x = np.where((better > 0) & (better < x), better, x)
    return x
