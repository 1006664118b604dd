"""The standard work, and its variations."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import bgc_component as bgc
import coupling
from bgc_component.arrays import Array

DT = 600.0  # s
STANDARD: dict[str, Any] = {
    "splitting": "lie",
    "scheme": "euler",
    "substeps": 1,
    "sinking": False,
    "mass_fixer": False,
}
DEFAULTS: dict[str, Any] = {
    "splitting": "strang",
    "scheme": "mprk22",
    "substeps": "auto",
    "sinking": True,
    "mass_fixer": True,
}


@dataclass
class Ocean:
    """Seeded random plankton on 128 × `rows` × 32 cells."""

    component: bgc.Component
    rows: int = 64
    depth_fastest: bool = False  # as in Veros, which also has the surface last
    coasts: Callable[[tuple[int, int]], Array] | None = None  # makes a mask that is half land

    def __post_init__(self) -> None:
        random = np.random.default_rng(0)
        surface = (self.rows, 128)
        shape = (*surface, 32) if self.depth_fastest else (32, *surface)
        self.state = {name: random.uniform(0.1, 1.1, shape) for name in self.component.tracers}
        self.state[self.component.tracers[0]] *= 5
        self.thickness = random.uniform(4, 6, shape)
        self.surface_par = random.uniform(20, 200, surface)
        self.cells = self.thickness.size
        layout = bgc.Layout(-1, "last") if self.depth_fastest else bgc.Layout(0, "first")
        wet = self.coasts(surface) if self.coasts else None
        self.grid = coupling.Grid(layout, thickness=self.thickness, area=np.full(surface, 1e8), wet=wet)

    def couple(self, **settings: Any) -> "CoupledOcean":
        return CoupledOcean(self, coupling.Coupler(self.component, self.grid, **(STANDARD | settings)))


@dataclass
class CoupledOcean:
    ocean: Ocean
    coupler: coupling.Coupler

    def before(self) -> None:
        self.coupler.before_transport(self.ocean.state, DT, surface_par=self.ocean.surface_par)

    def after(self) -> None:
        self.coupler.after_transport(self.ocean.state)

    def step(self) -> None:
        self.before()
        self.after()

    def leaky_step(self) -> None:
        """A step in which the fixer must correct every tracer."""
        self.before()
        for tracer in self.ocean.state.values():
            tracer[1, 1, 1] *= 1.01
        self.after()


def continent(shape: tuple[int, int]) -> Array:
    """One ocean between two winding coasts."""
    y, x = np.indices(shape)
    return np.asarray((x + 18 * np.cos(y / 7)) % shape[1] < shape[1] / 2)


def straits(shape: tuple[int, int]) -> Array:
    """Winding coasts about 28 columns apart."""
    y, x = np.indices(shape)
    height = np.sin(x / 9 + 2 * np.cos(y / 7))
    return np.asarray(height > np.median(height))
