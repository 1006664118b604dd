# expected.csv is the same problem solved by R's deSolve 1.34 (lsoda, rtol 1e-12), every fifth day.
two years:
  checks:
    - name: all tracers, every 5 days
      origin: deSolve (lsoda)
      variables: [DIN, PHYTO, ZOO, DET]
      table: expected.csv
      relative: 1e-4
    - name: nitrogen is kept
      origin: analytic
      variables: [total_nitrogen]
      value: 0.158  # mol m-2: 10 m of 0.0158 mol m-3
      relative: 1e-12
