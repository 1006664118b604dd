"""Values at scattered times and depths, as tables and files of casts hold them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from bgc_component.errors import InputError
from bgc_component.units.substances import Substance
from coupling.inputs.arrays import Flags, Floats, Indices
from coupling.inputs.samples.quality import Screening
from coupling.inputs.space.horizontal import distances
from coupling.inputs.time.stamps import Stamps

SAME_SITE = 100e3  # m within which samples count as those of one station
_PER_SAMPLE = ("values", "times", "bounds", "depths", "lon", "lat")
_EACH = slice(None)


@dataclass(frozen=True)
class Samples:
    """Values with their instants, depths (m, positive down) and positions, where the source has those."""

    origin: str
    units: str | None
    values: Floats
    times: Floats | None = None
    depths: Floats | None = None
    lon: Floats | None = None
    lat: Floats | None = None
    calendar: str = "standard"
    climatology: bool = False
    bounds: Floats | None = None  # (values, 2): the interval of each, if the source gives those
    method: str = ""  # CF's cell method in time
    substance: Substance | None = None  # what the source says that they count, apart from their units
    notes: tuple[str, ...] = ()  # what the reader decided, each a short clause: "depth from 'CTDPRS' (dbar)"

    def only(self, kept: Flags) -> Self:
        """Some of the samples."""
        arrays: dict[str, Any] = {name: getattr(self, name) for name in _PER_SAMPLE}
        return replace(self, **{name: each[kept] for name, each in arrays.items() if each is not None})

    def at(self, stamps: Stamps, which: Indices | slice = _EACH) -> Self:
        """The same samples, each with the time of one of these records."""
        return replace(
            self,
            times=stamps.times[which],
            bounds=None if stamps.bounds is None else stamps.bounds[which],
            calendar=stamps.calendar,
            method=stamps.method,
            climatology=stamps.cycle is True,
        )

    def records(self) -> tuple[Stamps, Indices]:
        """The distinct times in their order, and which of them each sample has."""
        if self.times is None:
            raise InputError("It has no times. Name their column or variable with `time`.")
        times, first, which = np.unique(self.times, return_index=True, return_inverse=True)
        bounds = None if self.bounds is None else self.bounds[first]
        return Stamps(times, self.calendar, bounds, self.method, self.climatology), which

    def noting(self, *clauses: str) -> Self:
        """The same samples with further notes."""
        return replace(self, notes=(*self.notes, *clauses))

    @cached_property
    def centre(self) -> tuple[float, float] | None:
        """The median longitude and latitude. Each is that of a sample, as a mean fails at the date line."""
        if self.lon is None or self.lat is None or not (known := np.isfinite(self.lon + self.lat)).any():
            return None
        lon, lat = (float(np.sort(each[known])[known.sum() // 2]) for each in (self.lon, self.lat))
        return lon, lat

    @property
    def spread(self) -> float:
        """How far (m) the samples lie from their centre at most."""
        return 0.0 if self.centre is None else float(np.nanmax(self.distances(*self.centre)))

    def distances(self, lon: float, lat: float) -> Floats:
        """The distance (m) of each sample from a position; NaN if it has none of its own."""
        if self.lon is None or self.lat is None:
            return np.full(self.values.shape, np.nan)
        return distances(self.lon, self.lat, lon, lat)


def join(parts: Sequence[Samples], screening: Screening) -> Samples:
    """The samples of several files that have a value, with what `screening` has to say of them."""
    filled = [part for part in parts if np.isfinite(part.values).any()] or parts
    first = filled[0]
    kinds = {
        (part.units, part.substance, part.calendar, part.times is None, part.depths is None)
        for part in filled
    }
    if len(kinds) > 1:
        raise InputError(
            f"The files beside {first.origin} differ in their units or columns. They must agree."
        )
    joined: dict[str, Any] = {}
    for name in _PER_SAMPLE:
        if name == "bounds" and any(part.bounds is None for part in filled):
            joined[name] = None
        elif any(getattr(part, name) is not None for part in filled):
            arrays = [(getattr(part, name), part.values.size) for part in filled]
            joined[name] = np.concatenate(
                [np.full(n, np.nan) if each is None else each for each, n in arrays]
            )
    origin = parts[0].origin + (f" and {len(parts) - 1} more files" if len(parts) > 1 else "")
    samples = replace(first, origin=origin, **joined).only(np.isfinite(joined["values"]))
    samples = samples.noting(*screening.conclude(origin, samples.values.size))
    if samples.spread > SAME_SITE:
        return samples.noting(f"positions up to {samples.spread / 1e3:.0f} km from their median")
    return samples
