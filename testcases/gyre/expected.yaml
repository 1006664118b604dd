# No analytic result and no outside solver exist for the gyre. Its checks are invariants, and a regression:
# expected.csv holds what this package's own NumPy back end gave, which is written apart from the Fortran.
# That finds a change, or a fault of one back end. It cannot find a fault that both share, and on the NumPy
# back end it shows only that nothing has changed. tests/testcases/origins.py makes the table.
#
# The grid has half the cells along each axis, so that NumPy gets through in seconds.
a spring, against the NumPy back end:
  # With fixed sub-steps, round-off cannot tip a decision of the step control.
  set: [host.columns=20, host.rows=16, host.layers=8, time.duration=180d, coupling.substeps=4]
  checks:
    - name: basin means, every 10 days
      origin: regression (own NumPy back end)
      variables: [N, P, Z, D, primary_production, export_nitrogen]
      table: expected.csv
      relative: 1e-9
a month without the fixer:
  set: [host.columns=20, host.rows=16, host.layers=8, time.start=2001-04-01, time.duration=30d,
        coupling.mass_fixer=false]
  checks:
    - name: nitrogen is kept, fixer off
      origin: invariant
      variables: [total_nitrogen]
      change: ratio
      value: 1
      absolute: 1e-13
    - name: positive, fixer off
      origin: invariant
      variables: [N, P, Z, D]
      measure: minimum
      at_least: 0
      absolute: 0
a month without life:
  set: [host.columns=20, host.rows=16, host.layers=8, time.duration=30d, coupling.mass_fixer=false,
        "initial={N: 5, P: 0, Z: 0, D: 0}"]
  checks:
    - name: uniform nitrate stays uniform
      origin: invariant
      variables: [N]
      measure: maximum  # with the total kept, no cell can fall unless one rises
      value: 5
      relative: 1e-12
