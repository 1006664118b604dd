"""A variable's values as a list of samples, and the time, position and depth that belong to each."""

import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bgc_component.errors import InputError
from coupling.inputs.arrays import Floats, Indices
from coupling.inputs.netcdf import axes
from coupling.inputs.netcdf.file import Stored
from coupling.inputs.netcdf.flags import dimensions_of, holds_text


class Features:
    """The variables that describe the samples of `stored`, in any of CF's layouts for them.

    They lie on its own dimensions, or on those that a ragged array's count or index leads to. Failing
    those, a coordinate of length one holds for the whole file. `select` keeps one index of some dimensions.
    """

    def __init__(self, stored: Stored, select: Mapping[str, int]) -> None:
        self.stored = stored
        sizes = dict(zip(stored.dimensions, stored.shape, strict=True))
        for name, index in select.items():
            if not 0 <= index < sizes.get(name, 0):
                raise InputError(f"`select` names index {index} of {name!r}, but its dimensions are {sizes}.")
        along = [np.array([select[name]]) if name in select else np.arange(n) for name, n in sizes.items()]
        self._shape = tuple(map(len, along))
        self._indices: dict[str, Indices] = dict(zip(sizes, np.ix_(*along), strict=True))
        for _ in range(2):  # from a sample to its profile, and from there to its station
            for each in stored.file.variables.values():
                self._follow(each)
        is_linked = len(self._indices) > len(sizes)
        listed = stored.text("coordinates").split()
        fitting = [each for each in stored.file.variables.values() if self._fits(each)]
        fitting.sort(key=lambda each: (each.name not in listed, not each.shape))
        self._own = fitting
        self._lone = [
            each
            for name, each in stored.file.variables.items()
            if (each.dimensions, each.shape) == ((name,), (1,)) and name not in self._indices
        ]
        self._indices |= {each.name: np.zeros(1, dtype=np.intp) for each in self._lone}
        self._variables = {each.name: each for each in fitting + self._lone}
        # A file of one cast is a ragged array that needs no count.
        self.is_ragged = is_linked or bool(_times(self._lone) and not _times(fitting))

    def __iter__(self) -> Iterator[Stored]:
        """Its own variables and, if none is vertical, the lone coordinates that no other data claim."""
        yield from self._own
        if not any(each.text("axis") == "Z" or each.text("positive") for each in self._own):
            yield from filter(_is_unclaimed, self._lone)

    def __contains__(self, name: object) -> bool:
        return name in self._variables

    def __getitem__(self, name: str) -> Stored:
        return self._variables[name]

    def named(self, name: str | int, setting: str) -> Stored:
        """The variable that a setting names."""
        return axes.named(name, self._variables.values(), setting)

    def time(self, name: str | int | None) -> Stored | None:
        """The variable `name`, or else the one that is most clearly the samples' time."""
        if name is not None:
            return self.named(name, "time")
        return next(iter(_times(self._own) + _times(self._lone)), None)

    def position(self, axis: str) -> Stored | None:
        """The samples' `lon` or `lat`."""
        return next(iter(_positions(self._own, axis) + _positions(self._lone, axis)), None)

    def places(self, time: Stored) -> Floats:
        """A row for each sample: its `time` as stored, and its longitude and latitude if it has them."""
        known = [each for each in (time, self.position("lon"), self.position("lat")) if each]
        return np.column_stack([self.numbers(each) for each in known])

    def numbers(self, stored: Stored, valid_range: bool = False) -> Floats:
        """The number that a variable has for each sample."""
        return self.spread(stored, stored.unpack(np.atleast_1d(stored.raw(())), valid_range=valid_range))

    def spread(self, stored: Stored, values: NDArray[Any]) -> NDArray[Any]:
        """Of the `values` of a variable, the one for each sample."""
        index = tuple(self._indices[name] for name in dimensions_of(stored))
        return np.broadcast_to(values[index], self._shape or (1,)).flatten()

    def _fits(self, stored: Stored) -> bool:
        return self._indices.keys() >= set(dimensions_of(stored))

    def _follow(self, link: Stored) -> None:
        """Learn each sample's index along another dimension, if `link` is a ragged array's count or index."""
        samples, instances = link.text("sample_dimension"), link.text("instance_dimension")
        if samples in self._indices and len(link.shape) == 1:
            ends = np.nancumsum(link.read())
            self._link(
                link, link.dimensions[0], ends.searchsorted(self._indices[samples], "right"), len(ends)
            )
        elif instances and len(link.shape) == 1 and self._fits(link):
            owners = np.nan_to_num(link.read(), nan=-1).astype(np.intp)[self._indices[link.dimensions[0]]]
            self._link(link, instances, owners, len(link.file.handle.dimensions.get(instances, ())))

    def _link(self, link: Stored, dimension: str, owners: Indices, count: int) -> None:
        # CF lets a file keep room for samples that are not yet written.
        astray = (owners < 0) | (owners >= count)
        if astray.any() and (astray & np.isfinite(self.stored.read())).any():
            raise InputError(f"{link.name!r} assigns some values to no {dimension!r}. The file is damaged.")
        self._indices.setdefault(dimension, np.where(astray, 0, owners))


def _times(variables: list[Stored]) -> list[Stored]:
    """Those that may be a time, the clearest first."""
    dated = [each for each in variables if " since " in each.text("units")]
    stated = [each for each in variables if each.text("axis") == "T" or each.text("standard_name") == "time"]
    return [each for each in stated + dated if not holds_text(each)]


def _positions(variables: list[Stored], axis: str) -> list[Stored]:
    """Those that may be a `lon` or `lat`, the clearest first."""
    name, units, _ = axes.POSITIONS["X" if axis == "lon" else "Y"]
    found = [each for each in variables if each.text("standard_name") == name]
    found += [each for each in variables if re.fullmatch(f"(?i){units}", each.text("units"))]
    return found + [each for each in variables if each.name.lower() in (axis, name)]


def _is_unclaimed(coordinate: Stored) -> bool:
    """Whether nothing lies on a coordinate's dimension but what is named after it, such as its flags."""
    users = (each for each in coordinate.file.variables.values() if coordinate.name in each.dimensions)
    return all(each.name.startswith(coordinate.name) for each in users)
