"""Fortran's spelling of names, numbers, text and formulas."""

import re
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence

import sympy
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from bgc_component.language.symbolic import Nonzero

LINE_LENGTH = 110
_INTRINSICS = ("abs", "exp", "log", "max", "merge", "min", "sqrt", "tanh", "real", "integer", "logical", "dp")
_SIGNS = {
    **dict.fromkeys("−‐–—", "-"), **dict.fromkeys("·⋅×", "*"), **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”", '"'), "⁄": "/", "°": "deg", "≤": "<=", "≥": ">=", "≈": "~", "±": "+-", "→": "->",
    "√": "sqrt", "‰": "permil", "\u0338": "(not)",
}  # fmt: skip


class Names:
    """Spells any text as an ASCII word, distinct from the earlier ones even where case is ignored.

    Namelist keys and FABM's names are made so, and users' files hold them: the rule must not change.
    """

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._taken = {name.lower() for name in (*_INTRINSICS, *reserved)}

    def new(self, wish: str) -> str:
        stem = re.sub(r"[^A-Za-z0-9]+", "_", _ascii(wish)).strip("_")[:40]
        stem = stem if stem[:1].isalpha() else f"x{stem}"
        name, count = stem, 1
        while name.lower() in self._taken:
            count += 1
            name = f"{stem}_{count}"
        self._taken.add(name.lower())
        return name


class Identifiers:
    """Gives out the identifiers that are made from a user's names, each ending in an underscore.

    No keyword or intrinsic ends so, and no word of ours. Those of FABM that do have a second underscore
    before it or at their start. So a user's name can hide no other, and no list of reserved words is needed.
    """

    def __init__(self) -> None:
        self._names = Names()

    def new(self, wish: str) -> str:
        return f"{self._names.new(wish)}_"


def real(value: float) -> str:
    """A double-precision literal with all the bits of `value`."""
    return f"{float(value)!r}_dp"


def comment(text: str, indent: int = 0, marker: str = "!") -> list[str]:
    """Any text as comment lines."""
    prefix = " " * indent + marker + " "
    return [prefix + line for line in textwrap.wrap(plain(text), LINE_LENGTH - len(prefix))]


def plain(text: str) -> str:
    """The text in one line of printable ASCII, with nothing that a preprocessor would act on."""
    return _one_line(_ascii(text))


def legible(text: str, limit: int) -> str:
    """The text as `plain` gives it, or in its own script if ASCII cannot spell it; at most `limit` bytes."""
    is_spelled = _ascii(text).count("?") == text.count("?")
    return (plain(text) if is_spelled else _one_line(text)).encode()[:limit].decode(errors="ignore")


def literal(text: str) -> list[str]:
    """Any text as the pieces of a character expression, with bytes other than plain ASCII by their codes."""
    run = rb"[ -\[\]-~]{1,56}"  # fits a line even if all are quotes
    parts = [
        '"' + safe.decode().replace('"', '""') + '"' if safe else f"char({other[0]})"
        for safe, other in re.findall(rb"(?s)(%b(?:$|(?<= ))|%b)|(.)" % (run, run), text.encode())
    ] or ['""']
    return [*(f"{part}//" for part in parts[:-1]), parts[-1]]


def wrap(statement: str, indent: int) -> list[str]:
    """A statement without character literals, continued over as many lines as it needs."""
    lines, line = [], " " * indent
    for term in re.split(r"(?<= )(?=[-+] )|(?<=[^*]\*)(?!\*)|(?<=/)(?![=/])|(?<=, )(?!\w+\))", statement):
        fits = indent + 4 + len(term) <= LINE_LENGTH
        for piece in [term] if fits else re.split(r"(?<=[ (])", term):
            if len(line + piece.rstrip()) > LINE_LENGTH - 2 and line.strip():
                lines.append(line.rstrip() + " &")
                line = " " * (indent + 4)
            line += piece
    return [*lines, line]


def logical(value: bool) -> str:
    return ".true." if value else ".false."


def constant_array(kind: str, name: str, items: Sequence[object]) -> list[str]:
    """A public named constant, which may be empty."""
    values = ", ".join(logical(item) if isinstance(item, bool) else str(item) for item in items)
    values = values or re.sub(r"type\((.*)\)", r"\1", kind) + " ::"
    return wrap(f"{kind}, parameter, public :: {name}({len(items)}) = [{values}]", 2)


def formula(expression: sympy.Expr, names: Mapping[str, str]) -> str:
    """A formula in Fortran. `names` gives the text for each symbol; others stand as they are."""
    return str(_Printer(names).doprint(sympy.sympify(expression)))


def _one_line(text: str) -> str:
    printable = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(re.sub(r"\\|/\*", " ", printable).split())


def _ascii(text: str) -> str:
    """Accents are dropped; Greek letters and the signs of formulas and units are spelled out."""
    micro = re.sub(r"[µμ](?=[A-Za-z])", "u", text)
    return "".join(map(_letter, unicodedata.normalize("NFKD", micro)))


def _letter(character: str) -> str:
    if character.isascii() or character in _SIGNS:
        return _SIGNS.get(character, character)
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, "")):
        name = greek[2].lower().replace("lamda", "lambda")
        return name if greek[1] == "SMALL" else name.title()
    return "" if unicodedata.combining(character) else "?" if character.isprintable() else " "


class _Printer(StrPrinter):  # type: ignore[misc]
    def __init__(self, names: Mapping[str, str]) -> None:
        super().__init__()
        self._names = names

    def _print_Symbol(self, symbol: sympy.Symbol) -> str:
        return self._names.get(symbol.name, str(symbol.name).strip())

    def _print_Float(self, value: sympy.Expr) -> str:
        return real(value)

    _print_Integer = _print_Rational = _print_Zero = _print_Exp1 = _print_Float

    def _print_Pow(self, power: sympy.Pow, rational: bool = False) -> str:
        base, exponent = power.args
        if exponent.is_negative:
            return f"{real(1)}/{self.parenthesize(base**-exponent, PRECEDENCE['Mul'])}"
        if exponent == sympy.S.Half:
            return f"sqrt({self._print(base)})"
        if exponent.is_Rational and exponent.q == 2:
            return f"sqrt({self._print(base)})**{exponent.p}"
        text = str(exponent) if exponent.is_Integer else f"({self._print(exponent)})"
        return f"{self.parenthesize(base, PRECEDENCE['Pow'])}**{text}"

    def _print_Power(self, power: sympy.Function) -> str:
        base, exponent = (self.parenthesize(part, PRECEDENCE["Pow"]) for part in power.args)
        return f"sqrt({self._print(power.args[0])})" if power.args[1] == 0.5 else f"({base}**{exponent})"

    def _print_Nonzero(self, call: sympy.Function) -> str:
        return f"({self._print(call.args[0])} + {real(Nonzero.NUDGE)})"

    def _print_Minimum(self, call: sympy.Function) -> str:
        return f"min({self.stringify(call.args, ', ')})"

    def _print_Maximum(self, call: sympy.Function) -> str:
        return f"max({self.stringify(call.args, ', ')})"

    def _print_IfBelow(self, call: sympy.Function) -> str:
        a, b, then, otherwise = map(self._print, call.args)
        return f"merge({then}, {otherwise}, {a} < {b})"
