"""A model with all that the shipped ones lack: a pool, fluxes, inputs of its own and speeds that vary."""

import bgc_component as bgc

model = bgc.Model("lagoon", "Algae, their remains and oxygen over a muddy floor.")

growth = model.parameter("growth", 1.2, "d-1", "maximum growth rate", minimum=0)
k_n = model.parameter("k_n", 0.5, "mmol m-3", "nutrient at half the maximum growth")
k_i = model.parameter("k_i", 30.0, "W m-2", "light at half the maximum growth")
death = model.parameter("death", 0.005, "h-1", "mortality")
decay = model.parameter("decay", 0.05, "d-1", "decay of the mud at 10 °C")
w = model.parameter("w", 2.0, "m d-1", "sinking speed of sparse detritus")
clumping = model.parameter("clumping", 4.0, "mmol m-3", "detritus that doubles its speed")
k_w = model.parameter("k_w", 0.1, "m-1", "attenuation by water")
k_c = model.parameter("k_c", 0.04, "m-1", "attenuation by algae at k_n")
saturation = model.parameter("saturation", 0.3, "mol m-3", "oxygen in equilibrium with the air")
k_o = model.parameter("k_o", 0.05, "mol m-3", "oxygen at half the fastest decay")
iron = model.parameter("iron", 5e-5, "1", "moles of iron in a mole of organic nitrogen")
piston = model.input("piston", "m d-1", "gas transfer velocity", default=2.0, surface=True)

organic = {"nitrogen": 1, "iron": iron, "oxygen": -8}
N = model.tracer("N", "mmol m-3", "nutrient", initial=5.0, contains={"nitrogen": 1, "iron": iron})
A = model.tracer("A", "mmol m-3", "algae", initial=0.5, contains=organic, sinking=-w / 10)
D = model.tracer("D", "mmol m-3", "detritus", initial=0.5, contains=organic)
O2 = model.tracer("O2", "mol m-3", "oxygen", initial=0.25, contains={"oxygen": 1})
model.set_sinking(D, w * (1 + D / clumping))
mud = model.pool("mud", "mol m-2", "nitrogen in the mud", initial=0.01, contains=organic, collects=[A, D])

limit = bgc.monod(N, k_n) * bgc.monod(model.input("par"), k_i)
model.process("uptake", growth * limit * A, {N: -1, A: +1, O2: +8})
model.process("mortality", death * A, {A: -1, D: +1})
model.surface_flux("aeration", piston * (saturation - O2), {O2: +1})
warmth = bgc.q10(model.input("temperature"), 2, 10)
model.floor_flux("release", decay * warmth * bgc.monod(O2, k_o) * mud, {mud: -1, N: +1, O2: -8})
model.attenuation(water=k_w, shading=k_c * (A / k_n) ** 0.7)
