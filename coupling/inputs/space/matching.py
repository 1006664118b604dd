"""Whether a variable lies on the host's own columns and levels.

Only the host's whole grid is consulted, so all ranks judge alike.
"""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats
from coupling.inputs.netcdf.file import Stored
from coupling.inputs.netcdf.levels import follows_terrain
from coupling.inputs.netcdf.variable import Variable
from coupling.inputs.space.horizontal import SAME_POINT, FileGrid, fraction, lie_within
from coupling.inputs.space.target import Frame, Location, Target, Window


def same_columns(variable: Variable, frame: Frame, from_host: bool) -> Window | None:
    """The frame's columns in a variable that has the host's shape and, if it states any, its positions."""
    whole = Window(np.arange(frame.wet.shape[0]), np.arange(frame.wet.shape[1]), frame.wet.shape)
    if (
        frame.window
        and frame.window.shape == variable.shape[2:]
        and _lies_on(variable, frame.window, frame, from_host)
    ):
        return frame.window
    if whole.shape != variable.shape[2:]:
        return None
    lies_elsewhere = not is_placed(variable, frame) and (variable.positions() or variable.plane())
    return None if (lies_elsewhere and frame.wet.size > 1) or not _lies_on(variable, whole, frame) else whole


def among_columns(variable: Variable, frame: Frame) -> Window | None:
    """The frame's columns in a variable that has them all, among others or in another order."""
    rows, columns = (np.zeros(size, dtype=np.intp) for size in frame.wet.shape)
    window = Window(rows, columns, variable.shape[2:])
    if frame.plane and (plane := variable.plane()):
        for indices, own, wanted in zip(window[:2], plane, frame.plane, strict=True):
            indices[:] = fraction(own, wanted).round().clip(0, len(own) - 1)
    elif frame.positions and (positions := variable.positions()):
        grid, (j, i) = FileGrid(*positions), np.nonzero(frame.wet)
        with suppress(InputError):  # interpolation will name the point that is outside
            row, column = grid.locate(*(each[frame.wet] for each in frame.positions))
            rows[j] = row.round()
            columns[i] = grid.columns.take(column.round().astype(np.intp), mode="wrap")
    else:
        return None
    return window if _lies_on(variable, window, frame) else None


def is_placed(variable: Variable, frame: Frame) -> bool:
    """Whether the variable and the host have positions of one kind."""
    return bool((frame.plane and variable.plane()) or (frame.positions and variable.positions()))


def _lies_on(variable: Variable, window: Window, frame: Frame, from_host: bool = False) -> bool:
    may_be_staggered = from_host and (
        frame.cells is None or frame.cells.stored.file.path == variable.stored.file.path
    )
    cells = 1.0 if may_be_staggered else SAME_POINT
    if frame.plane and (plane := variable.plane()):
        return all(
            np.abs(own[indices] - wanted).max() <= cells * np.abs(np.diff(own)).max(initial=0)
            for indices, own, wanted in zip(window[:2], plane, frame.plane, strict=True)
        )
    lon = variable.coordinates.lon
    if not (lon and frame.positions) or (from_host and (len(lon.shape) != 1 or window.shape == (1, 1))):
        return True
    if (positions := variable.positions()) is None:
        return True
    rows, columns = np.nonzero(frame.wet)
    wanted = frame.positions[0][frame.wet], frame.positions[1][frame.wet]
    return lie_within(cells, wanted, positions, window.rows[rows], window.columns[columns])


def has_host_levels(variable: Variable, cells: Variable, target: Target, at: Location) -> bool:
    """Whether a variable of the host's file, whose centres are those of `cells`, is at this location."""
    if at == "surface" or "Z" not in variable.axes:
        return True
    count, coordinate, centres = variable.shape[1], variable.coordinates.depth, cells.coordinates.depth
    if count < len(target.wet_at(at)):
        return False
    if coordinate is None or not _has_depths(variable):
        return count <= cells.shape[1] + (at != "centre")  # nothing but their number is known
    if centres is None or not (_has_depths(cells) and _is_level(coordinate) and _is_level(centres)):
        if variable.axes["Z"] == cells.axes.get("Z"):
            return at == "centre"
        return count == cells.shape[1] + (at != "centre")
    own, nominal = (each.depths().ravel()[: len(target.wet)] for each in (variable, cells))
    if at == "centre":
        return bool(np.allclose(own, nominal, rtol=1e-4))
    return bool((own < nominal).all() and (own[1:] > nominal[:-1]).all())


def has_same_levels(variable: Variable, window: Window, target: Target, at: Location) -> bool:
    """Whether a variable of another file has the host's levels, partial cells apart, over its `window`."""
    frame, coordinate = target.whole, variable.coordinates.depth
    if at == "surface" or variable.shape[1] == 1:
        return True
    if coordinate is None or variable.shape[1] < len(target.wet_at(at)):
        return False
    files = frame.cells.files if frame.cells else []
    namesakes = [file.variables[coordinate.name] for file in files if coordinate.name in file.variables]
    if _is_level(coordinate):
        if frame.cells and any(_is_copy(coordinate, each) for each in namesakes):
            return has_host_levels(variable, frame.cells, target, at)
    elif frame.wet.size > 1 or (variable.axes.get("T") in coordinate.dimensions and not namesakes):
        return False  # its levels vary in space or time, and the host's do not
    own = _depths_over(variable, window)[: len(target.wet)]
    slack = SAME_POINT * np.diff(own).min() if len(own) > 1 else 0.0
    return any(np.allclose(own, each, rtol=1e-6, atol=slack) for each in _nominal(frame, len(own), at))


def _nominal(frame: Frame, count: int, at: Location) -> Iterator[Floats]:
    """The depths that our output, or the host's own files, may give for the host's levels."""
    if frame.faces is None:
        return
    if at != "centre":
        yield frame.faces[:-1]
        return
    yield (frame.faces[:-1] + frame.faces[1:]) / 2
    if frame.cells is None or frame.window is None:
        return
    if _has_depths(frame.cells):
        yield _depths_over(frame.cells, frame.window)[:count]
    if mesh := next((file for file in frame.cells.files if "e3t_1d" in file.variables), None):
        full = mesh.variables["e3t_1d"].read().ravel()
        yield (full.cumsum() - full / 2)[:count]  # NEMO's own depths are not halfway between the faces


def _depths_over(variable: Variable, window: Window) -> Floats:
    return variable.depths(window.rows[:1], window.columns[:1]).ravel()


def _has_depths(variable: Variable) -> bool:
    coordinate = variable.coordinates.depth
    return bool(
        coordinate and (coordinate.text("units") or follows_terrain(coordinate) or variable.spec.depth)
    )


def _is_level(coordinate: Stored) -> bool:
    """Whether a vertical coordinate is the same in all columns and at all times."""
    return not follows_terrain(coordinate) and sum(size > 1 for size in coordinate.shape) <= 1


def _is_copy(one: Stored, other: Stored) -> bool:
    alike = (one.shape, one.text("units")) == (other.shape, other.text("units"))
    return alike and np.allclose(one.read(), other.read(), rtol=1e-6, atol=0)
