"""A corner of Veros's `acc` with a ridge, small enough to set up in a moment. Ranks under MPI load it too."""

import math

import numpy as np
from veros import veros_routine
from veros.core.operators import at, update
from veros.setups.acc import ACCSetup

from coupling.hosts.veros import Plugin

DT = 43200.0
INTERIOR = (slice(2, -2), slice(2, -2))


def build(*plugins, start=None, declare=None, output=None, heated=True, **settings):
    """The setup, ready to step. `start` and `output` are called with the state."""

    class Basin(ACCSetup):
        __veros_plugins__ = plugins

        @veros_routine
        def set_parameter(self, state):
            super().set_parameter(state)
            state.var_meta.update(declare or {})

        @veros_routine
        def set_topography(self, state):
            super().set_topography(state)
            vs = state.variables
            ridge = (abs(vs.xt[:, np.newaxis] - 8) < 2) & (vs.yt > -30)
            vs.kbot = np.where(ridge, 6, vs.kbot)

        @veros_routine
        def set_initial_conditions(self, state):
            super().set_initial_conditions(state)
            if start:
                start(state)

        @veros_routine
        def set_forcing(self, state):
            if heated:
                super().set_forcing(state)

        @veros_routine
        def set_diagnostics(self, state):
            if output:
                output(state)

    setup = Basin(override={"nx": 8, "ny": 14, "restart_output_filename": None} | settings)
    setup.setup()
    return setup


def plankton(**options):
    return Plugin("kuhn2015", **{"inputs": {"shortwave": 200.0}} | options)


def patch(state):
    """Zooplankton with sharp edges, which centred advection overshoots."""
    vs = state.variables
    inside = (abs(vs.xt[:, np.newaxis, np.newaxis] - 6) < 4) & (abs(vs.yt[:, np.newaxis] + 30) < 5)
    vs.Z = update(vs.Z, at[..., vs.tau], 0.1 * inside)


def advance(setup, steps):
    for _ in range(steps):
        setup.step(setup.state)
    return setup.state.variables


def wet_values(vs, name):
    return getattr(vs, name)[..., vs.tau][INTERIOR][vs.maskT[INTERIOR]]


def inventory(vs, names="NPZD"):
    """This rank's sum of the tracers, from Veros's own grid."""
    volume = (vs.area_t[..., np.newaxis] * vs.dzt)[INTERIOR][vs.maskT[INTERIOR]]
    return math.fsum(np.concatenate([wet_values(vs, name) * volume for name in names]))
