"""Files that hold one processor's part of a model's grid, known by the attributes that the models write."""

import re
import shlex
from typing import NamedTuple

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.netcdf.file import File, Stored


class _Tile(NamedTuple):
    """A tile's `label` among the others, and the `tool` that joins them."""

    label: str
    tool: str


def _tile_of(file: File) -> _Tile | None:
    """None for a whole grid, even if the tool that joined it has left a tile's attributes in it."""
    return _of_nemo(file) or _of_fms(file) or _of_roms(file) or _of_mitgcm(file)


def label_of(file: File) -> str | None:
    """What tells a tile from the others."""
    return tile.label if (tile := _tile_of(file)) else None


def advice(*files: File) -> str:
    """What to do about the first tile among `files`; empty if there is none."""
    for file in files:
        if tile := _tile_of(file):
            return (
                f"{file.path} is one tile of a larger grid. Join the tiles with {tile.tool}, "
                "and list the joined file in their place."
            )
    return ""


def refuse_unmarked(parts: list[Stored], coordinates: set[str]) -> None:
    """Stop if files with the same variables hold a field at other places, as tiles without attributes do."""

    def place(part: Stored) -> list[object]:
        own = [each for name, each in sorted(part.file.variables.items()) if name in coordinates]
        starts = [each.unpack(each.raw((slice(1),) * len(each.shape))) for each in own if each.text("units")]
        return [part.shape, *(np.nan_to_num(start).astype(np.float32).tolist() for start in starts)]

    first = parts[0]
    last = [part for part in parts if part.file.variables.keys() == first.file.variables.keys()][-1]
    if coordinates and place(first) != place(last):
        raise InputError(
            f"{first.name!r} has another grid in {last.file.path} than in {first.file.path}. If they are "
            "tiles, join them first, as `rebuild_nemo` does for NEMO. Otherwise list only one."
        )


def _numbers(file: File, attribute: str) -> tuple[int, ...]:
    values = np.ravel(file.attributes.get(attribute, []))
    return tuple(map(int, values)) if values.dtype.kind in "iuf" else ()


def _of_nemo(file: File) -> _Tile | None:
    def has_grid(sizes: tuple[int, ...]) -> bool:
        return any(each.shape[::-1][: len(sizes)] == sizes for each in file.variables.values())

    count, whole = max(_numbers(file, "DOMAIN_number_total"), default=1), _numbers(file, "DOMAIN_size_global")
    if count < 2 or (whole and has_grid(whole)) or not has_grid(_numbers(file, "DOMAIN_size_local")):
        return None
    base = shlex.quote(re.sub(r"_\d+$", "", file.path.stem))
    return _Tile(str(_numbers(file, "DOMAIN_number")), f"NEMO's `rebuild_nemo {base} {count}`")


def _of_fms(file: File) -> _Tile | None:
    for each in file.variables.values():
        # Those of the whole axis, then of this part.
        ends = np.ravel(each.attributes.get("domain_decomposition", []))
        if len(ends) == 4 and each.shape == (ends[3] - ends[2] + 1,) != (ends[1] - ends[0] + 1,):
            return _Tile(file.path.suffix, "`mppnccombine`")
    return None


def _of_roms(file: File) -> _Tile | None:
    partition = _numbers(file, "partition")  # its place, and the number of tiles
    return _Tile(str(partition), "`ncjoin`") if len(partition) == 4 and max(partition) > 1 else None


def _of_mitgcm(file: File) -> _Tile | None:
    sizes = (
        {name: len(each) for name, each in file.handle.dimensions.items()} if "sNx" in file.attributes else {}
    )
    for centres, faces, whole in (("X", "Xp1", "Nx"), ("Y", "Yp1", "Ny")):
        size = sizes.get(centres, sizes.get(faces, 0) - 1)
        if (size,) == _numbers(file, f"s{whole}") != _numbers(file, whole):
            return _Tile(str(_numbers(file, "tile_number")), "MITgcm's `gluemncbig`")
    return None
