"""Where points lie on a file's horizontal grid, as fractional rows and columns."""

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Flags, Floats, Indices

EARTH_RADIUS = 6.371e6  # m
_SAME_POINT = 1e-3  # of a cell: coordinates are often single precision


class FileGrid:
    """The grid whose points are at `lon` and `lat`, each (y, x): regular, curvilinear or a list of points."""

    def __init__(self, lon: Floats, lat: Floats) -> None:
        self._lon, self._lat = lon, lat
        self.shape = lon.shape
        self._regular = bool((lon == lon[:1]).all() and (lat == lat[:, :1]).all())
        self.scattered = not self._regular and 1 in self.shape
        self.periodic = False
        if self._regular and self.shape[1] > 1:
            self._east = np.unwrap(lon[0], period=360)
            steps = np.abs(np.diff(self._east))
            self.periodic = bool(steps.sum() + 1.5 * steps.max() > 360)

    def locate(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """The row and the column of each point. One more than a cell outside the grid is an error."""
        if self._regular:
            row, column = _fraction(self._lat[:, 0], lat), self._column(lon)
        else:
            row, column = self._curvilinear(lon, lat)
        rows, columns = self.shape
        outside = ~((row >= -1) & (row <= rows) & (column >= -1) & (column <= columns))
        if outside.any():
            raise InputError(
                f"It covers {np.nanmin(self._lon):g} to {np.nanmax(self._lon):g}°E and "
                f"{np.nanmin(self._lat):g} to {np.nanmax(self._lat):g}°N, and "
                f"{position(lon[outside][0], lat[outside][0])} is outside. Use a file that covers it."
            )
        column = column % columns if self.periodic else column.clip(0, columns - 1)
        return _snapped(row.clip(0, rows - 1)), _snapped(column)

    def nearest(self, lon: Floats, lat: Floats, among: Flags) -> tuple[Indices, Indices, Floats]:
        """The row, column and distance (m) of the nearest of the grid's points `among` to each point."""
        rows, columns = np.nonzero(among & np.isfinite(self._lon) & np.isfinite(self._lat))
        if not rows.size:
            raise InputError(
                "It has no values in the top level of its first record. Check `missing` and `mask`."
            )
        from scipy.spatial import KDTree  # slow to import, and most runs need none

        tree = KDTree(_on_sphere(self._lon[rows, columns], self._lat[rows, columns]).T)
        chord, index = tree.query(_on_sphere(lon, lat).T)
        return rows[index], columns[index], 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))

    def _column(self, lon: Floats) -> Floats:
        if self.shape[1] == 1:
            return np.zeros(lon.shape)
        east = self._east
        if self.periodic and abs(east[-1] - east[0]) < 360:
            east = np.append(east, east[0] + np.copysign(360, east[-1] - east[0]))
        return _fraction(east, lon + 360 * np.round(((east[0] + east[-1]) / 2 - lon) / 360))

    def _curvilinear(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        """The nearest point, and from there a step along the grid's own two directions."""
        row, column, _ = self.nearest(lon, lat, np.ones(self.shape, dtype=bool))
        if self.scattered:
            return row.astype(np.float64), column.astype(np.float64)

        def point(j: Indices, i: Indices) -> Floats:
            return _on_sphere(self._lon[j, i], self._lat[j, i])

        def dot(a: Floats, b: Floats) -> Floats:
            return np.asarray(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])

        south, north = np.maximum(row - 1, 0), np.minimum(row + 1, self.shape[0] - 1)
        west, east = np.maximum(column - 1, 0), np.minimum(column + 1, self.shape[1] - 1)
        y = (point(north, column) - point(south, column)) / (north - south)
        x = (point(row, east) - point(row, west)) / (east - west)
        step = _on_sphere(lon, lat) - point(row, column)
        xx, xy, yy, along_x, along_y = dot(x, x), dot(x, y), dot(y, y), dot(step, x), dot(step, y)
        with np.errstate(divide="ignore", invalid="ignore"):  # beside a point without a position
            dj = np.nan_to_num((along_y * xx - along_x * xy) / (xx * yy - xy * xy), posinf=0, neginf=0)
            di = np.nan_to_num((along_x * yy - along_y * xy) / (xx * yy - xy * xy), posinf=0, neginf=0)
        far = dot(step, step) > 2 * (xx + yy)
        return np.where(far, np.nan, row + dj.clip(-2, 2)), column + di.clip(-2, 2)


def position(lon: float, lat: float) -> str:
    """A position for a message."""
    return f"{lon:g}°E, {lat:g}°N"


def _on_sphere(lon: Floats, lat: Floats) -> Floats:
    east, north = np.radians(lon), np.radians(lat)
    return np.array([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def _fraction(axis: Floats, values: Floats) -> Floats:
    """The fractional index of `values` on a monotonic axis, continued past its ends."""
    if len(axis) == 1:
        return np.zeros(values.shape)
    sign = np.sign(axis[-1] - axis[0])
    axis, values = sign * axis, sign * values
    if not (np.diff(axis) > 0).all():
        raise InputError("Its longitudes or latitudes are not in order. Sort the file along them.")
    cell = (axis.searchsorted(values) - 1).clip(0, len(axis) - 2)
    return np.asarray(cell + (values - axis[cell]) / (axis[cell + 1] - axis[cell]))


def _snapped(index: Floats) -> Floats:
    return np.where(np.abs(index - np.round(index)) < _SAME_POINT, np.round(index), index)
