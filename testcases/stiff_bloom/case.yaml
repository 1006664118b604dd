# A bloom that runs out of nitrate within hours, which drives explicit schemes below zero.
title: A stiff bloom
model:
  file: model.py
host: {type: box, depth: 1 m}
time: {duration: 10 d, step: 1 h}
coupling: {splitting: lie, scheme: mprk22, substeps: 1, mass_fixer: false}  # one sub-step of a whole hour
output: {path: stiff_bloom.nc, every: 1 h}
