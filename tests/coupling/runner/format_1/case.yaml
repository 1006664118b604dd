# Version 0.1.0 wrote restart.nc from this case with --set time.duration=3d, in the middle of a mean.
backend: numpy
model:
  file: model.py
  parameters: {k: 0.5 d-1}
host: {type: gyre, columns: 4, rows: 4, layers: 4}
initial: {A: 2 mmol m-3, mud: 1}
time: {start: 2001-01-01, calendar: 360_day, duration: 4 d, step: 2 h}
coupling: {splitting: strang, scheme: mprk43, substeps: auto, tolerance: 1e-5, mass_fixer: true}
output: {path: settling.nc, every: 2 d, diagnostics: [decay], means: [A]}
restart: {path: restart.nc, every: 2 d}
