"""The textbook NPZD model with phosphate and inorganic carbon."""

import bgc_component as bgc
from bgc_component.models import npzd

model = npzd.define(
    bgc.Model(
        "redfield",
        "The model npzd with dissolved phosphate and inorganic carbon. Organic matter is 106 C : 16 N : 1 P; "
        "nitrate, phosphate and light limit growth together, and all three elements are conserved.",
    ),
    redfield=True,
)
