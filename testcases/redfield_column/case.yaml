# A closed column whose bloom uses up all nitrate, and takes phosphate and carbon with it at Redfield's ratio.
# Nothing is grazed or remineralised, so all that is taken up stays organic.
title: Drawdown at Redfield's ratio
model:
  name: redfield
  parameters: {maximum_grazing: 0, remineralization_rate: 0, phyto_mortality_rate: 0.01, phyto_aggregation_rate: 0.002}
host: {type: column, depth: 100 m, layers: 20}
inputs:
  surface_par: 150 W m-2
  vertical_diffusivity: 0.01 m2 s-1
initial: {N: 20, PO4: 2, DIC: 2100, P: 0.1, Z: 0, D: 0}
time: {duration: 240 d, step: 12 h}
coupling: {substeps: 2, mass_fixer: false}
output:
  path: redfield_column.nc
  every: 1 d
  diagnostics: [chlorophyll, primary_production, export_nitrogen, export_carbon]
  export_depth: 50 m
