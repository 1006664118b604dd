# A mixed layer that is fed nitrate and loses detritus, on its way to a steady state.
title: An open mixed layer
model:
  name: npzd
  parameters: {detritus_sinking_speed: 5 m d-1}
host:
  type: box
  depth: 50 m
  supply: {N: 2 mmol m-2 d-1}
inputs:
  surface_par: 100 W m-2
initial: {N: 2, P: 0.1, Z: 0.05, D: 0}
time: {duration: 300 d, step: 2 h}
coupling: {floor: open, scheme: mprk43, substeps: 2}
output:
  path: open_box.nc
  every: 1 d
  diagnostics: [chlorophyll, primary_production, export_nitrogen]
  export_depth: 50 m
