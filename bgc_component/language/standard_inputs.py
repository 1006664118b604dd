"""The inputs that every host knows by name."""

import sympy

from bgc_component import units
from bgc_component.language.balance import convert
from bgc_component.language.declarations import Input
from bgc_component.language.expression import Expression, declared_unit, on_scale
from bgc_component.language.symbolic import number

STANDARD_INPUTS = {
    entry.name: entry
    for entry in (
        Input("par", "W m-2", "photosynthetically active radiation"),
        Input("surface_par", "W m-2", "photosynthetically active radiation below the surface", surface=True),
        Input("shortwave", "W m-2", "shortwave radiation at the surface", surface=True),
        Input(
            "par_fraction", "1", "photosynthetically active share of shortwave", default=0.43, surface=True
        ),
        Input("ice_fraction", "1", "share of the surface under ice", default=0.0, surface=True),
        Input("temperature", "degC", "sea water temperature"),
        Input("salinity", "1e-3", "sea water salinity"),
        Input("depth", "m", "depth of the cell's centre"),
    )
}


def in_units(standard: Input, text: str) -> Expression:
    """A standard input in other units, which for light may count photons."""
    value = Expression(sympy.Symbol(standard.name), declared_unit(standard.units))
    wanted = declared_unit(text)
    if standard.name in ("par", "surface_par") and wanted.is_convertible(declared_unit("mol m-2 s-1")):
        value *= Expression(number(units.PHOTONS_PER_JOULE), declared_unit("umol J-1"))
    formula = convert(value, text, "it")
    zero = float(units.parse("degC").convert(0.0, units.parse(text))) if standard.name == "temperature" else 0
    label = standard.name if text == standard.units else f"{standard.name}[{text}]"
    return on_scale(Expression(formula + number(zero), wanted, label), text, zero)
