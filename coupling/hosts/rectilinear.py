"""Cell and face sizes of a grid whose lines follow x and y, or longitude and latitude."""

from dataclasses import dataclass

import numpy as np

from coupling.hosts.domain import Coordinate, axis
from coupling.hosts.transport.mesh import Array, Mesh, X, Y, lower
from coupling.hosts.transport.tiles import Tile
from coupling.inputs.space.horizontal import EARTH_RADIUS


@dataclass(frozen=True)
class Axis:
    """Cells along one direction, rising or falling, in degrees or metres."""

    centres: Array
    faces: Array

    @classmethod
    def between(cls, faces: Array) -> "Axis":
        return cls((faces[:-1] + faces[1:]) / 2, faces)

    @property
    def direction(self) -> int:
        return 1 if self.faces[-1] > self.faces[0] else -1

    @property
    def widths(self) -> Array:
        return np.abs(np.diff(self.faces))

    @property
    def spacing(self) -> Array:
        """The distance from each centre to the one before; for the first, round the ring to the last."""
        return np.abs(self.centres - self.faces[:-1]) + np.roll(np.abs(self.faces[1:] - self.centres), 1)


@dataclass(frozen=True)
class Rectilinear:
    x: Axis
    y: Axis
    spherical: bool

    @property
    def coordinates(self) -> dict[str, Coordinate]:
        names = ("lat", "lon") if self.spherical else ("y", "x")
        return {
            name: axis(name, each.faces, each.centres)
            for name, each in zip(names, (self.y, self.x), strict=True)
        }

    def mesh(self, tile: Tile, thickness: Array) -> Mesh:
        """The mesh of `tile`. A face is as high as the thinner of its two cells."""
        rows, columns = tile.y.clipped[:, None], tile.x.clipped
        if self.spherical:
            metres = np.radians(EARTH_RADIUS)  # in a degree
            faces = np.radians(self.y.faces)
            at_centre, at_face = np.cos(np.radians(self.y.centres)), np.cos(faces)
            over_cell = np.diff(np.sin(faces)) / np.diff(faces)
        else:
            metres = 1.0
            at_centre = at_face = over_cell = np.ones(tile.y.size)
        width, height = metres * self.x.widths[columns], metres * self.y.widths[rows]
        face_area = [
            np.minimum(thickness, lower(thickness, X)) * height,
            np.minimum(thickness, lower(thickness, Y)) * width * at_face[rows],
        ]
        spacing = np.broadcast_arrays(self.x.spacing[columns] * at_centre[rows], self.y.spacing[rows])
        return Mesh(
            tile,
            thickness,
            area=width * height * over_cell[rows],
            face_area=np.stack(face_area),
            spacing=metres * np.stack(spacing)[:, None],
            orientation=(self.x.direction, self.y.direction),
        )
