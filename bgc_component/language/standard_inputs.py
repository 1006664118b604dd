"""The inputs that every host knows by name."""

from bgc_component.language.declarations import Input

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
