"""Exact sums: fixed-point integers as in fortran/coupler/bgc_sums.f90. The last axis holds the words."""

import math

import numpy as np

from bgc_component.arrays import Array

LIMBS, LIMB_BITS, LOWEST_BIT = 8, 40, -200
WORDS = LIMBS + 1  # the last word counts terms that were NaN or too large
_UNITS = 2.0 ** (LOWEST_BIT + LIMB_BITS * np.arange(LIMBS))


def exact_sums(terms: Array, region: Array, regions: int) -> Array:
    """(region, row, word): the sums of each row of terms (row, column) over each region's columns."""
    sums = np.zeros((regions, len(terms), WORDS), dtype=np.int64)
    valid = np.abs(terms) < _UNITS[-1] * 2.0**LIMB_BITS
    rest = np.where(valid, terms, 0.0)
    words = [*np.empty((LIMBS, *terms.shape), dtype=np.int64), ~valid]
    for limb in reversed(range(LIMBS)):
        words[limb][...] = rest / _UNITS[limb]
        rest -= words[limb] * _UNITS[limb]
    for number in np.unique(region):
        for word, values in enumerate(words):
            sums[number, :, word] = values[:, region == number].sum(axis=1)
    return carry(sums)


def integrate(values: Array, thickness: Array) -> Array:
    """Vertical integrals of (..., level, column), added up from the surface down as in Fortran."""
    total = np.zeros(values.shape[:-2] + values.shape[-1:])
    for level, layer in enumerate(thickness):
        total += values[..., level, :] * layer
    return total


def carry(sums: Array) -> Array:
    """Keep the limbs small, in place. The values stay the same."""
    overflow = sums[..., : LIMBS - 1] >> LIMB_BITS
    sums[..., : LIMBS - 1] -= overflow << LIMB_BITS
    sums[..., 1:LIMBS] += overflow
    return sums


def canonical(sums: Array) -> Array:
    """A copy in the one form that equal values share."""
    sums = sums.copy()
    for _ in range(LIMBS):
        carry(sums)
    return sums


def to_float(sums: Array) -> Array:
    """The nearest floating-point numbers."""
    limbs = (sums[..., :LIMBS] * _UNITS).reshape(-1, LIMBS)
    return np.array([math.fsum(row) for row in limbs.tolist()]).reshape(sums.shape[:-1])
