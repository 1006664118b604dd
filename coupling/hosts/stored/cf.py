"""A C-grid in the CF conventions: level layers, and one-dimensional coordinates of centres and faces."""

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from bgc_component.errors import InputError
from coupling.hosts.domain import axis
from coupling.hosts.rectilinear import Axis, Rectilinear
from coupling.hosts.settings import OfflineSettings
from coupling.hosts.stored.circulation import Circulation, Points, horizontal_velocities, refuse_tiles
from coupling.hosts.transport.mesh import INTERIOR, Array, Mesh
from coupling.hosts.transport.tiles import Indices, Tile
from coupling.inputs import Dataset, Variable, conversion
from coupling.inputs.netcdf.levels import follows_terrain, in_metres, sea_floor
from coupling.inputs.space import longitudes
from coupling.inputs.standard_names import KNOWN, SEA_FLOOR

_AS_COLUMN = "The host `column` can run at one of its points, and any host can take inputs from it."


class CfCirculation(Circulation):
    """Centres lie on the y of the velocity along x, and on the x of the velocity along y."""

    grid_remedy = "Name the variables of its thickness, mask and sizes under `host.grid`, or mend them."
    area_remedy = "Give the model's own face areas as `host.grid.x_face_area` and `host.grid.y_face_area`."

    def __init__(self, dataset: Dataset, settings: OfflineSettings) -> None:
        self._dataset, self._names = dataset, settings.grid
        _refuse_terrain_following(dataset)
        u, v = self.velocities = horizontal_velocities(dataset, settings.flow)
        if u.axes["X"] == v.axes["X"] or u.axes["Y"] == v.axes["Y"]:
            raise InputError(
                f"{dataset} lacks velocities on the cells' faces (a C-grid): {u.name!r} and {v.name!r} lie "
                f"at the same points, as on an A- or a B-grid or after interpolation. {_AS_COLUMN}"
            )
        self._dimensions = {"Z": u.axes.get("Z"), "Y": u.axes["Y"], "X": v.axes["X"]}
        spherical = self._is_spherical(v.axes["X"], u.axes["Y"])
        order, face_order = self._orders(v.axes["X"], u.axes["X"]) if spherical else (None, None)
        x, first_column = self._axis(v.axes["X"], u.axes["X"], spherical, order, face_order)
        y, first_row = self._axis(u.axes["Y"], v.axes["Y"], spherical)
        self._plane = Rectilinear(x, replace(y, faces=y.faces.clip(-90, 90)) if spherical else y, spherical)
        periodic = spherical and bool(abs(x.widths.sum() - 360) < 0.1 * x.widths.min())
        periodic = periodic if settings.periodic is None else settings.periodic
        if periodic and u.shape[3] < len(x.centres):
            raise InputError(
                f"{u} lacks the face at which the periodic x joins up. Set `host.periodic: false`."
            )
        self.whole, self.levels = Tile.whole(len(y.centres), len(x.centres), periodic), u.shape[1]
        self.centres = Points(order=order)
        self.faces = (
            Points(first_column=first_column, order=face_order),
            Points(first_row=first_row, order=order),
        )
        for velocity in (u, v):
            self._check_points(velocity)
        self._depths = self._level_faces(u)
        depth = axis("depth", self._depths, u.depths().ravel())
        self.coordinates = {"depth": depth, **self._plane.coordinates}

    def thickness(self, tile: Tile) -> Array:
        nominal = np.diff(self._depths)[:, None, None] * tile.inside
        stored = self._find(self._names.thickness, "cell_thickness")
        marks_land = True
        if stored is not None and "X" in stored.axes:
            if stored.shape[1] != self.levels:
                raise InputError(
                    f"{stored} is no thickness of each of the {self.levels} levels. If it is the sea floor's "
                    f"depth, give it the standard name {SEA_FLOOR[0]} and leave `host.grid.thickness` out."
                )
            thickness = np.nan_to_num(self.centres.read(stored, tile, "m"))
            if (thickness < 0).any():
                raise InputError(f"{stored} is negative in places. Give land a thickness of 0 or none.")
        elif self._floor is not None:
            bottom = self._floor[np.ix_(tile.y.clipped, tile.x.clipped)]
            thickness = np.clip(bottom - self._depths[:-1, None, None], 0, nominal)
            thickness[thickness < 1e-6 * bottom] = 0  # a floor on a level's face, but for round-off
        else:
            thickness, marks_land = nominal, False
        return np.where(self._water(tile, marks_land), thickness, 0.0)

    def mesh(self, tile: Tile) -> Mesh:
        mesh, names = self._plane.mesh(tile, self.thickness(tile)), self._names
        area, face_area, spacing = mesh.area, mesh.face_area.copy(), mesh.spacing.copy()
        if stored := self._find(names.area, "cell_area"):
            area = np.nan_to_num(self.centres.read(stored, tile, "m2")[0])
        for index, (points, velocity) in enumerate(zip(self.faces, self.velocities, strict=True)):
            if name := (names.x_face_area, names.y_face_area)[index]:
                face_area[index] = np.nan_to_num(points.read(self._beside(name, velocity, "ZYX"), tile, "m2"))
            if name := (names.x_spacing, names.y_spacing)[index]:
                spacing[index] = np.nan_to_num(points.read(self._beside(name, velocity, "YX"), tile, "m")[:1])
        return replace(mesh, area=area, face_area=face_area, spacing=spacing)

    @cached_property
    def _floor(self) -> Array | None:
        """The depth of the whole sea floor, 0 on land. Only the whole shows if it is given as a height."""
        if (variable := self._find(None, *SEA_FLOOR)) is None:
            return None
        stored = self.centres.read(variable, self.whole, "m")[INTERIOR][0]
        return sea_floor(
            stored,
            lambda: self._water(self.whole, marked=True, level=0)[INTERIOR][0],
            variable.stored.text("positive"),
        )

    def _water(self, tile: Tile, marked: bool, level: int | None = None) -> NDArray[np.bool_]:
        """If the thickness has not `marked` the land, a mask or the hydrography must."""
        read = partial(self.centres.read, tile=tile, level=level)
        if mask := self._find(self._names.mask, "sea_binary_mask"):
            water = read(mask) >= 0.5
        elif mask := self._find(None, "land_binary_mask"):
            water = ~(read(mask) >= 0.5)
        else:
            water = tile.inside[np.newaxis]
        if mask is not None and mask.shape[1] == self.levels:
            return water
        fields = [self._find(None, *KNOWN[name].standard_names) for name in ("temperature", "salinity")]
        values = [read(each) for each in fields if each and each.shape[1] == self.levels]
        if marked:
            return water & np.isfinite(values).any(axis=0) if values else water
        if not values and mask is None:
            raise InputError(
                f"{self._dataset} lacks anything that tells water from land: a cell thickness, a sea floor, "
                "a mask, or a temperature. Name one with `host.grid.thickness` or `host.grid.mask`."
            )
        return water & np.nan_to_num(values).any(axis=0) if values else water

    def _find(self, name: str | None, *standard_names: str) -> Variable | None:
        """The variable at the centres that is named, or else the first with one of the standard names."""
        names = [name] if name else [each for kind in standard_names for each in self._dataset.named(kind)]
        for variable in map(self._dataset.variable, names):
            if all(variable.axes.get(key, own) == own for key, own in self._dimensions.items()):
                return self._check_points(variable)
        if name:
            raise InputError(
                f"{name!r} is not on the dimensions of the centres, {[*self._dimensions.values()]}. "
                "Name one that is."
            )
        return None

    def _beside(self, name: str, velocity: Variable, axes: str) -> Variable:
        variable = self._dataset[name]
        if any(variable.axes.get(each) != velocity.axes.get(each) for each in axes):
            wanted = [velocity.axes.get(each) for each in axes]
            raise InputError(f"{variable} must lie where {velocity.name!r} does, on {wanted}.")
        return self._check_points(variable)

    def _check_points(self, variable: Variable) -> Variable:
        """Refuse a variable whose file has other points under the name of one of the grid's dimensions."""
        refuse_tiles(variable)
        for dimension in (variable.axes[key] for key in "YX" if key in variable.axes):
            line, own = self._coordinate(dimension), variable.stored.file.variables.get(dimension)
            points, size = line.values(), variable.stored.shape[variable.dimensions.index(dimension)]
            alike = size == len(points)
            if alike and own and own.text("units") == line.units:
                values = (
                    longitudes.nearest_turn(own.read(), points) if "deg" in own.text("units") else own.read()
                )
                alike = np.abs(values - points).max() <= 0.1 * np.abs(np.diff(points)).min(initial=np.inf)
            if not alike:
                raise InputError(
                    f"{variable} lies on other points than {line}. Put both on one grid, in one order."
                )
        return variable

    def _is_spherical(self, *dimensions: str) -> bool:
        return all("deg" in (self._coordinate(each).units or "").lower() for each in dimensions)

    def _coordinate(self, dimension: str) -> Variable:
        if dimension not in self._dataset or not self._dataset[dimension].units:
            raise InputError(
                f"{self._dataset} lacks a coordinate in degrees or metres for the dimension {dimension!r}. "
                "A curvilinear grid is read only in NEMO's format, with its mesh_mask file."
            )
        return self._dataset[dimension]

    def _orders(self, of_centres: str, of_faces: str) -> tuple[Indices | None, Indices | None]:
        """The columns of centres and of faces from one end of the grid to the other, if stored otherwise."""
        centres, faces = (self._coordinate(each).values() for each in (of_centres, of_faces))
        ring = longitudes.in_order(centres)
        if not 1 < len(ring.columns) == len(centres):
            return None, None
        direction, gap = np.sign(ring.lon[1] - ring.lon[0]), 360 - abs(ring.lon[-1] - ring.lon[0])
        along = direction * (np.unwrap(faces, period=360) - faces[0])
        start = direction * (longitudes.nearest_turn(faces[0], ring.lon[0]) - ring.lon[0])
        if (np.diff(along) > 0).all() and -gap < start < abs(ring.lon[1] - ring.lon[0]):
            return ring.columns, None
        return ring.columns, np.argsort((direction * (faces - ring.lon[0]) + gap / 2) % 360)

    def _axis(
        self,
        of_centres: str,
        of_faces: str,
        spherical: bool,
        order: Indices | None = None,
        face_order: Indices | None = None,
    ) -> tuple[Axis, int]:
        """The cells along one direction, and the cell whose lower face is the first in the file."""
        coordinate, staggered = self._coordinate(of_centres), self._coordinate(of_faces)

        def line(variable: Variable, like: Variable, order: Indices | None) -> Array:
            values = variable.values()[slice(None) if order is None else order]
            return values if spherical else conversion(like.units or "", "m")(values)

        centres, given = line(coordinate, coordinate, order), line(staggered, staggered, face_order)
        if spherical:
            centres, given = np.unwrap(centres, period=360), np.unwrap(given, period=360)
            given -= 360 * np.round((given[0] - centres[0]) / 360)
        direction = np.sign(centres[-1] - centres[0]) or 1.0
        first = int(direction * (given[0] - centres[0]) > 0)
        faces = np.full(len(centres) + 1, np.nan)
        if (bounds := coordinate.stored.text("bounds")) in self._dataset:
            ends = line(self._dataset[bounds], coordinate, order).reshape(-1, 2)
            ends = longitudes.nearest_turn(ends, centres[:, None]) if spherical else ends
            ends = direction * np.sort(direction * ends)
            faces = np.append(ends[:, 0], ends[-1, 1])
        elif len(centres) <= first + len(given) <= len(faces):
            faces[first : first + len(given)] = given
            for end, inner in ((0, 1), (-1, -2)):
                faces[end] = 2 * centres[end] - faces[inner] if np.isnan(faces[end]) else faces[end]
        in_turn = np.append(np.stack([faces[:-1], centres], axis=1), faces[-1])
        if not (direction * np.diff(in_turn) > 0).all() or not 0 <= first + len(given) - len(centres) <= 1:
            raise InputError(
                f"The points of {of_faces!r} and the bounds do not lie between those of {of_centres!r}, so "
                f"{self._dataset} lacks the faces of a C-grid. Cut centres and faces to the same region."
            )
        return Axis(centres, faces), first

    def _level_faces(self, velocity: Variable) -> Array:
        """The nominal depths of the levels' faces: from bounds, from a thickness, or round the centres."""
        centres, coordinate = velocity.depths().ravel(), velocity.coordinates.depth
        assert coordinate is not None
        if len(centres) != self.levels:
            raise InputError(
                f"{velocity} lacks level layers: its depths vary from place to place. {_AS_COLUMN}"
            )
        if coordinate.text("bounds") in self._dataset:
            bounds = in_metres(coordinate, self._dataset[coordinate.text("bounds")].values().reshape(-1, 2))
            return np.append(0.0, np.sort(bounds.max(axis=1)))
        if (stored := self._find(self._names.thickness, "cell_thickness")) and "X" not in stored.axes:
            return np.append(0.0, conversion(stored.units or "m", "m")(stored.read().ravel()).cumsum())
        faces = [0.0]
        for centre in centres:
            faces.append(2 * centre - faces[-1])
        if (faces[1:-1] < centres[1:]).all():
            return np.array(faces)
        between = np.append(0.0, (centres[:-1] + centres[1:]) / 2)
        return np.append(between, 2 * centres[-1] - between[-1])


def _refuse_terrain_following(dataset: Dataset) -> None:
    for variable in map(dataset.variable, dataset.fields):
        depth = variable.coordinates.depth
        if depth is not None and "X" in variable.axes and follows_terrain(depth):
            raise InputError(
                f"{dataset} lacks level layers of a fixed thickness, which the host `offline` needs: its "
                f"levels {depth.name!r} follow the terrain, as in ROMS and CROCO. If the file has all its "
                "levels, the host `column` can run at one of its points."
            )
