"""NetCDF files: their variables, coordinates, masks and records."""
