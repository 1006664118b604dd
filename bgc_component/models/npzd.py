"""The textbook NPZD model, with its structure left to choices."""

from functools import partial, reduce
from operator import mul

import bgc_component as bgc

Operand = bgc.Expression | float


def define(model: bgc.Model, *, redfield: bool = False) -> bgc.Model:
    """Declare the food web in `model`: in nitrogen alone, or with Redfield's phosphate and carbon."""
    parameter = partial(model.parameter, minimum=0)
    share = partial(model.parameter, units="1", minimum=0, maximum=1)

    mu = parameter("maximum_growth", 1.0, "d-1", "maximum growth rate", symbol="μ")
    alpha = parameter("photosynthetic_slope", 0.04, "m2 W-1 d-1", "growth per unit of dim light", symbol="α")
    k_n = parameter(
        "nutrient_half_saturation", 0.5, "mmol m-3", "nitrate at half the maximum uptake", symbol="K_N"
    )
    a = model.parameter("sharpness", 20.0, "1", "sharpness of the soft minimum", minimum=1, symbol="a")
    g = parameter("maximum_grazing", 0.6, "d-1", "grazing rate on plentiful prey", symbol="g")
    k_g = parameter(
        "grazing_half_saturation", 1.0, "mmol m-3", "prey at half the maximum grazing", symbol="K_g"
    )
    gamma = share(
        "assimilation_efficiency", 0.7, description="share of grazing that is assimilated", symbol="γ"
    )
    m_p = parameter("phyto_mortality_rate", 0.05, "d-1", "linear phytoplankton mortality", symbol="m_P")
    m_pp = parameter(
        "phyto_aggregation_rate", 0.05, "m3 mmol-1 d-1", "quadratic phytoplankton mortality", symbol="m_PP"
    )
    r_z = parameter("zoo_respiration_rate", 0.05, "d-1", "zooplankton respiration", symbol="r_Z")
    m_z = parameter("zoo_mortality_rate", 0.02, "d-1", "linear zooplankton mortality", symbol="m_Z")
    m_zz = parameter(
        "zoo_predation_rate", 0.2, "m3 mmol-1 d-1", "quadratic zooplankton mortality", symbol="m_ZZ"
    )
    phi = share(
        "zoo_detritus_share", 0.7, description="share of dead zooplankton that becomes detritus", symbol="φ"
    )
    lambda_ = parameter("remineralization_rate", 0.1, "d-1", "decay of detritus", symbol="λ")
    w = model.parameter("detritus_sinking_speed", 5.0, "m d-1", "downward speed of detritus", symbol="w")
    k_w = parameter("water_attenuation", 0.04, "m-1", "attenuation of one-band light by water", symbol="k_w")
    k_c = parameter(
        "chlorophyll_attenuation",
        0.025,
        "m2 mg-1",
        "attenuation of one-band light by chlorophyll",
        symbol="k_c",
    )
    theta = parameter(
        "chlorophyll_to_nitrogen", 1.59, "mg mmol-1", "chlorophyll in phytoplankton", symbol="θ"
    )

    colimitation = model.choice("colimitation", ["product", "liebig", "softmin"], "how limitations combine")
    unassimilated = model.choice("unassimilated_to", ["detritus", "nutrient"], "pellets, or sloppy feeding")
    phyto_loss = model.choice("phyto_loss_to", ["detritus", "nutrient"], "where dead phytoplankton goes")
    bands = model.choice("light_bands", ["one", "two"], "one band of light, or a red and a blue one")

    ratios = {element: bgc.redfield(1.0, "nitrogen", element) for element in ("phosphorus", "carbon")}
    organic = {"nitrogen": 1.0} | (ratios if redfield else {})
    N = model.tracer("N", "mmol m-3", "nitrate", initial=8.0, contains={"nitrogen": 1})
    P = model.tracer("P", "mmol m-3", "phytoplankton nitrogen", initial=0.1, contains=organic)
    Z = model.tracer("Z", "mmol m-3", "zooplankton nitrogen", initial=0.05, contains=organic)
    D = model.tracer("D", "mmol m-3", "detrital nitrogen", initial=0.0, contains=organic, sinking=w)

    limits = [bgc.monod(N, k_n), bgc.saturating_light(model.input("par"), alpha, mu)]
    dissolved = {N: 1.0}  # what one unit of organic nitrogen turns into
    if redfield:
        k_p = parameter(
            "phosphate_half_saturation",
            0.03125,
            "mmol m-3",
            "phosphate at half the maximum uptake",
            symbol="K_PO4",
        )
        PO4 = model.tracer("PO4", "mmol m-3", "phosphate", initial=0.5, contains={"phosphorus": 1})
        DIC = model.tracer(
            "DIC", "mmol m-3", "dissolved inorganic carbon", initial=2100.0, contains={"carbon": 1}
        )
        limits.append(bgc.monod(PO4, k_p))
        dissolved |= {PO4: ratios["phosphorus"], DIC: ratios["carbon"]}

    def dissolving(amount: Operand) -> dict[bgc.Expression, Operand]:
        return {tracer: amount * ratio for tracer, ratio in dissolved.items()}

    limit = colimitation(
        product=reduce(mul, limits), liebig=bgc.liebig(*limits), softmin=bgc.softmin(*limits, sharpness=a)
    )
    pellets = (1 - gamma) * unassimilated(detritus=1, nutrient=0)
    sloppy = (1 - gamma) * unassimilated(detritus=0, nutrient=1)
    dead = phyto_loss(detritus=1, nutrient=0)

    uptake = model.process("uptake", mu * limit * P, {P: +1, **dissolving(-1)})
    model.process(
        "grazing", g * bgc.holling2(P, k_g) * Z, {P: -1, Z: gamma, D: pellets, **dissolving(sloppy)}
    )
    model.process("phyto_mortality", (m_p + m_pp * P) * P, {P: -1, D: dead, **dissolving(1 - dead)})
    model.process("zoo_respiration", r_z * Z, {Z: -1, **dissolving(1)})
    model.process("zoo_mortality", (m_z + m_zz * Z) * Z, {Z: -1, D: phi, **dissolving(1 - phi)})
    model.process("remineralization", lambda_ * D, {D: -1, **dissolving(1)})

    model.attenuation(water=k_w, shading=k_c * theta * P, share=bands(one=1, two=0))
    bgc.two_band_light(model, theta * P, share=bands(one=0, two=1))
    bgc.plankton_diagnostics(model, chlorophyll=theta * P, uptake=uptake)
    return model


model = define(
    bgc.Model(
        "npzd",
        "The textbook NPZD model. Its defaults are round values of our choosing, of the size usual for "
        "temperate seas and fitted to no site; those for light are the same as in kuhn2015.",
    )
)
