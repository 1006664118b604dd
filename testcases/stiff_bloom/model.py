"""The stiff test problem of Burchard et al. (2005): a bloom that exhausts its nutrient within hours."""

import bgc_component as bgc

model = bgc.Model("stiff_bloom", "A bloom without light, whose half-saturation is tiny against its nutrient.")
mu = model.parameter("maximum_growth", 1.0, "d-1", "maximum growth rate", minimum=0)
k_n = model.parameter("nutrient_half_saturation", 0.01, "mmol m-3", "nitrate at half the uptake", minimum=0)
g = model.parameter("maximum_grazing", 0.5, "d-1", "grazing rate on plentiful prey", minimum=0)
ivlev = model.parameter("ivlev", 1.1, "m3 mmol-1", "Ivlev's constant", minimum=0)

nitrogen = {"nitrogen": 1}
N = model.tracer("N", "mmol m-3", "nitrate", initial=8.0, contains=nitrogen)
P = model.tracer("P", "mmol m-3", "phytoplankton", initial=2.0, contains=nitrogen)
Z = model.tracer("Z", "mmol m-3", "zooplankton", initial=1.0, contains=nitrogen)
D = model.tracer("D", "mmol m-3", "detritus", initial=4.0, contains=nitrogen)

model.process("uptake", mu * bgc.monod(N, k_n) * P, {N: -1, P: +1})
model.process("grazing", g * (1 - bgc.exp(-((ivlev * P) ** 2))) * Z, {P: -1, Z: +1})
for name, default, donor, products in [
    ("phyto_respiration", 0.01, P, {N: 1}),
    ("phyto_mortality", 0.05, P, {D: 1}),
    ("zoo_respiration", 0.01, Z, {N: 1}),
    ("zoo_mortality", 0.02, Z, {D: 1}),
    ("remineralization", 0.003, D, {N: 1}),
]:
    rate = model.parameter(f"{name}_rate", default, "d-1", name.replace("_", " "), minimum=0)
    model.process(name, rate * donor, {donor: -1, **products})
