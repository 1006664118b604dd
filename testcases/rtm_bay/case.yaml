# Two years of a well-mixed bay, 10 m deep, with the light of its middle.
title: Two years in a shallow bay
model:
  name: rtm
host: {type: box, depth: 10 m}
inputs:
  surface_par: {mean: 270, amplitude: 220, period: 365 d, delay: 81 d, units: umol m-2 s-1}
time: {duration: 730 d, step: 2 h}
coupling: {splitting: lie, scheme: rk4, substeps: 1, light: centre}
output:
  path: rtm_bay.nc
  every: 1 d
  diagnostics: [chlorophyll, primary_production]
