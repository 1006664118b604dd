"""The least that a model can be: one tracer, and no parameter, element or process."""

import bgc_component as bgc

model = bgc.Model("bare")
model.tracer("dye", "1", initial=1.0)
