"""A model whose names and texts are at odds with Fortran, its preprocessor, FABM and fabm.yaml."""

import bgc_component as bgc

TEXT = 'It\'s "quoted" & [odd]: _GET_( /* \\\n#error ! ' + "long " * 30

model = bgc.Model("Light!", TEXT)
dt = model.parameter("dt", 0.5, "d-1", TEXT)
DT = model.parameter("DT", 0.25, "d-1")
name = model.parameter("μ", 2.0, "1")
cache = model.parameter("get_parameter", 3.0, "1")
pick = model.choice("do", ["it's", "It's"], TEXT)
wind = model.input("self", "1", TEXT, default=1.0)

by_mass = {"carbon": 1}
n = model.tracer("n", "mg m-3", TEXT, initial=1.0, contains=by_mass)
N = model.tracer("N", "mg m-3", initial=2.0, contains=by_mass)
real = model.tracer("real", "mg m-3", initial=3.0, contains=by_mass)
rk = model.tracer("x1_dp", "mg m-3", initial=4.0, contains=by_mass)

first = model.process("n_sms", dt * wind * n, {n: -1, N: +1}, TEXT)
model.process("cache", name * first + DT * N, {N: -1, real: +1})
model.process("do", cache * dt * rk * pick(**{"it's": 1, "It's": 2}), {rk: -1, real: +1})
model.process("type_bgc_light", DT * real, {real: -1, n: +1})
model.diagnostic("dt", n + N, "mg m-3", TEXT)
model.process("потеря", model.parameter("спад", 0.0, "d-1") * n, {n: -1, N: +1}, "потеря массы")
model.diagnostic("сумма", n + N + real + rk, "mg m-3")
model.diagnostic("сумма ", n, "mg m-3")
