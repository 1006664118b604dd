"""A decays into B, which settles into mud."""

import bgc_component as bgc

model = bgc.Model("settling")
k = model.parameter("k", 0.25, "d-1")
w = model.parameter("w", 20.0, "m d-1")
A = model.tracer("A", "mmol m-3", initial=1.0, contains={"nitrogen": 1})
B = model.tracer("B", "mmol m-3", contains={"nitrogen": 1}, sinking=w)
model.pool("mud", "mmol m-2", contains={"nitrogen": 1}, collects=[B])
model.process("decay", k * A, {A: -1, B: +1})
