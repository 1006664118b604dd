"""Where the cells of an output file lie."""

from dataclasses import dataclass

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.space.horizontal import FileGrid
from coupling.runner.digest import map_cells
from coupling.runner.results import Array, Results

SAME_SITE = 100e3  # m between a station and the nearest water of a run, beyond the grid's own spacing


@dataclass(frozen=True)
class Plane:
    """The centres of a map's cells, on (row, column), and the names of its axes."""

    x: Array
    y: Array
    labels: tuple[str, str]
    aspect: float  # the length of a unit of y over that of a unit of x


def plane(results: Results) -> Plane:
    """Degrees or kilometres; but rows and columns where the grid would fold over itself, as at a pole."""
    cells = map_cells(results)
    if (degrees := _coordinates(results, "lon", "lat")) is not None:
        lon, lat = (each[cells] for each in degrees)
        lon = np.unwrap(np.unwrap(lon, period=360, axis=1), period=360, axis=0)
        if _lies_flat(lon, lat):
            stretch = 1 / np.cos(np.radians((lat.min() + lat.max()) / 2))
            return Plane(lon, lat, ("longitude (°E)", "latitude (°N)"), float(stretch))
    elif (metres := _coordinates(results, "x", "y")) is not None:
        x, y = (each[cells] / 1e3 for each in metres)
        if _lies_flat(x, y):
            return Plane(x, y, ("x (km)", "y (km)"), 1.0)
    rows, columns = np.indices(results.area.shape, dtype=np.float64)[:, *cells]
    return Plane(columns, rows, ("column", "row"), 1.0)


def depth_faces(results: Results) -> Array:
    """The depths (m) of the levels' faces. Where they vary from place to place, the nominal ones."""
    if "depth_bounds" in results:
        bounds = results.read("depth_bounds")
        return np.append(bounds[:, 0], bounds[-1, 1])
    thickest = [results.thickness(slice(level, level + 1)).max() for level in range(results.layers)]
    return np.append(0.0, np.cumsum(thickest))


def position_label(lon: float, lat: float) -> str:
    """A position, like `31.67°N 64.17°W`."""
    east = (lon + 180) % 360 - 180
    return f"{abs(lat):.2f}°{'SN'[lat >= 0]} {abs(east):.2f}°{'WE'[east >= 0]}"


def station(results: Results, lon: float | None, lat: float | None) -> tuple[Results, str]:
    """The run's water column nearest to a position, and a sentence about it if one is needed."""
    degrees = _coordinates(results, "lon", "lat")
    if degrees is None or lon is None or lat is None:
        if not results.is_ocean:
            return results, ""
        if degrees is None:
            raise InputError(
                "The run's grid has no longitude and latitude, so no station can be found in it."
            )
        raise InputError("The run has many columns. Say where these are from, with `lon` and `lat`.")
    grid, point = FileGrid(*degrees), (np.array([lon]), np.array([lat]))
    (row,), (column,), (distance,) = grid.nearest(*point, results.thickness(slice(1))[0] > 0)
    there = position_label(float(degrees[0][row, column]), float(degrees[1][row, column]))
    apart = f"{there}, {distance / 1e3:.0f} km from the station at {position_label(lon, lat)}"
    if not results.is_ocean:
        return results, f"Mind that the run is at {apart}." * bool(distance > SAME_SITE)
    if distance > SAME_SITE + 1.5 * np.sqrt(results.area[row, column]):
        raise InputError(f"The run's nearest water is at {apart}. Check `lon` and `lat`.")
    return results.at(row, column), f"The run's column is that at {apart}."


def _coordinates(results: Results, x: str, y: str) -> tuple[Array, Array] | None:
    """Two coordinates on (row, column), unless the file lacks them or has tracers by their names."""
    fields = results.names("tracers", "pools", "diagnostics")
    if any(name not in results or name in fields for name in (x, y)):
        return None
    east, north = results.read(x), results.read(y)
    if east.ndim == 1:
        east, north = np.meshgrid(east, north)
    return np.atleast_2d(east), np.atleast_2d(north)


def _lies_flat(x: Array, y: Array) -> bool:
    if min(x.shape) < 2:
        return False
    (x_up, x_along), (y_up, y_along) = np.gradient(x), np.gradient(y)
    turn = x_along * y_up - x_up * y_along
    return bool((turn > 0).all() or (turn < 0).all())
