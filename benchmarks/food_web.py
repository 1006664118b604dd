"""A large model: how long it takes to compile, and whether it keeps the small one's speed."""

import os
import tempfile
from collections.abc import Iterator
from time import perf_counter
from unittest.mock import patch

import bgc_component as bgc
from benchmarks.kernel import coupled
from benchmarks.measure import Figure, best_of
from benchmarks.ocean import Ocean


def size_classes(count: int) -> bgc.Model:
    """A nutrient, detritus, and `count` sizes of phytoplankton, each with its own grazer."""
    model = bgc.Model(f"sizes_{count}")
    nitrogen = {"nitrogen": 1}
    nutrient = model.tracer("N", "mmol m-3", contains=nitrogen)
    detritus = model.tracer("D", "mmol m-3", contains=nitrogen)
    par, loss = model.input("par"), model.parameter("loss", 0.05, "d-1", "mortality and decay")
    half = model.parameter("half", 0.5, "mmol m-3", "half-saturation")
    shading = detritus
    for n in range(count):
        prey = model.tracer(f"P{n}", "mmol m-3", contains=nitrogen)
        grazer = model.tracer(f"Z{n}", "mmol m-3", contains=nitrogen)
        speed = model.parameter(f"speed{n}", 1 / (1 + n), "d-1", "maximum rate")
        best = model.parameter(f"best{n}", 30 + 5 * n, "W m-2", "optimal light")
        growth = speed * bgc.steele(par, best) * bgc.monod(nutrient, (1 + n) * half)
        model.process(f"uptake{n}", growth * prey, {nutrient: -1, prey: +1})
        model.process(f"grazing{n}", speed * bgc.ivlev(prey, 1 / half) * grazer, {prey: -1, grazer: +1})
        model.process(f"dying{n}", loss * prey, {prey: -1, detritus: +1})
        model.process(f"excretion{n}", loss * grazer, {grazer: -1, nutrient: +1})
        shading = shading + prey
    model.process("decay", loss * detritus, {detritus: -1, nutrient: +1})
    water = model.parameter("water", 0.04, "m-1", "attenuation by water")
    model.attenuation(water=water, shading=water * shading / half)
    return model


def large_model() -> Iterator[Figure]:
    """Twenty tracers against four"""
    oceans = {}
    with tempfile.TemporaryDirectory() as cache, patch.dict(os.environ, BGC_CACHE_DIR=cache):
        for count in (1, 9):
            start = perf_counter()
            component = bgc.Component(size_classes(count), backend="fortran")
            tracers = len(component.tracers)
            yield Figure(f"Compiling {tracers} tracers", perf_counter() - start, "s", at_most=60)
            oceans[tracers] = Ocean(component, rows=16)
    # Scalar code would cost several times as much a tracer, and a dense solve 25 times.
    for scheme in ("euler", "mprk22", "backward_euler"):
        cost = best_of({str(n): coupled(ocean, scheme=scheme) for n, ocean in oceans.items()}, 5)
        yield Figure(f"20 tracers with {scheme}", cost["20"], "ns/cell")
        yield Figure("  a tracer's cost, over that with 4", cost["20"] / cost["4"] / 5, "×")
