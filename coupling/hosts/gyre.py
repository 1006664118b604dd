"""An idealised North Atlantic that needs no data: two wind-driven gyres under a seasonal mixed layer."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from coupling.hosts.domain import axis
from coupling.hosts.ocean import Ocean
from coupling.hosts.rectilinear import Axis, Rectilinear
from coupling.hosts.settings import GyreSettings
from coupling.hosts.transport.mesh import Array, Mesh, X, Y
from coupling.hosts.transport.tiles import Tile, split
from coupling.inputs import Inputs, InputSpec, Source, conversion
from coupling.inputs.sources import Steady

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

WEST, EAST, SOUTH, NORTH = -70.0, -20.0, 20.0, 60.0  # degrees
DEPTH = 1000.0  # m
GYRE_TRANSPORT = 25e6  # m3 s-1, of each gyre
BOUNDARY_LAYER = 0.05  # the western boundary current's share of the basin's width
THERMOCLINE = 400.0  # m, over which currents and temperature decay
EKMAN_TRANSPORT = 4e6  # m3 s-1, southward under the westerlies
EKMAN_DEPTH = 30.0  # m
_DAYS_IN_YEAR = {"360_day": 360.0, "noleap": 365.0, "all_leap": 366.0, "julian": 365.25}


def mixed_layer_depth(season: float, north: Array) -> Array:
    """In m. `season` runs from 0 to 1 over the year, and `north` over the basin."""
    age = (season - 0.7) % 1  # it deepens from September to March, and shoals within six weeks
    winter = np.interp(age, [0.0, 0.45, 0.52, 0.64], [0.0, 1.0, 1.0, 0.0])
    return 20.0 + float(winter) * (60.0 + 420.0 * north**2)


def vertical_diffusivity(season: float, north: Array, depth: Array) -> Array:
    """In m2 s-1: strong in the mixed layer, and that of the open thermocline below."""
    return np.asarray(2e-5 + 0.05 * np.exp(-5 * (depth / mixed_layer_depth(season, north)) ** 3))


def temperature(season: float, north: Array, depth: Array) -> Array:
    """In °C: uniform in the mixed layer, and warmest at the end of August."""
    below = np.maximum(depth, mixed_layer_depth(season, north))
    summer = 3.0 * (1 + np.cos(2 * np.pi * (season - 0.66))) * np.exp(-below / 60.0)
    return np.asarray(4.0 + (20.0 - 16.0 * north) * np.exp(-below / THERMOCLINE) + summer)


def shortwave(season: float, north: Array, depth: Array) -> Array:
    """In W m-2: half of the daily mean at the top of the atmosphere."""
    latitude = np.radians(SOUTH + (NORTH - SOUTH) * north)
    declination = np.radians(-23.44) * np.cos(2 * np.pi * (season + 10 / 365))
    sunset = np.arccos(-np.tan(latitude) * np.tan(declination))
    height = sunset * np.sin(latitude) * np.sin(declination)
    height += np.cos(latitude) * np.cos(declination) * np.sin(sunset)
    return np.asarray(0.5 * 1361.0 / np.pi * height)


class Gyre(Ocean):
    """A flat, closed basin. Its flow is steady and comes from stream functions, so it closes exactly."""

    def __init__(self, settings: GyreSettings, comm: Comm | None, backend: str) -> None:
        self._depths = DEPTH * np.expm1(np.linspace(0, 3, settings.layers + 1)) / np.expm1(3)
        plane = Rectilinear(
            Axis.between(np.linspace(WEST, EAST, settings.columns + 1)),
            Axis.between(np.linspace(SOUTH, NORTH, settings.rows + 1)),
            spherical=True,
        )
        whole = Tile.whole(settings.rows, settings.columns, periodic=False)
        sea = np.ones((settings.rows, settings.columns), dtype=bool)
        tiles = split(whole, 1.0 * sea, comm.size if comm else 1)
        tile = tiles[comm.rank if comm else 0]
        mesh = plane.mesh(tile, np.diff(self._depths)[:, None, None] * tile.inside)
        super().__init__(
            mesh, tiles, {"depth": axis("depth", self._depths), **plane.coordinates}, comm, backend, sea
        )

    def connect(
        self, inputs: Inputs, specs: Mapping[str, InputSpec], tracer_units: Mapping[str, str]
    ) -> None:
        clock = inputs.clock
        self._year = 86400 * _DAYS_IN_YEAR.get(clock.calendar, 365.2425)
        self._new_year = clock.seconds(f"{clock.date(0).year:04d}-01-01")
        super().connect(inputs, specs, tracer_units)

    def own_source(self, name: str, units: str) -> Source | None:
        tops, centres = self._depths[:-1], (self._depths[:-1] + self._depths[1:]) / 2
        seasonal = {
            "vertical_diffusivity": (vertical_diffusivity, "m2 s-1", tops),
            "temperature": (temperature, "degC", centres),
            "shortwave": (shortwave, "W m-2", None),
        }
        steady = {"horizontal_diffusivity": (1000.0, "m2 s-1"), "salinity": (35.0, "1e-3")}
        if name in seasonal:
            formula, own_units, depths = seasonal[name]
            return _Seasonal(formula, conversion(own_units, units), depths, self._mesh, self._season)
        if name in steady:
            value, own_units = steady[name]
            return Steady(np.where(self._mesh.wet, conversion(own_units, units).of(value), 0.0), "the gyre")
        return None

    def _season(self, seconds: float) -> float:
        return (seconds - self._new_year) / self._year % 1

    def _open_flow(self, inputs: Inputs) -> Source:
        y, x = self._mesh.tile.y, self._mesh.tile.x
        east, north = np.linspace(0, 1, x.size + 1), np.linspace(0, 1, y.size + 1)
        rows = np.append(y.padded, y.padded[-1] + 1).clip(0, y.size)[:, None]
        columns = np.append(x.padded, x.padded[-1] + 1).clip(0, x.size)

        # Stommel's (1948) solution at the cells' corners: a slow interior and a western boundary current.
        across = _between_walls((1 - east) * -np.expm1(-east / BOUNDARY_LAYER))
        share = np.diff(-np.exp(-self._depths / THERMOCLINE))[:, None, None]
        stream = GYRE_TRANSPORT * share / share.sum() * _between_walls(np.sin(2 * np.pi * north))[rows]
        stream = stream * across[columns]

        # Ekman drift and its return at depth: water wells up in the north and sinks in the south.
        above = _between_walls(-np.expm1(-self._depths / EKMAN_DEPTH) * (1 - self._depths / DEPTH))
        drift = -EKMAN_TRANSPORT / x.size * _between_walls(np.sin(np.pi * north) ** 2)[rows]
        eastward = -np.diff(stream, axis=Y)[..., :-1]
        northward = (np.diff(stream, axis=X) + drift * np.diff(above)[:, None, None])[:, :-1]
        return Steady(np.stack([eastward, northward]) * self._mesh.open, "the gyre")


def _between_walls(profile: Array) -> Array:
    """A profile scaled to a peak of 1, and exactly 0 at both ends."""
    return np.pad(profile[1:-1] / profile.max(), 1)


class _Seasonal:
    """A formula of the season, latitude and depth. Without `depths` it is a field of the surface."""

    constant = False
    origin = "the gyre"

    def __init__(
        self,
        formula: Callable[[float, Array, Array], Array],
        convert: Callable[[Array], Array],
        depths: Array | None,
        mesh: Mesh,
        season: Callable[[float], float],
    ) -> None:
        self._formula, self._convert, self._season = formula, convert, season
        self._depths = np.zeros(1) if depths is None else depths[:, None]
        self._wet = 1.0 * (mesh.wet[0] if depths is None else mesh.wet)
        self._field = np.zeros(self._wet.shape)
        self._north, self._rows = (np.arange(mesh.tile.y.size) + 0.5) / mesh.tile.y.size, mesh.tile.y.clipped
        self.times = np.linspace(0.0, 365 * 86400.0, 74)

    def at(self, seconds: float) -> Array:
        # Every rank evaluates all latitudes, so that vector and scalar code cannot round differently.
        section = self._formula(self._season(seconds), self._north, self._depths)
        np.multiply(self._convert(section)[..., self._rows, None], self._wet, out=self._field)
        return self._field

    def over(self, times: ArrayLike) -> Array:
        return np.stack([self.at(time).copy() for time in np.ravel(times)])
