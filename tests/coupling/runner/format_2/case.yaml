# Each restart file here is from this case with --set time.duration=3d and the splitting of its name.
# That is in the middle of a mean and of a window. Never write them again: they stand for those that users keep.
backend: numpy
model:
  file: model.py
  parameters: {k: 0.5 d-1}
host: {type: gyre, columns: 4, rows: 4, layers: 4}
initial: {A: 2 mmol m-3, mud: 1}
time: {start: 2001-01-01, calendar: 360_day, duration: 4 d, step: 2 h}
coupling: {scheme: mprk43, tolerance: 1e-5, every: 8}
output: {every: 2 d, means: [A, decay, export_nitrogen], export_depth: 1000}
