"""Small systems with known solutions that do not touch each other, so that one kernel serves them all."""

import bgc_component as bgc

model = bgc.Model("assorted")
C = "mmol m-3"
one = model.parameter("one", 1.0, C, minimum=1e-3)
rate = model.parameter("rate", 1.0, "d-1", minimum=0)


def tracers(names, element):
    return [model.tracer(name, C, contains={element: 1}) for name in names.split()]


# A reversible exchange, whose rate has either sign. B is counted in moles.
(A,) = tracers("A", "exchanged")
B = model.tracer("B", "mol m-3", contains={"exchanged": 1})
model.process("exchange", rate * (A - B), {A: -1, B: +1})

# Logistic growth on a food, and a steady source against a decay.
food, eater = tracers("food eater", "eaten")
model.process("feeding", rate * food / one * eater, {food: -1, eater: +1})
(dust,) = tracers("dust", "iron")
model.process("deposition", model.input("dustfall", "mmol m-3 h-1", default=0), {dust: +1}, external=True)
model.process("scavenging", rate * dust, {dust: -1}, external=True)

# Rates with corners and infinite slopes. Only their products change.
x, y, least, soft, root = (model.tracer(name, C) for name in ("x", "y", "least", "soft", "root"))
sharpness = model.parameter("sharpness", 1e6, "1", minimum=1)
model.process("hard", rate * bgc.liebig(x, 2 * y), {least: 1})
model.process("smooth", rate * one * bgc.softmin(x / one, y / one, sharpness=sharpness), {soft: 1})
model.process("rooted", rate * (x * bgc.sqrt(x / one) + one * (y / one) ** 1.5), {root: 1})

# Sinking at a speed that grows with depth.
w = model.parameter("w", 0.0, "m d-1")
gain = model.parameter("gain", 0.0, "d-1")
model.tracer("snow", C, contains={"carbon": 2}, sinking=w + gain * model.input("depth"))
model.attenuation(water=model.parameter("k_w", 0.2, "m-1", minimum=0))
