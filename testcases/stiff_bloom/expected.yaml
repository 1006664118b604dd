# expected.csv is the same problem solved by SciPy's Radau (rtol 1e-12), every half day.
steps of an hour:
  checks:
    - name: day 10, at steps of 1 h
      origin: SciPy (Radau)
      variables: &tracers [N, P, Z, D]
      table: expected.csv
      day: 10
      absolute: 0.005
steps of a day:
  set: [time.step=1d, output.every=1d]
  checks:
    - name: day 10, at steps of 1 d
      origin: SciPy (Radau)
      variables: *tracers
      table: expected.csv
      day: 10
      absolute: 0.5
    - name: positive, at steps of 1 d
      origin: invariant
      variables: *tracers
      at_least: 0
      absolute: 0
    - name: conserved, at steps of 1 d
      origin: invariant
      variables: [total_nitrogen]
      change: ratio
      value: 1
      absolute: 1e-13
automatic sub-steps:
  set: [time.step=12h, output.every=12h, coupling.scheme=mprk43, coupling.substeps=auto, coupling.tolerance=1e-4]
  checks:
    - name: all days, adaptive mprk43
      origin: SciPy (Radau)
      variables: *tracers
      table: expected.csv
      relative: 1e-3  # ten times what one sub-step may err by
