"""Split the horizontal grid into one rectangle a rank, with equal work in each."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bgc_component.errors import InputError

HALO = 2  # the slope in the upwind cell needs that cell's own neighbour

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class Span:
    """The cells from `start` to before `stop`, on an axis of `size` cells."""

    start: int
    stop: int
    size: int
    periodic: bool = False

    def __len__(self) -> int:
        return self.stop - self.start

    @cached_property
    def padded(self) -> Indices:
        """The indices of its cells and their halo, which lie outside the axis beyond a closed end."""
        indices = np.arange(self.start - HALO, self.stop + HALO)
        return indices % self.size if self.periodic else indices

    @cached_property
    def clipped(self) -> Indices:
        """The same, with the nearest cell in place of those outside."""
        return np.clip(self.padded, 0, self.size - 1)

    def holds(self, indices: Indices) -> NDArray[np.bool_]:
        return (self.start <= indices) & (indices < self.stop)


@dataclass(frozen=True)
class Tile:
    """The columns of water that one rank owns."""

    y: Span
    x: Span

    @classmethod
    def whole(cls, ny: int, nx: int, periodic: bool) -> "Tile":
        return cls(Span(0, ny, ny), Span(0, nx, nx, periodic))

    @property
    def window(self) -> tuple[slice, slice]:
        return slice(self.y.start, self.y.stop), slice(self.x.start, self.x.stop)

    @property
    def inside(self) -> NDArray[np.bool_]:
        """Which columns of the tile and its halo are part of the domain."""
        return np.outer(self.y.padded == self.y.clipped, self.x.padded == self.x.clipped)


def split(tile: Tile, work: NDArray[np.float64], ranks: int) -> list[Tile]:
    """Tiles with nearly equal sums of `work`, given for each column of the domain, by recursive bisection."""
    ny, nx = len(tile.y), len(tile.x)
    if ranks > ny * nx:
        raise InputError(
            f"A grid of {nx} by {ny} columns cannot be split over {ranks} ranks. Use fewer ranks."
        )
    if ranks == 1:
        return [tile]
    # A cut across the longer side gives the shortest halo, but a ring has to be cut twice.
    ring = tile.x.periodic and nx == tile.x.size
    cut_rows = ny > 1 and ny * (2 if ring else 1) >= nx
    span, width = (tile.y, nx) if cut_rows else (tile.x, ny)
    running = np.cumsum(work[tile.window].sum(axis=1 if cut_rows else 0))
    length = 1 + int(np.argmin(np.abs(running[:-1] - running[-1] * (ranks // 2) / ranks)))
    lower_ranks = int(np.clip(ranks // 2, ranks - (len(span) - length) * width, length * width))
    halves = replace(span, stop=span.start + length), replace(span, start=span.start + length)
    lower, upper = (Tile(half, tile.x) if cut_rows else Tile(tile.y, half) for half in halves)
    return split(lower, work, lower_ranks) + split(upper, work, ranks - lower_ranks)
