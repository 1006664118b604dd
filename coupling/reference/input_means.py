"""The time means of the inputs over a window of several host steps. docs/coupling.md gives the equations."""

import numpy as np

from bgc_component.arrays import Array
from bgc_component.reference.biology import as_read

Fields = dict[str, Array]  # (level, column), with NaN where there is no value


def known(values: Array | None, otherwise: Array | float) -> Array:
    return np.asarray(otherwise) if values is None else np.where(np.isnan(values), otherwise, values)


@np.errstate(all="ignore")
def sample(means: Fields, inputs: Fields, weight: float) -> Fields:
    """The means moved towards the present inputs. A cell that has no mean yet takes the present value."""
    moved = {}
    for name, values in inputs.items():
        present = as_read(name, values)
        mean = known(means.get(name), present)
        moved[name] = mean + weight * (present - mean)
    return moved


def find_remainders(means: Fields, ahead: Fields) -> Fields:
    """What Strang's second half gets. `ahead` is left with what had to be cut off."""
    remainders = {}
    for name, mean in means.items():
        wanted = 2 * mean - known(ahead.get(name), mean)
        most = np.maximum(mean, 1) if name in ("par_fraction", "ice_fraction") else np.inf
        remainders[name] = np.minimum(np.where((wanted < 0) & (mean >= 0), 0, wanted), most)
        ahead[name] = remainders[name] - wanted
    return remainders
