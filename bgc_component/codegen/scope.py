"""What a model's parts are called in Fortran, and the arguments that its routines share."""

from collections.abc import Iterable, Mapping, Sequence

import sympy
from sympy import Symbol

from bgc_component.codegen.hoisting import Hoister
from bgc_component.codegen.routine import Argument, Assignment, subroutine
from bgc_component.codegen.syntax import Identifiers
from bgc_component.language.symbolic import Maximum
from bgc_component.stages.network import Network

K = Argument("k", "", "parameters and what follows from them", kind="type(constants_t)")
C = Argument("c", "width, n_variables", "concentrations; a negative one counts as zero [tracer units]")
F = Argument("f", "width, n_forcings", "what follows from the inputs [various]")
H = Argument("h", "width", "time step [s]")
INPUTS = Argument("inputs", "width, n_inputs", "the host's fields [declared units]")
EXTENT = Argument("extent", "width, n_flows", "rate times step [tracer units]")
START = Argument("start", "width, n_variables", "concentrations before the flows act [tracer units]")
SIGMA = Argument("sigma", "width, n_variables", "the weights' denominators [tracer units]")
LEAD = Argument("lead", "width, n_leads", "1 for the scarcest of a flow's several donors, else 0 [1]")


def result(name: str, extent: str, meaning: str) -> Argument:
    return Argument(name, f"width, {extent}", meaning, "out")


class Scope:
    def __init__(self, network: Network) -> None:
        self.network = network
        self.hoister = Hoister(network)
        self.identifier = identifier = Identifiers().new
        self.variable = {name: identifier(name) for name in network.variables}
        self.flow = [identifier(flow.name) for flow in network.flows]
        self.input = {name: identifier(name) for name in network.inputs}
        self.parameter = dict(zip(network.values, map(Identifiers().new, network.values), strict=True))
        self.seen = {name: identifier(f"seen {index}") for name, index in self.variable.items()}
        self.moved = [identifier(f"moved {index}") for index in self.flow]
        self.leads = [
            (p, donor) for p, flow in enumerate(network.flows) if flow.donors[1:] for donor in flow.donors
        ]

    def routine(
        self,
        name: str,
        purpose: str,
        arguments: Sequence[Argument],
        assignments: Sequence[Assignment],
        renamed: Mapping[str, str] | None = None,
    ) -> list[str]:
        """A loop in which each variable's symbol is its concentration, with a negative one read as zero."""
        clipped = [(Symbol(name), Maximum(self.at("c", name), 0)) for name in self.variable]
        names = self.names() | self.seen | dict(renamed or {})
        return subroutine(name, purpose, arguments, [*clipped, *assignments], names)

    def names(self) -> dict[str, str]:
        names = {name: f"k%{component}" for name, component in self.parameter.items()}
        names |= {name: f"inputs(i, {index})" for name, index in self.input.items()}
        names |= {s.name: f"k%derived({n})" for n, s in enumerate(self.hoister.constants.values(), 1)}
        return names | {s.name: f"f(i, {n})" for n, s in enumerate(self.hoister.forcings.values(), 1)}

    def at(self, array: str, variable: str) -> Symbol:
        return Symbol(f"{array}(i, {self.variable[variable]})")

    def extent(self, p: int) -> Symbol:
        return Symbol(f"extent(i, {self.flow[p]})")

    def lead(self, p: int, donor: str) -> sympy.Expr:
        return Symbol(f"lead(i, {self.leads.index((p, donor)) + 1})") if (p, donor) in self.leads else 1

    def change(self, variable: str, flows: Iterable[int]) -> sympy.Expr:
        amounts = {p: self.network.flows[p].stoichiometry.get(variable, 0) for p in flows}
        return sympy.Add(
            *(self.hoister.without_constants(s) * self.extent(p) for p, s in amounts.items() if s != 0)
        )
