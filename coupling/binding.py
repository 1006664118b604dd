"""The host's arrays as the kernel's fields. An array that was seen before costs nothing to bind again."""

from collections.abc import Collection, Mapping, Sequence
from operator import is_

import numpy as np
from numpy.typing import ArrayLike

from bgc_component.arrays import Array, State, as_mask, check_distinct, pick, readable, writable
from bgc_component.columns import Arrays, Columns, Field, Kind
from bgc_component.errors import InputError
from bgc_component.inputs import check_celsius, is_surface, resolve_inputs
from bgc_component.layout import vertical_axis
from bgc_component.stages.network import Network
from coupling.grid import (
    Grid,
    check_unmasked,
    converted_thickness,
    find_columns,
    find_invalid,
    if_copied,
    select_columns,
)
from coupling.passes import Water

_LAND, _DRY, _WET = range(3)  # a cell's wetness; a dry cell was wet earlier, and still holds its mass


class Binding:
    """References to the state, the pools, the inputs and the geometry of one rank."""

    def __init__(
        self, network: Network, grid: Grid, regions: int, state: State, pools: dict[str, Array]
    ) -> None:
        self._network, self._grid, self._regions, self._pools = network, grid, regions, pools
        self._given: Sequence[object] = ()
        self._known: dict[str, tuple[object, Field]] = {}
        self._copies: dict[str, Array] = {}
        self._mask: Array | None = None  # the last that the host gave
        self._floors: dict[str, Water] = {}
        self._no_origin = [None] * len(network.tracers)
        self.has_pools = bool(network.pools)
        self.downward = slice(None, None, 1 if grid.layout.surface == "first" else -1)
        self.thickness, self._hosts_thickness = grid.thickness, converted_thickness(grid)
        self._is_celsius = False  # until a temperature has been seen
        self.columns = find_columns(grid, writable(network.tracers[0], pick(state, network.tracers)[0]))
        self._ever_wet = self.columns
        self._dry: Columns | None = None
        self._measure()
        self.bind_state(state)

    @property
    def has_changed_wetness(self) -> bool:
        return self._ever_wet is not self.columns

    def bind_state(self, state: State) -> None:
        names = self._network.tracers
        given = pick(state, names)
        if self._given and all(map(is_, given, self._given)):
            return
        own = [writable(name, value) for name, value in zip(names, given, strict=True)]
        check_distinct(names, own)
        if own[0].shape != self.columns.shape:
            raise InputError(
                f"The tracers have the shape {own[0].shape}, but this coupler's have {self.columns.shape}. "
                "Make a coupler for each grid."
            )
        check_unmasked(self._grid, self.columns, names, given)
        self.own, self._given = own, given
        self.tracers = [self.columns.field(name, array) for name, array in zip(names, own, strict=True)]
        self.itemsize = min(array.itemsize for array in own)

    def set_geometry(self, thickness: ArrayLike | None, wet: ArrayLike | None) -> None:
        if thickness is not None and thickness is not self.thickness:
            layers = readable("thickness", thickness)
            self.field("The thickness", layers, "layers")
            self.thickness, self._hosts_thickness = layers, if_copied(thickness, layers)
            self._measure()
        elif self._hosts_thickness is not None:
            self.thickness[...] = readable("thickness", self._hosts_thickness)
        if wet is not None and (self._mask is None or not np.array_equal(as_mask(wet), self._mask)):
            now = select_columns(self._grid, self.columns.like, wet).full_mask()
            self.set_wetness(np.where(now, _WET, _DRY * self._ever_wet.full_mask()))
            self._mask = as_mask(wet).copy()

    def get_wetness(self) -> Array:
        return np.asarray(self._ever_wet.full_mask().astype(float) + self.columns.full_mask())

    def set_wetness(self, wetness: Array) -> None:
        masks = wetness == _WET, wetness == _DRY, wetness > _LAND
        now, dry, ever = (select_columns(self._grid, self.columns.like, mask) for mask in masks)
        if ever.region.max(initial=0) >= self._regions:
            raise InputError(
                f"Region {ever.region.max()} had no water at the start. Give it a wet cell, which may have "
                "no thickness, or join it to another region."
            )
        self.columns, self._dry, self._ever_wet = now, dry if dry.count else None, ever
        self._mask, self._floors = None, {}
        self._measure()

    def field(self, name: str, value: ArrayLike, kind: Kind, is_fleeting: bool = False) -> Field:
        """The field of a host's array. A number, or an array that `is_fleeting`, is copied into ours."""
        known = self._known.get(name)
        if known and known[0] is value:
            return known[1]
        array = np.asarray(value) if type(value) is float else readable(name, value)
        if is_fleeting or not (array.ndim or array is value):
            copy = self._copies.get(name)
            if copy is None or copy.shape != array.shape:
                copy = self._copies[name] = np.empty(array.shape)
            copy[...] = array
            return self.field(name, copy, kind)
        field = self.columns.field(name, array, kind)
        if array is value:  # a converted copy would miss the host's later changes
            self._known[name] = value, field
        return field

    def inputs(self, given: Mapping[str, ArrayLike], needed: Collection[str]) -> list[Field | None]:
        model = self._network.model
        values = resolve_inputs(model, given, needed)
        fields = [
            self.field(
                name, values[name], "surface" if is_surface(model, name) else "cells", name not in given
            )
            if name in values
            else None
            for name in self._network.inputs
        ]
        if not self._is_celsius and "temperature" in values:
            top = self.field("temperature", values["temperature"], "cells").view[0]
            check_celsius(top[self.columns.index][self.columns.wet[0]])
            self._is_celsius = True
        return fields

    def pools(self) -> list[Field]:
        return [self.field(name, self._pool(name), "surface") for name in self._network.pools]

    def arrays(self, inputs: Sequence[Field | None], origin: Sequence[Field] = ()) -> Arrays:
        variables = [*self.tracers, *self.pools()] if self.has_pools else self.tracers
        return Arrays(variables, inputs, self.water.thickness, self.water.area, origin or self._no_origin)

    def floor(self, dry: bool) -> tuple[Water, list[Field]]:
        """The pools under the wet columns or under the `dry` ones, as tracers in a layer of 1 m."""
        floor = self._layer("dry" if dry else "wet", self._grid.area)
        fields = []
        for name in self._network.pools:
            key, pool = f"{name} on the floor", self._pool(name)
            if self._known.get(key, (None,))[0] is not pool:
                self._known[key] = pool, floor.columns.field(name, pool, "surface")
            fields.append(self._known[key][1])
        return floor, fields

    def per_column(self, name: str, amounts: Array) -> tuple[Water, list[Field]]:
        """One amount a column, as a tracer in cells of 1 m3."""
        self.columns.field(name, amounts, "surface")
        layer = self._layer("all", np.ones(()))
        return layer, [layer.columns.field(name, amounts, "surface")]

    def find_invalid(self, inputs: Sequence[Field | None] = ()) -> str:
        """Words on a value that no step can use."""
        network, ever = self._network, self._ever_wet
        suspects = [("thickness", self.water.thickness, 0.0, ever), ("area", self.water.area, 0.0, ever)]
        for kind, names, fields, where in (
            ("input", network.inputs, inputs, self.columns),
            ("tracer", network.tracers, self.tracers, ever),
            ("pool", network.pools, self.pools(), ever),
        ):
            suspects += [(f"{kind} {n!r}", f, -1e19, where) for n, f in zip(names, fields, strict=False) if f]
        faults = (find_invalid(self._grid, where, name, f.view, low) for name, f, low, where in suspects)
        return next(filter(None, faults), "a column's mass is not finite, or above 1e36")

    def _measure(self) -> None:
        sizes = (
            self.field("The thickness", self.thickness, "layers"),
            self.field("The area", self._grid.area, "surface"),
        )
        self.water = Water(self.columns, *sizes, self._regions)
        self.dry = Water(self._dry, *sizes, self._regions) if self._dry else None

    def _pool(self, name: str) -> Array:
        """A pool with one value a column, whatever the user has put in its place."""
        pool, shape = self._pools[name], self.columns.surface_shape
        is_array = isinstance(pool, np.ndarray) and pool.dtype == float and pool.flags.writeable
        if not is_array or pool.shape != shape:
            values = readable(name, pool)
            self.columns.field(name, values, "surface")
            pool = self._pools[name] = np.array(np.broadcast_to(values, shape), dtype=float)
        return pool

    def _layer(self, which: str, area: Array) -> Water:
        """One layer over the "wet" columns, the "dry" ones, or "all" of them."""
        if which not in self._floors:
            axis = vertical_axis(self._grid.layout, len(self.columns.shape))
            now, ever = (each.full_mask().any(axis, keepdims=True) for each in (self.columns, self._ever_wet))
            mask = {"wet": now, "dry": ever & ~now, "all": ever}[which]
            columns = select_columns(self._grid, np.broadcast_to(0.0, mask.shape), mask)
            sizes = columns.field("thickness", np.ones(()), "layers"), columns.field("area", area, "surface")
            self._floors[which] = Water(columns, *sizes, self._regions)
        return self._floors[which]
