"""A case's observations, read as the report will read them."""

import warnings

from bgc_component.errors import BgcWarning, InputError
from coupling.cases.simulation import Simulation
from coupling.inputs import read_observations
from coupling.inputs.provenance import Provenance
from coupling.output import metadata


def observations_read(run: Simulation) -> list[str]:
    """A line for each, on how it was read. A fault is only a warning, as it would not stop the run."""
    variables, lines = metadata.field_variables(run), []
    for label, spec in run.case.observations.items():
        variable = variables[spec.compare or label]
        try:
            found = read_observations(
                spec,
                variable.units,
                run.timing.clock,
                run.case.directory,
                label,
                substance=variable.substance,
            )
        except InputError as error:
            warnings.warn(f"The report will not show observations.{label}: {error}", BgcWarning, stacklevel=2)
        else:
            extremes = found.values.min(), found.values.max()
            lines.append(
                f"observed {label}: {Provenance(found.origin, list(found.notes), extremes=extremes)}"
            )
    return lines
