"""NEMO's own output: grid_T, grid_U, grid_V and grid_W, with the mesh_mask file."""

from dataclasses import replace

import numpy as np

from bgc_component.errors import InputError
from coupling.hosts.domain import axis, positions
from coupling.hosts.settings import OfflineSettings
from coupling.hosts.stored.circulation import Circulation, Points, horizontal_velocities, refuse_tiles
from coupling.hosts.transport.mesh import Array, Mesh, X, Y, lower
from coupling.hosts.transport.tiles import Tile
from coupling.inputs import Dataset

_MESH = ("tmask", "glamt", "gphit", "e1t", "e2t", "e1u", "e2u", "e1v", "e2v")


def is_nemo(dataset: Dataset) -> bool:
    return any(name in dataset for name in ("tmask", "deptht", "depthu", "depthv"))


class NemoCirculation(Circulation):
    """Velocities lie on the east and north faces, and follow the grid's own, curvilinear axes."""

    grid_remedy = "Give the mesh_mask file of the same run."
    area_remedy = "Give the mesh_mask file of the same run, and store e3u and e3v beside the velocities."

    def __init__(self, dataset: Dataset, settings: OfflineSettings) -> None:
        self._dataset = dataset
        self.velocities = horizontal_velocities(dataset, settings.flow)
        self._check(settings)
        self.levels, ny, nx = dataset["tmask"].shape[1:]
        lon, lat = dataset["glamt"].read()[0], dataset["gphit"].read()[0]
        # Up to version 4.0 a periodic grid repeats its last column before the first, and the first after it.
        overlap = int(nx > 3 and (lon[:, :2] == lon[:, -2:]).all() and (lat[:, :2] == lat[:, -2:]).all())
        periodic = settings.periodic
        if periodic is None:
            periodic = bool(overlap or any(file.attributes.get("Iperio") for file in dataset["tmask"].files))
        self.whole = Tile.whole(ny, nx - 2 * overlap, periodic)
        self.centres = Points(overlap=overlap)
        self.faces = replace(self.centres, first_column=1), replace(self.centres, first_row=1)
        self._nominal = self._level_thickness()
        kept = slice(overlap, nx - overlap)
        self.coordinates = {
            "depth": axis("depth", np.append(0.0, self._nominal.cumsum())),
            **positions(lon[:, kept], lat[:, kept], ("y", "x")),
        }

    def thickness(self, tile: Tile) -> Array:
        stored = self._resting("t", self.centres, tile)
        if stored is None:
            stored = self._nominal[:, None, None]
        return np.where((self.centres.read(self._dataset["tmask"], tile) > 0) & tile.inside, stored, 0.0)

    def mesh(self, tile: Tile) -> Mesh:
        thickness = self.thickness(tile)
        face_area = []
        for point, across, points, along in zip("uv", ("e2u", "e1v"), self.faces, (X, Y), strict=True):
            height = self._resting(point, points, tile)
            if height is None:
                height = np.minimum(thickness, lower(thickness, along))
            if f"{point}mask" in self._dataset:
                height = height * self._field(f"{point}mask", points, tile)
            face_area.append(height * self._field(across, points, tile))
        area = self._field("e1t", self.centres, tile) * self._field("e2t", self.centres, tile)
        spacing = [self._field("e1u", self.faces[0], tile), self._field("e2v", self.faces[1], tile)]
        return Mesh(tile, thickness, area[0], np.stack(face_area), np.stack(spacing))

    def face_area(self, mesh: Mesh, record: int) -> Array:
        """Under a moving surface the faces stretch, and NEMO writes their height beside the velocity."""
        areas = mesh.face_area.copy()
        for index, (name, across) in enumerate((("e3u", "e2u"), ("e3v", "e1v"))):
            points, velocity = self.faces[index], self.velocities[index]
            if name in velocity.stored.file.variables and self._dataset[name].shape == velocity.shape:
                height = np.nan_to_num(points.read(self._dataset[name], mesh.tile, "m", record))
                areas[index] = height * self._field(across, points, mesh.tile)
        return areas

    def _check(self, settings: OfflineSettings) -> None:
        if lacking := [name for name in _MESH if name not in self._dataset]:
            raise InputError(
                f"{self._dataset} is NEMO's output, but lacks the grid ({', '.join(lacking)}). "
                "List the run's mesh_mask.nc under `host.file` too."
            )
        refuse_tiles(*map(self._dataset.variable, _MESH))
        mask = self._dataset["tmask"]
        for velocity in self.velocities:
            if velocity.shape[1:] != mask.shape[1:]:
                raise InputError(
                    f"{velocity} has the shape {velocity.shape[1:]}, but {mask} has {mask.shape[1:]}. "
                    "Give the mesh_mask file of the same run and region."
                )
        if named := sorted(settings.grid.model_dump(exclude_none=True).keys() - {"regions"}):
            raise InputError(f"NEMO's grid comes from its mesh_mask file. Remove {named} from `host.grid`.")

    def _field(self, name: str, points: Points, tile: Tile) -> Array:
        return np.nan_to_num(points.read(self._dataset[name], tile))

    def _resting(self, point: str, points: Points, tile: Tile) -> Array | None:
        """The height of the cells or faces under a sea at rest, or else in the first record."""
        for name in (f"e3{point}_0", f"e3{point}"):
            if name in self._dataset and "X" in self._dataset[name].axes:
                return self._field(name, points, tile)
        return None

    def _level_thickness(self) -> Array:
        for name in ("e3t_1d", "e3t_0"):  # the second is its name before version 3.6
            if name in self._dataset and "X" not in self._dataset[name].axes:
                return self._dataset[name].values().ravel()
        raise InputError(
            f"{self._dataset} lacks the levels' thickness e3t_1d, which NEMO's mesh_mask.nc holds."
        )
