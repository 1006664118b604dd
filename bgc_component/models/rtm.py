"""The bay model of the dynamic-R/RTM course."""

from functools import partial

import bgc_component as bgc

model = bgc.Model(
    "rtm",
    "The bay model of the dynamic-R/RTM course, in moles of nitrogen and photons. Nothing sinks or shades.",
)
parameter = partial(model.parameter, minimum=0)

r_uptake = parameter("rUptake", 1.0, "d-1", "maximum uptake rate")
ks_par = parameter("ksPAR", 140.0, "umol m-2 s-1", "light at half the maximum uptake")
ks_din = parameter("ksDIN", 1e-3, "mol m-3", "nutrient at half the maximum uptake")
r_grazing = parameter("rGrazing", 1.0, "d-1", "maximum grazing rate")
ks_grazing = parameter("ksGrazing", 1e-3, "mol m-3", "prey at half the maximum grazing")
p_faeces = parameter("pFaeces", 0.3, "1", "share of grazing that becomes faeces", maximum=1)
r_excretion = parameter("rExcretion", 0.1, "d-1", "zooplankton excretion")
r_mortality = parameter("rMortality", 400.0, "m3 mol-1 d-1", "zooplankton mortality")
r_mineralisation = parameter("rMineralisation", 0.05, "d-1", "decay of detritus")
k_w = parameter("water_attenuation", 0.05, "m-1", "attenuation of light by water", symbol="k_w")
theta = parameter(
    "chlorophyll_to_nitrogen", 1.59, "mg mmol-1", "chlorophyll in phytoplankton, for output", symbol="θ"
)

nitrogen = {"nitrogen": 1}
DIN = model.tracer("DIN", "mol m-3", "dissolved inorganic nitrogen", initial=0.010, contains=nitrogen)
PHYTO = model.tracer("PHYTO", "mol m-3", "phytoplankton", initial=0.0005, contains=nitrogen)
ZOO = model.tracer("ZOO", "mol m-3", "zooplankton", initial=0.0003, contains=nitrogen)
DET = model.tracer("DET", "mol m-3", "detritus", initial=0.005, contains=nitrogen)

par = model.input("par", "umol m-2 s-1")

growth = r_uptake * bgc.monod(par, ks_par) * bgc.monod(DIN, ks_din)
uptake = model.process("uptake", growth * PHYTO, {DIN: -1, PHYTO: +1})
grazing = r_grazing * bgc.holling2(PHYTO, ks_grazing) * ZOO
model.process("grazing", grazing, {PHYTO: -1, ZOO: 1 - p_faeces, DET: p_faeces})
model.process("excretion", r_excretion * ZOO, {ZOO: -1, DIN: +1})
model.process("mortality", r_mortality * ZOO**2, {ZOO: -1, DET: +1})
model.process("mineralisation", r_mineralisation * DET, {DET: -1, DIN: +1})

model.attenuation(water=k_w)
bgc.plankton_diagnostics(model, chlorophyll=theta * PHYTO, uptake=uptake)
