# A wind-driven basin with a seasonal mixed layer and a spring bloom. The host computes its own physics.
title: Spring bloom in a double gyre
model:
  name: npzd
host:
  type: gyre
initial:
  N: {file: nitrate.csv}
  P: 0.02
  Z: 0.02
  D: 0
time: {start: 2001-01-01, calendar: 360_day, duration: 360 d, step: 12 h}
coupling: {substeps: 4}  # half the cost of `auto` on the NumPy back end
output:
  path: gyre.nc
  every: 10 d
  diagnostics: [chlorophyll, primary_production, export_nitrogen]
