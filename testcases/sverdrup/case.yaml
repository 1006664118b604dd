# A stirred layer 1 % shallower than Sverdrup's critical depth of 19.92 m, so that it just blooms.
# The parameters reduce npzd to his assumptions: growth in proportion to light, and one constant loss.
title: A mixed layer just above the critical depth
model:
  name: npzd
  parameters:
    photosynthetic_slope: 0.006 m2 W-1 d-1
    phyto_mortality_rate: 0.12 d-1
    water_attenuation: 0.08 m-1
    maximum_growth: 1e6 d-1  # light never saturates
    nutrient_half_saturation: 1e-9 mmol m-3  # nor does nitrate limit
    chlorophyll_attenuation: 0
    maximum_grazing: 0
    phyto_aggregation_rate: 0
    phyto_loss_to: nutrient
host: {type: column, depth: 19.72 m, layers: 10}
inputs:
  surface_par: 40 W m-2
  vertical_diffusivity: 10 m2 s-1
initial: {N: 8, P: 0.1, Z: 0, D: 0}
time: {duration: 10 d, step: 15 min}
coupling: {splitting: lie, scheme: rk4, substeps: 1}
output:
  path: sverdrup.nc
  every: 1 d
  diagnostics: [par, primary_production]
