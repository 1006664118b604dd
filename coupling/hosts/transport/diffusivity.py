"""The diffusivity tensor, from the inputs that make it up."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from bgc_component.errors import InputError
from coupling.hosts.transport.blend import Blend
from coupling.hosts.transport.mesh import Array, Mesh, X, Y, Z, lower, name_cell, upper
from coupling.hosts.transport.solver import Mixing
from coupling.inputs import Source

NO_VERTICAL_DIFFUSIVITY = (
    "The host lacks `vertical_diffusivity` (m2 s-1). Give it under `inputs`, as a number (0 for no mixing) "
    "or as `{file: FILE, variable: NAME}`."
)
_ROUND_OFF = 1e-6  # a singular tensor that was stored in single precision must pass


class Diffusivity:
    """The sum of `horizontal_diffusivity`, `vertical_diffusivity` and `diffusivity_xx` to `diffusivity_yz`.

    The vertical one is at top faces and the others at centres. The tensor's z points up.
    """

    def __init__(self, mesh: Mesh, sources: Mapping[str, Source]) -> None:
        self._mesh = mesh
        self._sources = {
            name.removeprefix("diffusivity_").removesuffix("_diffusivity"): source
            for name, source in sources.items()
        }
        if not self._sources.keys() & {"vertical", "zz"} and len(mesh.wet) > 1:
            raise InputError(NO_VERTICAL_DIFFUSIVITY)
        self._has_cross_terms = bool(self._sources.keys() & {"xy", "xz", "yz"})
        self._is_tensor = bool(self._sources.keys() - {"horizontal", "vertical"})
        self._explicit = [source for name, source in self._sources.items() if name not in ("vertical", "zz")]
        self._steady = None
        if all(source.constant for source in self._explicit):
            self._steady = self._explicit_part(0.0)

    def at(self, time: float) -> Mixing:
        conductance, cross = self._steady or self._explicit_part(time)
        if "vertical" in self._sources and "zz" not in self._sources:
            return Mixing(conductance, Blend.sample(self._sources["vertical"], time), cross)
        vertical = self._term("vertical", time) + _at_faces(self._term("zz", time), Z)
        return Mixing(conductance, Blend.of(vertical), cross)

    def breakpoints(self, first: float) -> list[float]:
        """The times between which all that `check` and the step limit depend on changes linearly."""
        sources = self._sources.values() if self._is_tensor else self._explicit
        return sorted({first, *(float(time) for source in sources for time in source.times)})

    def check(self, time: float) -> None:
        """Refuse a tensor that is not positive semi-definite: it would sharpen gradients without bound."""
        if not self._is_tensor:
            return
        xx, yy = (self._term(name, time) + self._term("horizontal", time) for name in ("xx", "yy"))
        zz = self._term("zz", time) + self._weaker_face(self._term("vertical", time))
        xy, xz, yz = (self._term(name, time) for name in ("xy", "xz", "yz"))
        slack = 1 + _ROUND_OFF
        determinant = slack * xx * yy * zz + 2 * xy * xz * yz - xx * yz**2 - yy * xz**2 - zz * xy**2
        minors = [xx, yy, zz, slack * xx * yy - xy**2, slack * xx * zz - xz**2, slack * yy * zz - yz**2]
        faulty, cell = self._mesh.largest(np.min([*minors, determinant], axis=0) < 0)
        if faulty > 0:
            terms = {"xx": xx, "yy": yy, "zz": zz, "xy": xy, "xz": xz, "yz": yz}
            values = ", ".join(f"{name} = {term[self._mesh.local(cell)]:g}" for name, term in terms.items())
            raise InputError(
                f"The diffusivity tensor is not positive semi-definite in {name_cell(cell)}, "
                f"{time / 86400:g} days into the run: {values} m2 s-1. "
                "Raise the diagonal terms or lower the others."
            )

    def _term(self, name: str, time: float) -> Array:
        return self._sources[name].at(time) if name in self._sources else self._zero

    def _explicit_part(self, time: float) -> tuple[Array, Array | None]:
        both = self._term("horizontal", time)
        along = [_at_faces(both + self._term(name, time), axis) for name, axis in (("xx", X), ("yy", Y))]
        conductance = self._mesh.area_over_distance()[:2] * np.stack(along)
        if not self._has_cross_terms:
            return conductance, None
        x, y = self._mesh.orientation
        signs = {"xy": x * y, "xz": -x, "yz": -y}  # the level's index rises downward
        return conductance, np.stack([sign * self._term(name, time) for name, sign in signs.items()])

    def _weaker_face(self, vertical: Array) -> Array:
        """The smaller of the values at each cell's top and bottom, of those faces that are open."""
        is_open = self._mesh.area_over_distance()[2]
        top = np.where(is_open > 0, vertical, np.inf)
        weaker = np.minimum(top, np.where(upper(is_open, Z) > 0, upper(vertical, Z), np.inf))
        # Nothing mixes vertically in a column of one cell, so any value that makes a valid tensor will do.
        return np.where(np.isfinite(weaker), weaker, 1e30)

    @cached_property
    def _zero(self) -> Array:
        return np.zeros(self._mesh.wet.shape)


def _at_faces(field: Array, axis: int) -> Array:
    return 0.5 * (lower(field, axis) + field)
