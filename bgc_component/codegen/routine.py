"""One generated subroutine: declarations, and a loop over a chunk of cells."""

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy

from bgc_component.codegen.syntax import comment, formula, wrap

Assignment = tuple[sympy.Symbol, sympy.Expr]


@dataclass(frozen=True)
class Argument:
    name: str
    shape: str
    meaning: str
    intent: str = "in"
    kind: str = "real(dp)"

    def declaration(self) -> str:
        shape = f"({self.shape})" if self.shape else ""
        return f"    {self.kind}, intent({self.intent}) :: {self.name}{shape}  !< {self.meaning}"


def local(name: str) -> sympy.Symbol:
    """A local scalar. The space keeps its symbol apart from any that a model declares."""
    return sympy.Symbol(f" {name}")


def share_terms(assignments: Sequence[Assignment]) -> list[Assignment]:
    """The same assignments, after others that compute their common terms once."""
    names = (local(f"term_{n}") for n in itertools.count(1))
    common, reduced = sympy.cse([sympy.sympify(value) for _, value in assignments], names)
    return [*common, *zip((target for target, _ in assignments), reduced, strict=True)]


def subroutine(
    name: str,
    purpose: str,
    arguments: Sequence[Argument],
    assignments: Sequence[Assignment],
    names: Mapping[str, str],
    *,
    looped: bool = True,
) -> list[str]:
    """The lines of a pure subroutine. Targets that are plain names become its local scalars."""
    statements = _needed([(formula(target, names), formula(value, names)) for target, value in assignments])
    scalars = list(dict.fromkeys(target for target, _ in statements if target.isidentifier()))
    words = {word for statement in statements for word in _words(" ".join(statement))}

    lines = comment(purpose, 2, "!>")
    lines += [f"  pure subroutine {name}({', '.join(argument.name for argument in arguments)})"]
    lines += [argument.declaration() for argument in arguments]
    for start in range(0, len(scalars), 200):  # a statement may have only so many continuation lines
        lines += wrap(f"real(dp) :: {', '.join(scalars[start : start + 200])}", 4)
    lines += ["    integer :: i", ""] if looped else [""]
    if unused := [argument.name for argument in arguments if argument.name not in words]:
        aliases = ", ".join(f"unused_{name} => {name}" for name in unused)
        lines += [*wrap(f"associate ({aliases})", 4), "    end associate"]
    body = [line for target, value in statements for line in wrap(f"{target} = {value}", 6 if looped else 4)]
    lines += ["    do i = 1, width", *body, "    end do"] if looped else body
    return [*lines, f"  end subroutine {name}", ""]


def _words(text: str) -> set[str]:
    return set(re.findall(r"(?<![%\w.])[A-Za-z]\w*", text))


def _needed(statements: list[tuple[str, str]]) -> list[tuple[str, str]]:
    """The statements without those that set a local scalar which nothing reads."""
    kept, read = [], set[str]()
    for target, value in reversed(statements):
        if target in read or not target.isidentifier():
            kept.append((target, value))
            read |= _words(value)
    return kept[::-1]
