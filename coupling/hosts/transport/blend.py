"""A field between two records, left for the kernel to interpolate as it goes."""

from typing import NamedTuple

from coupling.hosts.transport.mesh import Array
from coupling.inputs import Source
from coupling.inputs.sources import Recorded


class Blend(NamedTuple):
    """start + weight × change. Forming that in NumPy would take four more passes over memory in each step."""

    start: Array
    change: Array
    weight: float

    @classmethod
    def of(cls, field: Array) -> "Blend":
        return cls(field, field, 0.0)

    @classmethod
    def sample(cls, source: Source, time: float) -> "Blend":
        return cls(*source.terms(time)) if isinstance(source, Recorded) else cls.of(source.at(time))

    def field(self) -> Array:
        return self.start + self.weight * self.change
