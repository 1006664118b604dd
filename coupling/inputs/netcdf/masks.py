"""Land that a file does not mark as missing: a separate mask, or zeros."""

import re

import numpy as np

from bgc_component.errors import InputError, suggest
from coupling.inputs.arrays import Flags, Floats, Selection
from coupling.inputs.netcdf.variable import Variable

_WATER_MASKS = ("mask_rho", "mask_u", "mask_v", "tmask")  # ROMS and NEMO; CROCO calls its own a land mask
_NEVER_ZERO = re.compile(r"temperature|salinity")


class Water:
    """Reads a variable with NaN on land."""

    def __init__(self, variable: Variable) -> None:
        self.variable = variable
        self.mask, self._marks_land = _find_mask(variable)

    def read(
        self, records: slice, rows: Selection = None, columns: Selection = None, level: int | None = None
    ) -> Floats:
        """As `Variable.read`."""
        values = self.variable.read(records, rows, columns, level)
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
        top, bottom = (variable.read(0, level=level) for level in (0, -1))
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
    spec = variable.spec
    if name := spec.mask or spec.land:
        known = [each for file in variable.files for each in file.variables]
        if name not in known:
            raise InputError(f"There is no mask {name!r}; list its file under `file`. {suggest(name, known)}")
        mask = variable.sibling(name)
        if mask.shape[2:] != variable.shape[2:] or 1 < variable.shape[1] != mask.shape[1] > 1:
            raise InputError(f"The mask {name!r} is {mask.shape[1:]}, but the field {variable.shape[1:]}.")
        return mask, not spec.mask
    others = {} if spec.mask is False else _on_same_grid(variable)
    for name in _WATER_MASKS:
        if name in others and variable.axes.get("Z") not in ("depthu", "depthv"):
            return variable.sibling(name), False
    for name, standard_name in others.items():
        if standard_name in ("sea_binary_mask", "land_binary_mask"):
            return variable.sibling(name), standard_name == "land_binary_mask"
    return None, False
