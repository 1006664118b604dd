"""The standard work as a modeller would write it without this package: in NumPy, and as a Numba loop."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numba
import numpy as np

from bgc_component.arrays import Array

DAY = 86400.0


class Parameters(NamedTuple):
    """Those of fennel1996, with rates per day."""

    p0: float
    z0: float
    kc: float
    kw: float
    i_min: float
    rmax: float
    gmax: float
    iv: float
    alpha: float
    rpn: float
    rzn: float
    rdn: float
    rpdu: float
    rpdl: float
    rzd: float


def numpy_step(p: Parameters, state: Mapping[str, Array], dz: Array, surface_par: Array, dt: float) -> None:
    nut, phy, zoo, det = state.values()
    optical = (p.kw + p.kc * (phy + det + p.p0)) * dz
    par = surface_par * np.exp(optical - optical.cumsum(axis=0)) * (1 - np.exp(-optical)) / optical
    light = par / np.maximum(surface_par / 4, p.i_min)
    uptake = p.rmax * light * np.exp(1 - light) * nut / (p.alpha + nut) * (phy + p.p0)
    grazing = p.gmax * (1 - np.exp(-(p.iv**2) * phy**2)) * (zoo + p.z0)
    respiration, excretion, decay = p.rpn * phy, p.rzn * zoo, p.rdn * det
    dying, dead = np.where(par >= p.i_min, p.rpdu, p.rpdl) * phy, p.rzd * zoo
    h = dt / DAY
    nut += h * (respiration + excretion + decay - uptake)
    phy += h * (uptake - grazing - respiration - dying)
    zoo += h * (grazing - excretion - dead)
    det += h * (dying + dead - decay)


def numba_step(p: Parameters, state: Mapping[str, Array], dz: Array, surface_par: Array, dt: float) -> None:
    _loop(p, *state.values(), dz, surface_par, dt / DAY)


@numba.njit(fastmath=True, error_model="numpy")  # type: ignore[untyped-decorator]
def _loop(
    p: Parameters, nut: Array, phy: Array, zoo: Array, det: Array, dz: Array, surface_par: Array, h: float
) -> None:
    """One pass in memory order, without temporary fields."""
    beam = surface_par.copy()
    for k, j in np.ndindex(nut.shape[:2]):
        for i in range(nut.shape[2]):
            n, ph, z, d = nut[k, j, i], phy[k, j, i], zoo[k, j, i], det[k, j, i]
            optical = (p.kw + p.kc * (ph + d + p.p0)) * dz[k, j, i]
            passed = math.exp(-optical)
            par = beam[j, i] * (1 - passed) / optical
            beam[j, i] *= passed
            light = par / max(surface_par[j, i] / 4, p.i_min)
            uptake = p.rmax * light * math.exp(1 - light) * n / (p.alpha + n) * (ph + p.p0)
            grazing = p.gmax * (1 - math.exp(-p.iv * p.iv * ph * ph)) * (z + p.z0)
            dying = (p.rpdu if par >= p.i_min else p.rpdl) * ph
            nut[k, j, i] = n + h * (p.rpn * ph + p.rzn * z + p.rdn * d - uptake)
            phy[k, j, i] = ph + h * (uptake - grazing - p.rpn * ph - dying)
            zoo[k, j, i] = z + h * (grazing - (p.rzn + p.rzd) * z)
            det[k, j, i] = d + h * (dying + p.rzd * z - p.rdn * d)
