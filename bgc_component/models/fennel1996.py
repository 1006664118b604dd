"""The NPZD model of Fennel and Neumann (1996), as modified by Burchard et al. (2005)."""

from functools import partial

import bgc_component as bgc

model = bgc.Model(
    "fennel1996",
    "The NPZD model of Fennel and Neumann (1996), as modified by Burchard et al. (2005). Names and signs "
    "are those of FABM's gotm/npzd, so its settings carry over: a negative speed sinks.",
)
parameter = partial(model.parameter, minimum=0)

p0 = parameter("p0", 0.0225, "mmol m-3", "seed stock of phytoplankton")
z0 = parameter("z0", 0.0225, "mmol m-3", "seed stock of zooplankton")
kc = parameter("kc", 0.03, "m2 mmol-1", "attenuation of light by phytoplankton and detritus")
kw = parameter("kw", 1 / 23, "m-1", "attenuation of light by water")
i_min = parameter("i_min", 25.0, "W m-2", "lowest optimal light, and the edge of the lit zone")
rmax = parameter("rmax", 1.0, "d-1", "uptake rate at optimal light and plentiful nutrient")
gmax = parameter("gmax", 0.5, "d-1", "grazing rate on plentiful prey")
iv = parameter("iv", 1.1, "m3 mmol-1", "steepness of the grazing response")
alpha = parameter("alpha", 0.3, "mmol m-3", "nutrient at half the maximum uptake")
rpn = parameter("rpn", 0.01, "d-1", "phytoplankton respiration")
rzn = parameter("rzn", 0.01, "d-1", "zooplankton excretion")
rdn = parameter("rdn", 0.003, "d-1", "decay of detritus")
rpdu = parameter("rpdu", 0.02, "d-1", "phytoplankton mortality in the lit zone")
rpdl = parameter("rpdl", 0.1, "d-1", "phytoplankton mortality below the lit zone")
rzd = parameter("rzd", 0.02, "d-1", "zooplankton mortality")
w_p = model.parameter("w_p", -1.0, "m d-1", "upward speed of phytoplankton")
w_d = model.parameter("w_d", -5.0, "m d-1", "upward speed of detritus")
theta = parameter(
    "chlorophyll_to_nitrogen", 1.59, "mg mmol-1", "chlorophyll in phytoplankton, for output", symbol="θ"
)

nitrogen = {"nitrogen": 1}
nut = model.tracer("nut", "mmol m-3", "nutrient", initial=4.5, contains=nitrogen)
phy = model.tracer("phy", "mmol m-3", "phytoplankton", initial=0.0, contains=nitrogen, sinking=-w_p)
zoo = model.tracer("zoo", "mmol m-3", "zooplankton", initial=0.0, contains=nitrogen)
det = model.tracer("det", "mmol m-3", "detritus", initial=4.5, contains=nitrogen, sinking=-w_d)

par = model.input("par")
i_opt = bgc.maximum(model.input("surface_par") / 4, i_min)

growth = rmax * bgc.steele(par, i_opt) * bgc.monod(nut, alpha)
uptake = model.process("uptake", growth * (phy + p0), {nut: -1, phy: +1})
model.process("grazing", gmax * bgc.ivlev(phy**2, iv**2) * (zoo + z0), {phy: -1, zoo: +1})
model.process("respiration", rpn * phy, {phy: -1, nut: +1})
model.process("excretion", rzn * zoo, {zoo: -1, nut: +1})
model.process("remineralization", rdn * det, {det: -1, nut: +1})
model.process("phyto_mortality", bgc.where(par >= i_min, rpdu, rpdl) * phy, {phy: -1, det: +1})
model.process("zoo_mortality", rzd * zoo, {zoo: -1, det: +1})

model.attenuation(water=kw, shading=kc * (phy + det + p0))
bgc.plankton_diagnostics(model, chlorophyll=theta * phy, uptake=uptake)
