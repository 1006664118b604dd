"""Samples as records: at each time a value, or a profile that is the same in every column."""

from itertools import pairwise

import numpy as np

from bgc_component.errors import InputError
from coupling.inputs.arrays import Flags, Floats
from coupling.inputs.samples import Samples
from coupling.inputs.space import vertical
from coupling.inputs.time import calendars
from coupling.inputs.time.stamps import Stamps


class Profiles:
    """Loads `samples` at the `wanted` depths. `beyond` is the value where a profile does not reach."""

    def __init__(self, samples: Samples, wanted: Floats, wet: Flags, beyond: float | str | None) -> None:
        self._samples, self._wanted, self._beyond = samples, wanted, beyond
        times, depths = (
            np.zeros(len(samples.values)) if each is None else each
            for each in (samples.times, samples.depths)
        )
        places, which = np.unique(np.column_stack([times, depths]), axis=0, return_inverse=True)
        self._values, self._depths = np.empty(len(places)), places[:, 1]
        self._values[which.ravel()] = samples.values
        for index in np.flatnonzero(self._values[which.ravel()] != samples.values):
            when = "" if samples.times is None else f" for {calendars.spell(times[index], samples.calendar)}"
            where = "" if samples.depths is None else f" at {depths[index]:g} m"
            raise InputError(
                f"{samples.origin} has two values{when}{where}. Keep one, or name the column that tells them "
                "apart with `depth` or `time`."
            )
        starts = np.unique(places[:, 0], return_index=True)[1]
        self._records = [slice(*ends) for ends in pairwise([*starts, len(places)])]
        self.count, self.tops = len(starts), self._values[starts]
        self.how = "one value for all cells"
        if samples.depths is not None:
            self.how = f"interpolated from depths of {depths.min():g} to {depths.max():g} m"
        if beyond is None and samples.depths is not None and wet.any():
            top, bottom = vertical.extent(np.unique(depths))
            if wanted[wet].min() < top or wanted[wet].max() > bottom:
                vertical.warn_of_extension(samples.origin, depths)

    def stamps(self) -> Stamps:
        """When the records hold."""
        return self._samples.records()[0]

    def __call__(self, records: slice) -> Floats:
        if self._samples.depths is None:
            return np.multiply.outer(self.tops[records], np.ones(self._wanted.shape))
        return np.array(
            [self._profile(self._depths[each], self._values[each]) for each in self._records[records]]
        )

    def _profile(self, depths: Floats, values: Floats) -> Floats:
        profile = np.interp(self._wanted, depths, values)
        if not isinstance(self._beyond, float):
            return np.asarray(profile)
        top, bottom = vertical.extent(depths)
        return np.where((self._wanted < top) | (self._wanted > bottom), self._beyond, profile)
