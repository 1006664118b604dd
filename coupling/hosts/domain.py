"""A host's whole grid, as output and restart files need it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

_ATTRIBUTES = {
    "depth": {"standard_name": "depth", "units": "m", "positive": "down"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "x": {"standard_name": "projection_x_coordinate", "units": "m"},
    "y": {"standard_name": "projection_y_coordinate", "units": "m"},
}
_AXES = {"depth": "Z", "lon": "X", "lat": "Y", "x": "X", "y": "Y"}


@dataclass(frozen=True)
class Coordinate:
    """A CF coordinate of the whole domain. `bounds` has a further, last axis."""

    dimensions: tuple[str, ...]
    values: NDArray[np.float64]
    attributes: Mapping[str, str]
    bounds: NDArray[np.float64] | None = None


@dataclass(frozen=True)
class Domain:
    """Where this rank's fields lie in the whole: `whole[window] = field[interior]`, surface first."""

    dimensions: tuple[str, ...]  # ("depth",) or depth and two horizontal ones; a box has one layer
    shape: tuple[int, ...]
    window: tuple[slice, ...]
    interior: tuple[slice, ...]
    coordinates: Mapping[str, Coordinate]


def axis(name: str, faces: NDArray[np.float64], centres: NDArray[np.float64] | None = None) -> Coordinate:
    """The coordinate of a dimension, whose cells lie between `faces`."""
    bounds = np.stack([faces[:-1], faces[1:]], axis=1)
    attributes = _ATTRIBUTES[name] | {"long_name": _ATTRIBUTES[name]["standard_name"], "axis": _AXES[name]}
    return Coordinate((name,), bounds.mean(axis=1) if centres is None else centres, attributes, bounds)


def positions(lon: ArrayLike, lat: ArrayLike, dimensions: tuple[str, ...] = ()) -> dict[str, Coordinate]:
    """Longitude and latitude that are no dimensions: those of a site, or of a curvilinear grid."""
    return {
        name: Coordinate(dimensions, np.asarray(values, dtype=np.float64), _ATTRIBUTES[name])
        for name, values in (("lon", lon), ("lat", lat))
    }
