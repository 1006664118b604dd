# 100 m of 20 mmol m-3 hold 2000 mmol m-2 of nitrate. At 106 C : 16 N : 1 P, using it all up takes
# 125 mmol m-2 of phosphate and 13250 mmol m-2 of carbon.
to exhaustion:
  checks:
    - name: 2.000 mol N m-2 drawn down
      origin: analytic
      variables: [N]
      measure: integral
      change: difference
      day: 240
      value: -2000
      relative: 1e-9
    - name: 0.1250 mol P m-2 drawn down
      origin: analytic
      variables: [PO4]
      measure: integral
      change: difference
      day: 240
      value: -125
      relative: 1e-9
    - name: 13.25 mol C m-2 drawn down
      origin: analytic
      variables: [DIC]
      measure: integral
      change: difference
      day: 240
      value: -13250
      relative: 1e-9
    - name: N, P and C are kept
      origin: invariant
      variables: [total_nitrogen, total_phosphorus, total_carbon]
      change: ratio
      value: 1
      absolute: 1e-13
    - name: positive
      origin: invariant
      variables: [N, P, Z, D, PO4, DIC]
      measure: minimum
      at_least: 0
      absolute: 0
