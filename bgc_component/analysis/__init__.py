"""What can be said of a model without running it."""

from bgc_component.analysis.box import SteadyState, steady_state
from bgc_component.analysis.stability import TimeScales, imex_amplification, time_scales
from bgc_component.analysis.sverdrup import critical_depth

__all__ = ["SteadyState", "TimeScales", "critical_depth", "imex_amplification", "steady_state", "time_scales"]
