# A layer of depth h gains nitrate at the rate Q and loses detritus at the rate w D / h, so in a steady state
# D = Q h / w, whatever the food web does. Here Q h = 2 mmol m-2 d-1 and w = 5 m d-1.
#
# expected.csv is the way there: the model's equations, written out apart from this package and solved by
# SciPy's Radau (rtol 1e-12). tests/testcases/origins.py makes it.
#
# The error is of second order in the step. The tolerances are three times the square of the sinking's
# Courant number, w dt / h = 0.0083.
to the steady state:
  checks:
    - name: all tracers, every 10 days
      origin: SciPy (Radau)
      variables: [N, P, Z, D]
      table: expected.csv
      relative: 2e-4
    - name: steady detritus, Q h / w
      origin: analytic
      variables: [D]
      day: 300
      value: 0.4
      relative: 2e-4
    - name: the supply is booked
      origin: analytic
      variables: [budget_nitrogen_boundaries]
      day: 300
      value: 600
      relative: 1e-12
    - name: nothing else is gained or lost
      origin: invariant
      variables: [budget_nitrogen_kernel, budget_nitrogen_host_error, budget_nitrogen_fixer]
      value: 0
      absolute: 1e-10  # mmol m-2, of an inventory above 100
