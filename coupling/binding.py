"""The host's arrays as the kernel's fields. An array that was seen before costs nothing to bind again."""

from collections.abc import Collection, Mapping, Sequence
from operator import is_

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, State, as_mask, check_distinct, pick, readable, writable
from bgc_component.columns import Arrays, Field, Kind
from bgc_component.errors import InputError
from bgc_component.network import Network
from bgc_component.supply import is_surface, supply
from coupling.grid import Grid, find_columns, find_invalid
from coupling.passes import Water


class Binding:
    """References to the state, the pools, the inputs and the geometry of one rank."""

    def __init__(
        self, network: Network, grid: Grid, regions: int, state: State, pools: dict[str, Array]
    ) -> None:
        self._network, self._grid, self._regions, self._pools = network, grid, regions, pools
        self._given: Sequence[object] = ()
        self._known: dict[str, tuple[object, Field]] = {}
        self._thickness = grid.thickness
        self.own = [
            writable(name, value)
            for name, value in zip(network.tracers, pick(state, network.tracers), strict=True)
        ]
        self.columns = find_columns(grid, self.own[0])
        self.dry: Water | None = None  # cells that were wet earlier, and still hold their mass
        self._ever_wet = self.columns
        self.tracers: list[Field] = []
        self.bind_state(state)

    def bind_state(self, state: State) -> None:
        names = self._network.tracers
        given = pick(state, names)
        if not self._given or not all(map(is_, given, self._given)):
            own = [writable(name, value) for name, value in zip(names, given, strict=True)]
            check_distinct(names, own)
            if own[0].shape != self.columns.shape:
                raise InputError(
                    f"The tracers have the shape {own[0].shape}, but this coupler's have {self.columns.shape}. "
                    "Make a coupler for each grid."
                )
            self.own, self._given = own, given
            self.tracers = [self.columns.field(name, array) for name, array in zip(names, own, strict=True)]
            self.itemsize = min(array.itemsize for array in own)

    def set_geometry(self, thickness: ArrayLike | None, wet: ArrayLike | None) -> None:
        if thickness is not None:
            self._thickness = readable("thickness", thickness)
        if wet is None:
            return
        now = find_columns(self._grid, self._ever_wet.like, as_mask(wet))
        ever = self._ever_wet.full_mask() | now.full_mask()
        self.columns, self._ever_wet = now, find_columns(self._grid, now.like, ever)
        dry = find_columns(self._grid, now.like, ever & ~now.full_mask())
        self.dry = self.water._replace(columns=dry) if dry.count else None

    @property
    def thickness(self) -> Array:
        return self._thickness

    @property
    def water(self) -> Water:
        thickness = self.field("thickness", self._thickness, "layers")
        return Water(self.columns, thickness, self.field("area", self._grid.area, "surface"), self._regions)

    def field(self, name: str, value: object, kind: Kind) -> Field:
        known = self._known.get(name)
        if known and (
            known[0] is value
            or (type(value) in (float, int) and type(known[0]) is type(value) and known[0] == value)
        ):
            return known[1]
        array = readable(name, value)  # type: ignore[arg-type]
        field = self.columns.field(name, array, kind)
        if array is value or type(value) in (
            float,
            int,
        ):  # a converted copy would miss the host's later changes
            self._known[name] = value, field
        return field

    def pools(self) -> list[Field]:
        fields = []
        for name in self._network.pools:
            pool, shape = self._pools[name], self.columns.surface_shape
            if not (
                isinstance(pool, np.ndarray)
                and pool.shape == shape
                and pool.dtype == float
                and pool.flags.writeable
            ):
                self.columns.field(name, readable(name, pool), "surface")
                pool = self._pools[name] = np.array(np.broadcast_to(pool, shape), dtype=float)
            fields.append(self.field(f"pool {name}", pool, "surface"))
        return fields

    def pool_amounts(self, water: Water) -> Array:
        per_area = [pool.view[0][water.columns.index] for pool in self.pools()]
        return water.add_up(np.reshape(per_area, (len(per_area), water.columns.count)))

    def dry_pool_amounts(self) -> Array:
        water = self.water
        return np.asarray(
            self.pool_amounts(water._replace(columns=self._ever_wet)) - self.pool_amounts(water)
        )

    def inputs(self, given: Mapping[str, ArrayLike], needed: Collection[str]) -> list[Field | None]:
        model = self._network.model
        values = supply(model, given, needed)
        return [
            self.field(f"input {name}", values[name], "surface" if is_surface(model, name) else "cells")
            if name in values
            else None
            for name in self._network.inputs
        ]

    def arrays(self, inputs: Sequence[Field | None], origin: Sequence[Field] = ()) -> Arrays:
        water = self.water
        return Arrays(
            [*self.tracers, *self.pools()],
            inputs,
            water.thickness,
            water.area,
            origin or [None] * len(self.tracers),
        )

    def find_invalid(self, inputs: Sequence[Field | None] = ()) -> str:
        """Words on a value that no step can use."""
        network = self._network
        fields = {
            f"tracer {name!r}": field for name, field in zip(network.tracers, self.tracers, strict=True)
        }
        fields |= {f"pool {name!r}": field for name, field in zip(network.pools, self.pools(), strict=True)}
        given = {
            f"input {name!r}": field for name, field in zip(network.inputs, inputs, strict=False) if field
        }
        suspects = [("thickness", self.water.thickness, 0.0, 1e10, self._ever_wet)]
        suspects += [(name, field, -1e19, 1e19, self.columns) for name, field in given.items()]
        suspects += [(name, field, -1e19, 1e19, self._ever_wet) for name, field in fields.items()]
        faults = (
            find_invalid(self._grid, where, name, field.view, low, high)
            for name, field, low, high, where in suspects
        )
        return next(filter(None, faults), "a column's mass is not finite, or above 1e36")
