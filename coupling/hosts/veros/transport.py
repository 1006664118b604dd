"""One step of a passive tracer, by the operators that Veros applies to temperature and in their order.

The arithmetic is grouped as for temperature, so that the two get the same bits.
"""

import numpy as np
from veros.core import diffusion, utilities
from veros.core.isoneutral.diffusion import isoneutral_diffusion_tracer
from veros.core.thermodynamics import advect_tracer
from veros.state import VerosState

from bgc_component.arrays import Array

HALO = 2
_INTERIOR = (slice(HALO, -HALO), slice(HALO, -HALO))


class Transport:
    """The flow and the mixing of the step whose physics Veros has just taken."""

    def __init__(self, state: VerosState) -> None:
        self._state = state
        vs, settings = state.variables, state.settings
        _, self._water, self._bottom = utilities.create_water_masks(vs.kbot[_INTERIOR], settings.nz)
        above = settings.dt_tracer / vs.dzw * vs.kappaH[_INTERIOR]  # m, through each cell's upper face
        above[..., -1] = 0
        below = np.roll(above, 1, axis=-1)
        self._diagonals = (-below / vs.dzt, 1 + (above + below) / vs.dzt, -above / vs.dzt)
        self._diagonal_at_bottom = 1 + above / vs.dzt

    def move(self, tracer: Array, last_tendency: Array) -> Array:
        """Step the tracer in place, leaving its halo stale. Return its advective tendency."""
        state = self._state
        vs, settings = state.variables, state.settings
        start = fill_halo(state, tracer)
        tendency: Array = advect_tracer(state, start)
        adams_bashforth = (1.5 + settings.AB_eps) * tendency - (0.5 + settings.AB_eps) * last_tendency
        end = start + settings.dt_tracer * adams_bashforth * vs.maskT
        end = self._mix_along_levels(start, end)
        end = self._mix_along_isoneutrals(start, end)
        tracer[_INTERIOR] = utilities.solve_implicit(
            *self._diagonals, end[_INTERIOR], self._water, self._bottom, self._diagonal_at_bottom
        )
        return tendency

    def _mix_along_levels(self, start: Array, end: Array) -> Array:
        state, settings = self._state, self._state.settings
        if settings.enable_hor_diffusion:
            rate, *_ = diffusion.horizontal_diffusion(state, start, settings.K_h)
            end += settings.dt_tracer * rate * state.variables.maskT
        if settings.enable_biharmonic_mixing:
            rate, *_ = diffusion.biharmonic_diffusion(state, start, np.sqrt(abs(settings.K_hbi)))
            end += settings.dt_tracer * rate * state.variables.maskT
        return end

    def _mix_along_isoneutrals(self, start: Array, end: Array) -> Array:
        state, vs = self._state, self._state.variables
        if not state.settings.enable_neutral_diffusion:
            return end
        levels = np.zeros((*start.shape, 3), start.dtype)
        levels[..., vs.tau], levels[..., vs.taup1] = start, end
        levels, *_ = isoneutral_diffusion_tracer(state, levels, 0.0, iso=True, skew=False)
        if state.settings.enable_skew_diffusion:
            levels, *_ = isoneutral_diffusion_tracer(state, levels, 0.0, iso=False, skew=True)
        return np.asarray(levels[..., vs.taup1])


def fill_halo(state: VerosState, field: Array) -> Array:
    """The field with the values of its neighbours and of the periodic boundary. This is collective."""
    return np.asarray(utilities.enforce_boundaries(field, state.settings.enable_cyclic_x))
