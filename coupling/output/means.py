"""Means in time, between two output records."""

from collections.abc import Mapping, Sequence

import numpy as np

from coupling.cases.simulation import Array


class Means:
    """Running sums over the `count` steps since the time `start`, in seconds."""

    def __init__(self, names: Sequence[str], start: float) -> None:
        self.names = list(names)
        self.start = start
        self.count = 0
        self.sums: dict[str, Array] = {}

    def add(self, values: Mapping[str, Array]) -> None:
        """Add one step."""
        if not self.sums:
            self.sums = {name: np.zeros(values[name].shape) for name in self.names}
        for name, total in self.sums.items():
            total += values[name]
        self.count += 1

    def add_many(self, values: Mapping[str, Array]) -> None:
        """Add the steps along the first axis one after the other, so that batches do not change the bits."""
        for name in self.names:
            so_far = self.sums.get(name, np.zeros(values[name].shape[1:]))
            self.sums[name] = np.array(np.cumsum(np.concatenate([so_far[None], values[name]]), axis=0)[-1])
        self.count += len(values[self.names[0]])

    def close(self, time: float) -> dict[str, Array]:
        """The means up to `time`, at which the next ones begin."""
        means = {name: np.divide(total, self.count, out=total) for name, total in self.sums.items()}
        self.start, self.count, self.sums = time, 0, {}
        return means
