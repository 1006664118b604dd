"""Diagnostics on a grid: the component's, under the coupler's light, and fluxes per area."""

from collections.abc import Collection, Mapping

import numpy as np
from numpy.typing import ArrayLike

from bgc_component import units
from bgc_component.arrays import Array, readable
from bgc_component.component import Component
from bgc_component.errors import InputError
from bgc_component.inputs import is_surface, resolve_inputs
from bgc_component.language.declarations import Process
from bgc_component.reference.reactions import Reactions
from bgc_component.stages.network import Network
from coupling.binding import Binding
from coupling.grid import Grid

_DAY = 86400.0


def describe(component: Component) -> dict[str, tuple[str, str]]:
    """The units and the description of each diagnostic."""
    exports = {
        f"export_{element}": (
            f"{units.normalise(text)} m d-1".replace("m-3 m d-1", "m-2 d-1"),
            f"downward flux of sinking {element} at the export depth",
        )
        for element, text in component.element_units.items()
    }
    boundaries = {
        name: (entry.units, entry.description or f"rate of {name} at the {entry.place}")
        for name, entry in component.model.processes.items()
        if entry.place != "water"
    }
    return exports | boundaries | component.diagnostics


def compute(
    component: Component,
    grid: Grid,
    bound: Binding,
    names: Collection[str],
    given: Mapping[str, ArrayLike],
    centre: bool,
    export_depth: float,
) -> dict[str, Array]:
    network, columns = component._network, bound.columns
    own = [name for name in names if name in network.diagnostics]
    at_boundary = [entry for entry in network.processes if entry.name in names and entry.place != "water"]
    formulas = [network.diagnostics[name].formula for name in own] + [entry.rate for entry in at_boundary]
    state, wet, layout = dict(zip(network.tracers, bound.own, strict=True)), columns.full_mask(), grid.layout
    inputs = dict(given)
    if "depth" in network.inputs and "depth" not in given:
        inputs["depth"] = depth = np.zeros(columns.shape)
        thickness = columns.gather(bound.water.thickness)
        columns.scatter(columns.field("depth", depth), np.cumsum(thickness, axis=0) - thickness / 2)
    if "par" not in given and "par" in network.inputs_of(formulas):
        light = "centre" if centre else "mean"
        inputs["par"] = component.get_light(
            state, thickness=bound.thickness, layout=layout, light=light, inputs=inputs, wet=wet
        )

    results = component.get_diagnostics(state, own, inputs=inputs, wet=wet, layout=layout) if own else {}
    results |= {entry.name: _boundary_rate(network, bound, entry, inputs) for entry in at_boundary}
    if exports := [name for name in names if name not in results]:
        speeds = component.get_sinking_speeds(state, inputs=inputs, wet=wet, layout=layout)
        fluxes = {
            name: columns.gather(columns.field(name, speeds[name])) * np.maximum(columns.gather(field), 0)
            for name, field in zip(network.tracers, bound.tracers, strict=True)
            if name in network.sinking
        }
        thickness = columns.gather(bound.water.thickness)
        for name in exports:
            weights = component.elements[name.removeprefix("export_")]
            flux = sum(
                (weights.get(tracer, 0) * each for tracer, each in fluxes.items()), np.zeros_like(thickness)
            )
            results[name] = np.zeros(columns.surface_shape)
            surface = columns.field(name, results[name], "surface").view[0]
            surface[columns.index] = _at_depth(flux * _DAY, thickness, export_depth)
    return {name: results[name] for name in names}


def _boundary_rate(
    network: Network, bound: Binding, process: Process, given: Mapping[str, ArrayLike]
) -> Array:
    """A process's rate per area in each column, from the top or the bottom cell that has a thickness."""
    columns, model = bound.columns, network.model
    thick = columns.gather(bound.water.thickness) > 0
    level = (
        thick.argmax(axis=0) if process.place == "surface" else len(thick) - 1 - thick[::-1].argmax(axis=0)
    )
    cell = level, np.arange(columns.count)
    c = np.array([columns.gather(field)[cell] for field in (*bound.tracers, *bound.pools())])
    inputs = {}
    for name, value in resolve_inputs(model, given, network.inputs_of([process.rate])).items():
        field = columns.field(name, readable(name, value), "surface" if is_surface(model, name) else "cells")
        values = columns.gather(field)[cell]
        inputs[name] = np.maximum(values, 0) if name in ("par", "surface_par") else values
    with np.errstate(all="ignore"):
        (rate,) = Reactions(network).evaluate([process.rate], c, inputs)
    result = np.zeros(columns.surface_shape)
    columns.field(process.name, result, "surface").view[0][columns.index] = np.where(
        thick.any(axis=0), rate, 0
    )
    return result


def _at_depth(values: Array, thickness: Array, depth: float) -> Array:
    """(level, column) interpolated between the layers' centres; 0 where the sea is shallower."""
    if not depth >= 0:
        raise InputError(
            f"The export depth is {depth}. Give it in metres below the surface, as a positive number."
        )
    faces = np.cumsum(thickness, axis=0)
    centres, thick = faces - thickness / 2, thickness > 0
    level, column = np.arange(len(values))[:, np.newaxis], np.arange(values.shape[1])
    upper = np.where(thick & (centres <= depth), level, -1).max(axis=0)
    lower = np.where(thick & (centres > depth), level, len(values)).min(axis=0)
    upper = np.where(upper < 0, np.minimum(lower, len(values) - 1), upper)
    lower = np.where(lower == len(values), upper, lower)
    distance = centres[lower, column] - centres[upper, column]
    share = (depth - centres[upper, column]) / np.where(distance > 0, distance, np.inf)
    between = (1 - share) * values[upper, column] + share * values[lower, column]
    return np.where(faces[-1] >= depth * (1 - 1e-9), between, 0)
