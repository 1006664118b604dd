"""Groups of declarations that many models share."""

from functools import partial

from bgc_component.language.blocks import redfield
from bgc_component.language.expression import Expression, Operand
from bgc_component.language.model import Model

# Attenuation by water [m-1], by pigment [m-1] and the pigment's exponent, as in OceanBioME.
_BANDS = {"red": (0.225, 0.037, 0.629), "blue": (0.0232, 0.074, 0.674)}


def two_band_light(model: Model, chlorophyll: Operand, *, share: Operand = 1) -> None:
    """Declare a red and a blue band with half of the light each, and their parameters."""
    parameter = partial(model.parameter, minimum=0)
    scale = parameter("pigment_scale", 0.7, "mg m-3", "chlorophyll at one unit of pigment", minimum=1e-6)
    for colour, (water, pigment, exponent) in _BANDS.items():
        light = f"attenuation of {colour} light by"
        k = parameter(f"{colour}_water_attenuation", water, "m-1", f"{light} water", symbol=f"k_{colour}")
        chi = parameter(
            f"{colour}_pigment_attenuation", pigment, "m-1", f"{light} pigment", symbol=f"χ_{colour}"
        )
        e = parameter(f"{colour}_pigment_exponent", exponent, "1", "power of pigment", symbol=f"e_{colour}")
        model.attenuation(k, chi * (chlorophyll / scale) ** e, share=share / 2)


def plankton_diagnostics(model: Model, *, chlorophyll: Operand, uptake: Expression) -> None:
    """Declare chlorophyll, and primary production from the uptake of nitrogen, under their usual names."""
    carbon = redfield(uptake, "nitrogen", "carbon")
    model.diagnostic("chlorophyll", chlorophyll, "mg m-3", "chlorophyll")
    model.diagnostic("primary_production", uptake, "mmol m-3 d-1", "primary production of nitrogen")
    model.diagnostic("primary_production_carbon", carbon, "mmol m-3 d-1", "primary production of carbon")
