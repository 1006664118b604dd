"""The NPZD model of Kuhn, Fennel and Mattern (2015, Progress in Oceanography 138)."""

from functools import partial

import bgc_component as bgc

model = bgc.Model(
    "kuhn2015",
    "The NPZD model of Kuhn, Fennel and Mattern (2015), as OceanBioME's manual states it: temperature scales "
    "growth, respiration, excretion and mortality. The defaults for light are ours, not the paper's.",
)
parameter = partial(model.parameter, minimum=0)

alpha = parameter(
    "initial_photosynthetic_slope", 0.1953, "m2 W-1 d-1", "growth per unit of dim light", symbol="α"
)
mu_0 = parameter("base_maximum_growth", 0.6989, "d-1", "maximum growth rate at 0 °C", symbol="μ₀")
k_n = parameter(
    "nutrient_half_saturation", 2.3868, "mmol m-3", "nutrient at half the maximum uptake", symbol="k_N"
)
l_pn = parameter("base_respiration_rate", 0.066, "d-1", "phytoplankton respiration at 0 °C", symbol="l_PN")
l_pd = parameter("phyto_base_mortality_rate", 0.0101, "d-1", "phytoplankton mortality at 0 °C", symbol="l_PD")
g = parameter("maximum_grazing_rate", 2.1522, "d-1", "grazing rate on plentiful prey", symbol="g")
k_p = parameter(
    "grazing_half_saturation", 0.5573, "mmol m-3", "prey at half the maximum grazing", symbol="k_P"
)
beta = parameter(
    "assimilation_efficiency", 0.9116, "1", "share of grazing that is assimilated", maximum=1, symbol="β"
)
l_zn = parameter("base_excretion_rate", 0.0102, "d-1", "zooplankton excretion at 0 °C", symbol="l_ZN")
l_zd = parameter(
    "zoo_base_mortality_rate", 0.3395, "m3 mmol-1 d-1", "zooplankton mortality at 0 °C", symbol="l_ZD"
)
r = parameter("remineralization_rate", 0.1213, "d-1", "decay of detritus", symbol="r")
w_p = model.parameter("phyto_sinking_speed", 0.2551, "m d-1", "downward speed of phytoplankton", symbol="w_P")
w_d = model.parameter("detritus_sinking_speed", 2.7489, "m d-1", "downward speed of detritus", symbol="w_D")
k_w = parameter("water_attenuation", 0.04, "m-1", "attenuation of light by water", symbol="k_w")
k_c = parameter(
    "chlorophyll_attenuation", 0.025, "m2 mg-1", "attenuation of light by chlorophyll", symbol="k_c"
)
theta = parameter("chlorophyll_to_nitrogen", 1.59, "mg mmol-1", "chlorophyll in phytoplankton", symbol="θ")

nitrogen = {"nitrogen": 1}
N = model.tracer("N", "mmol m-3", "nutrient", initial=10.0, contains=nitrogen)
P = model.tracer("P", "mmol m-3", "phytoplankton", initial=0.1, contains=nitrogen, sinking=w_p)
Z = model.tracer("Z", "mmol m-3", "zooplankton", initial=0.01, contains=nitrogen)
D = model.tracer("D", "mmol m-3", "detritus", initial=0.0, contains=nitrogen, sinking=w_d)

par = model.input("par")
q = bgc.q10(model.input("temperature"), 1.88)
mu = mu_0 * q

uptake = model.process("uptake", mu * bgc.monod(N, k_n) * bgc.smith(par, alpha, mu) * P, {N: -1, P: +1})
model.process("grazing", g * bgc.holling3(P, k_p) * Z, {P: -1, Z: beta, D: 1 - beta})
model.process("respiration", l_pn * q * P, {P: -1, N: +1})
model.process("phyto_mortality", l_pd * q * P, {P: -1, D: +1})
model.process("excretion", l_zn * q * Z, {Z: -1, N: +1})
model.process("zoo_mortality", l_zd * q * Z**2, {Z: -1, D: +1})
model.process("remineralization", r * D, {D: -1, N: +1})

model.attenuation(water=k_w, shading=k_c * theta * P)
bgc.plankton_diagnostics(model, chlorophyll=theta * P, uptake=uptake)
