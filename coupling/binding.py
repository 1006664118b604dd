"""The host's arrays as the engine's fields. An array that was seen before costs nothing to bind again."""

from collections.abc import Collection, Mapping, Sequence
from operator import is_
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, State, check_distinct, pick, readable, writable
from bgc_component.columns import ABSENT, Columns, Field, Kind, Tile
from bgc_component.errors import InputError
from bgc_component.language.declarations import Input
from coupling.grid import Grid, find_invalid, find_tile, hosts_thickness, name_cell


class Binding:
    """References to one rank's arrays. The state must be bound first.

    `fields` has the thickness, the area, the tracers, the pools, the inputs and the applied amounts, in this
    order, and `table` has their words.
    """

    def __init__(
        self,
        grid: Grid,
        tracers: Sequence[str],
        pools: dict[str, Array] | None = None,
        inputs: Mapping[str, Input] | None = None,
        processes: int = 0,
    ) -> None:
        self.grid, self._tracers, self._pools, self._inputs = (
            grid,
            tracers,
            {} if pools is None else pools,
            inputs or {},
        )
        kinds = {"tracer": tracers, "pool": self._pools, "input": self._inputs}
        self.labels = ["thickness", "area", *(f"{kind} {name!r}" for kind in kinds for name in kinds[kind])]
        self.applied = slice(len(self.labels), len(self.labels) + processes + len(tracers))
        self.fields: list[Field | None] = [None] * self.applied.stop
        self.table = np.zeros((len(ABSENT), len(self.fields)), dtype=np.int64, order="F")
        self.columns: Columns = None  # type: ignore[assignment]  # until a state has been seen
        self.tile: Tile
        self.own: list[Array] = []  # the tracers
        self.given: Mapping[str, ArrayLike] = {}
        self.layers: ArrayLike  # the host's thickness
        self._first_input = 2 + len(tracers) + len(self._pools)
        self._place = {name: n for n, name in enumerate(self._inputs, self._first_input)}
        self._pool_places = list(enumerate(self._pools, 2 + len(tracers)))
        self._bound_inputs: Collection[str] = ()
        self._values: list[object] = [None] * len(self.fields)
        self._numbers = [np.zeros(()) for _ in self.fields]
        self._state: Sequence[object] = ()

    @property
    def thickness(self) -> Field:
        return cast(Field, self.fields[0])

    @property
    def area(self) -> Field:
        return cast(Field, self.fields[1])

    @property
    def tracers(self) -> list[Field]:
        return cast(list[Field], self.fields[2 : 2 + len(self._tracers)])

    @property
    def pools(self) -> list[Field]:
        return cast(list[Field], self.fields[2 + len(self._tracers) : self._first_input])

    def bind_state(self, state: State, is_written: bool = True) -> None:
        given = pick(state, self._tracers)
        if not (self._state and all(map(is_, given, self._state))):
            self._bind_tracers(given, is_written)
        for n, name in self._pool_places:
            if self._pools[name] is not self._values[n]:
                self._bind_pool(n, name, self._pools[name])

    def bind_thickness(self, thickness: ArrayLike | None = None) -> None:
        """Another array, or else the last one again."""
        layers = self.layers if thickness is None else thickness
        self.bind(0, "The thickness", layers, "layers")
        self.layers = layers

    def bind_inputs(self, given: Mapping[str, ArrayLike], names: Collection[str]) -> None:
        """Bind the named ones of the given inputs, and no others."""
        if names is not self._bound_inputs:
            for n in self._place.values():
                self.bind(n, "", None, "cells")
        self._bound_inputs, self.given = names, given
        for name in names:
            self.bind(
                self._place[name], name, given[name], "surface" if self._inputs[name].surface else "cells"
            )

    def bind(self, n: int, name: str, value: ArrayLike | None, kind: Kind) -> None:
        """A number is copied. So is an array that must be converted, each time."""
        if isinstance(value, float | int):
            self._numbers[n][()], value = value, self._numbers[n]
        if value is not self._values[n]:
            array = None if value is None else readable(name, value)
            field = self.fields[n] = None if array is None else self.columns.field(name, array, kind)
            self._values[n], self.table[:, n] = array, field.words if field else ABSENT

    def name_cell(self, column: int, level: int) -> str:
        return name_cell(self.grid, self.columns, column, level)

    def _bind_tracers(self, given: Sequence[ArrayLike], is_written: bool) -> None:
        names = self._tracers
        own = [(writable if is_written else readable)(name, c) for name, c in zip(names, given, strict=True)]
        if is_written:
            check_distinct(names, own)
        if not self.own:
            self.tile, self.layers = find_tile(self.grid, own[0]), hosts_thickness(self.grid)
            self._values = [None] * len(self.fields)
        elif own[0].shape != self.columns.shape:
            raise InputError(
                f"The tracers have the shape {own[0].shape}, but this grid's have {self.columns.shape}. "
                "Make a coupler for each grid."
            )
        self._state, self.columns = (), self.tile.columns
        for n, (name, tracer) in enumerate(zip(names, given, strict=True)):
            if np.ma.is_masked(tracer):  # what lies under a mask is no concentration
                view = self.columns.view(name, readable(name, tracer), "cells")
                if fault := find_invalid(self.grid, self.columns, self.tile.wet, f"Tracer {name!r}", view):
                    raise InputError(f"{fault}, or masked there. If this is land, give the grid `wet`.")
            self.bind(2 + n, name, own[n], "cells")
        self.bind_thickness()
        self.bind(1, "The area", self.grid.area, "surface")
        self.own, self._state = own, given if is_written else ()

    def _bind_pool(self, n: int, name: str, pool: Array) -> None:
        """A pool has one value a column, whatever the user has put in its place."""
        shape = self.columns.surface_shape
        if not (
            isinstance(pool, np.ndarray)
            and pool.dtype == float
            and pool.flags.writeable
            and pool.shape == shape
        ):
            values = readable(name, pool)
            self.columns.field(name, values, "surface")
            pool = self._pools[name] = np.array(np.broadcast_to(values, shape), dtype=float)
        self.bind(n, name, np.asarray(pool), "surface")
        self._values[n] = pool
