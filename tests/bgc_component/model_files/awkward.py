"""Two phytoplankton and two elements, under names and texts that mean something else in Fortran."""

import bgc_component as bgc

TEXT = 'It\'s "quoted" & | <b>*bold*</b>\nend module ! \\\n#error ```'

model = bgc.Model("end module", TEXT)
k = model.parameter("k", 1.0, "d-1", TEXT)
K = model.parameter("K", 2.0, "d-1", TEXT, symbol="|K|")
ratio = model.parameter("μ", 0.5, "1")
width = model.input("width", "1", TEXT, default=1.0)

n = model.tracer("n", "mmol m-3", TEXT, contains={"nitrogen": 1})
N = model.tracer("N", "mmol m-3", contains={"silicon": 1})
real = model.tracer("real", "mmol m-3", contains={"nitrogen": 1})
diatom = model.tracer("c", "mmol m-3", contains={"nitrogen": 1, "silicon": ratio})

model.process("do", k * width * n, {n: -1, real: +1}, TEXT)
model.process(TEXT, K * bgc.minimum(n, N), {n: -1, N: -ratio, diatom: +1})
model.diagnostic("I", real + diatom, "mmol m-3", TEXT)
