"""What a run would meet after its set-up: its first steps, its diagnostics, and its inputs' later records."""

import numpy as np

from bgc_component import IntegrationError
from coupling.cases.simulation import Simulation
from coupling.output.means import Means
from coupling.runner.stepping import make_stepper

_MOST_TIMES = 10**6  # at which the inputs are looked up


def rehearse(run: Simulation, means: Means, steps: int) -> str:
    """Why the run would stop within `steps`, if it would; its other faults are raised. Collective.

    The state is left as it was.
    """
    first, dt = run.step, run.timing.dt
    middles = np.linspace(first, run.timing.steps - 1, min(run.timing.steps - first, _MOST_TIMES)) + 0.5
    run.inputs.read_through(np.append(middles * dt, run.inputs.period))
    run.snapshot(run.case.diagnostics)
    fields = run.state | run.coupler.pools
    kept = {name: field.copy() for name, field in fields.items()}
    stepper = make_stepper(run, means)
    try:
        while run.step < first + steps:
            stepper.advance(first + steps)
    except IntegrationError as error:  # the measurements may still find sub-steps that serve
        return str(error)
    finally:
        run.step = first
        for name, field in fields.items():
            field[...] = kept[name]
    return ""
