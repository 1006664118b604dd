# A stirred layer of depth H grows at the rate r = a I (1 - exp(-K H)) / (K H) - m. With the slope a = 0.006,
# the light I = 40, the attenuation K = 0.08 and the loss m = 0.12, r is zero at H = 19.9203 m.
#
# Between two stirrings each layer grows alone. That adds half the step times the variance of growth over depth
# to r, or 1.6e-5 d-1. The tolerance is twice that, and a twentieth of r: a wrong sign cannot pass.
above the critical depth:
  checks:
    - name: 19.72 m deep, it blooms
      origin: analytic
      variables: [P]
      change: growth
      value: 7.19569e-04  # d-1
      absolute: 3.2e-5
below the critical depth:
  set: [host.depth=20.12 m]
  checks:
    - name: 20.12 m deep, it declines
      origin: analytic
      variables: [P]
      change: growth
      value: -7.10873e-04
      absolute: 3.2e-5
