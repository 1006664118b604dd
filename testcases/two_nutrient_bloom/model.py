"""The stiff bloom of Burchard et al. (2005) with phosphate, so that uptake has two donors."""

import bgc_component as bgc

model = bgc.Model("two_nutrient_bloom", "A bloom without light, ended by the scarcer of two nutrients.")
mu = model.parameter("maximum_growth", 1.0, "d-1", "maximum growth rate", minimum=0)
k_n = model.parameter("nutrient_half_saturation", 0.01, "mmol m-3", "nitrate at half the uptake", minimum=0)
k_p = model.parameter("phosphate_half_saturation", 0.000625, "mmol m-3", "the same of phosphate", minimum=0)
g = model.parameter("maximum_grazing", 0.5, "d-1", "grazing rate on plentiful prey", minimum=0)
ivlev = model.parameter("ivlev", 1.1, "m3 mmol-1", "Ivlev's constant", minimum=0)

organic = {"nitrogen": 1, "phosphorus": 1 / 16}
N = model.tracer("N", "mmol m-3", "nitrate", initial=8.0, contains={"nitrogen": 1})
P = model.tracer("P", "mmol m-3", "phytoplankton", initial=2.0, contains=organic)
Z = model.tracer("Z", "mmol m-3", "zooplankton", initial=1.0, contains=organic)
D = model.tracer("D", "mmol m-3", "detritus", initial=4.0, contains=organic)
PO4 = model.tracer("PO4", "mmol m-3", "phosphate", initial=0.3, contains={"phosphorus": 1})
dissolved = {N: 1, PO4: 1 / 16}

limit = bgc.liebig(bgc.monod(N, k_n), bgc.monod(PO4, k_p))
model.process("uptake", mu * limit * P, {N: -1, PO4: -1 / 16, P: +1})
model.process("grazing", g * (1 - bgc.exp(-((ivlev * P) ** 2))) * Z, {P: -1, Z: +1})
for name, default, donor, products in [
    ("phyto_respiration", 0.01, P, dissolved),
    ("phyto_mortality", 0.05, P, {D: 1}),
    ("zoo_respiration", 0.01, Z, dissolved),
    ("zoo_mortality", 0.02, Z, {D: 1}),
    ("remineralization", 0.003, D, dissolved),
]:
    rate = model.parameter(f"{name}_rate", default, "d-1", name.replace("_", " "), minimum=0)
    model.process(name, rate * donor, {donor: -1, **products})
