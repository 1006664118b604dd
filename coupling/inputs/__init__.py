"""Users' files as numbers on a host's grid: forcing, initial fields and observations.

A case describes an input with an `InputSpec`, and a host describes its grid with a `Target`. `Inputs` joins
the two into a `Source`, which gives the field at any time on the run's `Clock`.
"""

from coupling.inputs.conversions import conversion
from coupling.inputs.netcdf.dataset import Dataset
from coupling.inputs.netcdf.variable import Variable
from coupling.inputs.observations import Observations, read_observations
from coupling.inputs.opening import Inputs
from coupling.inputs.quantities import Metres, Seconds, in_units, quantity
from coupling.inputs.sources import Source
from coupling.inputs.space.target import Target, Window
from coupling.inputs.specs import InputSpec, ObservationSpec
from coupling.inputs.time.clock import Clock

__all__ = [
    "Clock",
    "Dataset",
    "InputSpec",
    "Inputs",
    "Metres",
    "ObservationSpec",
    "Observations",
    "Seconds",
    "Source",
    "Target",
    "Variable",
    "Window",
    "conversion",
    "in_units",
    "quantity",
    "read_observations",
]
