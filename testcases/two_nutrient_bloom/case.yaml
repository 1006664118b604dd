# The stiff bloom with phosphate, which runs out first and must keep its ratio to nitrate.
title: A bloom on two nutrients
model:
  file: model.py
host: {type: box, depth: 1 m}
time: {duration: 10 d, step: 1 h}
coupling: {splitting: lie, scheme: mprk22, substeps: 1, mass_fixer: false}  # one sub-step of a whole hour
output: {path: two_nutrient_bloom.nc, every: 1 h}
