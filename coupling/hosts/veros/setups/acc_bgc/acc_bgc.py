"""Veros's `acc` setup, a basin from 41°S to 43°N with a southern channel, with seasons and plankton."""

import numpy as np
from numpy.typing import ArrayLike
from veros import VerosState, veros_routine
from veros.core.operators import at, update
from veros.setups import acc  # `veros run` allows one setup class among a file's names

from coupling.hosts.veros import Plugin

DAY = 86400.0  # s
YEAR = 365 * DAY  # the run starts on 1 January


def sunlight(state: VerosState, time: float) -> ArrayLike:
    """The daily mean of shortwave at the surface [W m-2], since a step of 12 h cannot resolve the day."""
    latitude = np.radians(state.variables.yt)[np.newaxis, :]
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (time + 10 * DAY) / YEAR)
    sunset = np.arccos(np.clip(-np.tan(latitude) * np.tan(declination), -1, 1))  # as an hour angle
    height = sunset * np.sin(latitude) * np.sin(declination)
    height += np.sin(sunset) * np.cos(latitude) * np.cos(declination)
    solar_constant, through_clouds = 1361.0, 0.5
    return np.asarray(through_clouds * solar_constant * height / np.pi)


class ACCWithPlankton(acc.ACCSetup):  # type: ignore[misc]
    __veros_plugins__ = (
        Plugin("kuhn2015", inputs={"shortwave": sunlight}, diagnostics=["chlorophyll", "primary_production"]),
    )

    @veros_routine  # type: ignore[untyped-decorator]
    def set_initial_conditions(self, state: VerosState) -> None:
        super().set_initial_conditions(state)
        vs = state.variables
        nutricline = 10.0 - 9.5 * np.exp(vs.zt / 300.0)  # mmol m-3
        vs.N = update(vs.N, at[..., vs.tau], nutricline)
        vs.P = update(vs.P, at[..., vs.tau], 0.1 * np.exp(vs.zt / 300.0))

    @veros_routine  # type: ignore[untyped-decorator]
    def set_forcing(self, state: VerosState) -> None:
        """Restore to 5 °C below and above `acc`'s temperature at 40°, so that winter mixes nutrient up."""
        super().set_forcing(state)
        vs = state.variables
        summer = -np.cos(2 * np.pi * (vs.time - 30 * DAY) / YEAR)
        vs.forc_temp_surface = vs.forc_temp_surface + vs.t_rest * 5.0 * summer * vs.yt / 40.0
