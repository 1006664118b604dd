"""Land that a file does not mark as missing: a separate mask, or zeros."""

import re
from contextlib import suppress

import numpy as np

from bgc_component.errors import InputError, suggest
from coupling.inputs.arrays import Flags, Floats, Selection
from coupling.inputs.netcdf.levels import follows_terrain
from coupling.inputs.netcdf.variable import Variable

_ROMS_MASKS = ("mask_rho", "mask_u", "mask_v")  # 1 on water, though CROCO calls its own a land mask
_NEMO_MASKS = {"depthu": "umask", "depthv": "vmask"}  # by the levels' name; otherwise tmask
_NEVER_ZERO = re.compile(r"temperature|salinity")


class Water:
    """Reads a variable with NaN on land."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable
        self.mask, self._marks_land = _find_mask(variable)
        self._above_sea = _above_sea(variable)

    def read(
        self, records: slice, rows: Selection = None, columns: Selection = None, level: int | None = None
    ) -> Floats:
        """As `Variable.read`."""
        values = self.variable.read(records, rows, columns, level)
        if self._above_sea is not None:
            dry = self._above_sea[slice(None) if rows is None else rows]
            values[..., dry[:, slice(None) if columns is None else columns]] = np.nan
        if self.mask is None:
            return values
        layered = self.mask.shape[1] == self.variable.shape[1]
        marks = self.mask.read(0, rows, columns, level if layered else 0)
        # Half, not zero: a mask may be packed, or a fraction.
        return np.where(~(marks >= 0.5) if self._marks_land else marks >= 0.5, values, np.nan)

    def surface(self) -> Flags:
        """Where the top level of the first record has values, as (y, x)."""
        return np.asarray(np.isfinite(self.read(slice(1), level=0)[0, 0]))

    def refuse_unmarked_land(self, name: str) -> None:
        """Stop if land seems to hold numbers, which would leak into the sea. `name` is what it stands for."""
        variable, spec = self.variable, self.variable.spec
        if self.mask or spec.mask is False or spec.missing is not None or variable.shape[2:] == (1, 1):
            return
        sea = ... if self._above_sea is None else ~self._above_sea
        top, bottom = (variable.read(0, level=level)[0][sea] for level in (0, -1))
        if np.isnan(top).any() or np.isnan(bottom).any():
            return
        for other in _on_same_grid(variable):
            if re.search(r"(?i)mask|^lsm$", other):
                raise InputError(
                    f"{other!r} may mark its land. Set `mask: {other}` if that is 1 on water, "
                    f"`land: {other}` if it is 1 on land, or `mask: false`."
                )
        never_zero = _NEVER_ZERO.search(name + variable.stored.text("standard_name"))
        floor = variable.shape[1] > 1 and bottom.any() and not bottom[top == 0].any()
        coast = variable.shape[1] > 1 and not top.all() and not bottom[top == 0].any()
        if top.any() and not bottom.all() and (never_zero or floor or coast):
            raise InputError(
                "It holds zeros where land or the sea floor may be. List NEMO's mesh_mask under `file` too, "
                "name another `mask`, set `missing: 0`, or set `mask: false` if they are values."
            )


def _above_sea(variable: Variable) -> Flags | None:
    """Where the floor under terrain-following levels is land, if it is anywhere."""
    if variable.coordinates.depth and follows_terrain(variable.coordinates.depth):
        with suppress(InputError):  # its top level can be read without a floor
            dry = np.broadcast_to(np.isnan(variable.floor()), variable.shape[2:])
            return dry if dry.any() else None
    return None


def _on_same_grid(variable: Variable) -> dict[str, str]:
    """The standard name of each other variable that has the same horizontal dimensions."""
    horizontal = {variable.axes[axis] for axis in "YX" if axis in variable.axes}
    return {
        name: stored.text("standard_name")
        for file in variable.files
        for name, stored in file.variables.items()
        if horizontal and horizontal <= set(stored.dimensions) and name != variable.name
    }


def _find_mask(variable: Variable) -> tuple[Variable | None, bool]:
    """The variable's mask, and whether that is 1 on land."""
    spec, known = variable.spec, [each for file in variable.files for each in file.variables]
    name, marks_land = spec.mask or spec.land, not spec.mask
    if name and name not in known:
        raise InputError(f"There is no mask {name!r}; list its file under `file`. {suggest(name, known)}")
    if not name and spec.mask is not False:
        name, marks_land = _usual_mask(variable, known)
    if not name:
        return None, False
    mask = variable.sibling(name)
    variable.check_beside(mask)
    if (spec.mask or spec.land) and 1 < variable.shape[1] != mask.shape[1] > 1:
        raise InputError(
            f"The mask {name!r} has {mask.shape[1]} levels, but the field {variable.shape[1]}. "
            "Name one with the field's levels, or with none."
        )
    return mask, marks_land


def _usual_mask(variable: Variable, known: list[str]) -> tuple[str | None, bool]:
    others, of_nemo = _on_same_grid(variable), _NEMO_MASKS.get(variable.axes.get("Z", ""), "tmask")
    for name in (*_ROMS_MASKS, of_nemo):
        if name in others:
            return name, False
    # NEMO's output may give each grid's dimensions a suffix, which those of its mesh_mask lack.
    grid = re.fullmatch(r"x_grid_([TUVW]).*", variable.axes.get("X", ""))
    if grid and (name := f"{grid[1].lower().replace('w', 't')}mask") in known:
        return name, False
    for name, standard_name in others.items():
        if standard_name in ("sea_binary_mask", "land_binary_mask"):
            return name, standard_name == "land_binary_mask"
    return None, False
