"""A YAML file as plain data that remembers the line of each key, and collects its mistakes."""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.error import MarkedYAMLError, YAMLError
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode
from ruamel.yaml.reader import ReaderError

from bgc_component.errors import InputError

MAX_BYTES = 100_000
MAX_DEPTH = 20
MAX_VALUES = 20_000  # counted with aliases expanded

Keys = tuple[str | int, ...]

# YAML 1.2's core schema, whatever version the file declares: N, NO and 1998-01-01 are text, 1e-15 a number.
_NULL = {"", "~", "null", "Null", "NULL"}
_BOOLEANS = {"true": True, "True": True, "TRUE": True, "false": False, "False": False, "FALSE": False}
_INTEGER = re.compile(r"[-+]?[0-9]{1,18}")
_REAL = re.compile(r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?")
_CORE_TAG = re.compile(r"tag:yaml\.org,2002:(\w+)")
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


@dataclass
class Document:
    """The data of one file, with any `--set` options applied."""

    path: Path
    data: dict[str, Any] = field(default_factory=dict)
    _lines: dict[Keys, int] = field(default_factory=dict)
    _options: dict[Keys, str] = field(default_factory=dict)
    _mistakes: list[tuple[int, str]] = field(default_factory=list)
    _values: int = 0

    @classmethod
    def read(cls, path: Path) -> "Document":
        """Parse a file. Only a fault that hides the rest raises here; others wait for `raise_mistakes`."""
        document = cls(path)
        data = document._build(_compose(_decode(path), str(path)), ())
        if not isinstance(data, dict):
            raise InputError(f"{path} holds no settings. Write lines like 'key: value'.")
        document.data = data
        return document

    def set(self, assignment: str) -> None:
        """Apply one `key.path=value`, creating the sections that are missing."""
        name, equals, text = assignment.partition("=")
        keys = tuple(key.strip() for key in name.split("."))
        if not equals or not all(keys):
            raise InputError(f"--set {assignment}: write it as key.path=value, like time.step=1h.")
        if not text.strip():  # as when a shell variable is not set
            raise InputError(f"--set {assignment}: the value is empty. Give one, or null for the default.")
        self.put(keys, None, f"--set {assignment}")  # so that a mistake in the value names this option
        self.put(keys, self._build(_compose(text, f"--set {name}"), keys), f"--set {assignment}")

    def put(self, keys: tuple[str, ...], value: Any, option: str) -> None:
        """Give a key the value of a command-line option."""
        section = self.data
        for depth, key in enumerate(keys[:-1], start=1):
            if not isinstance(section.get(key), dict):
                section[key] = {}
                self._options[keys[:depth]] = option
            section = section[key]
        self._options = {old: given for old, given in self._options.items() if old[: len(keys)] != keys}
        self._options[keys] = option
        section[keys[-1]] = value

    def is_from_command_line(self, keys: Sequence[str | int]) -> bool:
        """Whether an option gave this value."""
        return self._option(tuple(keys)) is not None

    def complain(self, keys: Sequence[str | int], message: str) -> None:
        """Note a mistake at a key, or at the nearest section above it that the file has."""
        keys = tuple(keys)
        line = next((self._lines[keys[:n]] for n in range(len(keys), 0, -1) if keys[:n] in self._lines), 1)
        option = self._option(keys)
        place = option or f"{self.path}, line {line}"
        name = ".".join(str(key) for key in keys)
        mistake = (0 if option else line, f"{place}: {name}: {message}" if name else f"{place}: {message}")
        if mistake not in self._mistakes:
            self._mistakes.append(mistake)

    def error(self) -> InputError:
        """One error that lists all mistakes noted so far, in the file's order."""
        found = [text for _, text in sorted(self._mistakes, key=lambda mistake: mistake[0])]
        listed = "\n".join("  " + text.replace("\n", "\n    ") for text in found)
        return InputError(found[0] if len(found) == 1 else f"Found {len(found)} mistakes:\n{listed}")

    def raise_mistakes(self) -> None:
        """Raise `error`, if there is any mistake."""
        if self._mistakes:
            raise self.error()

    def _option(self, keys: Keys) -> str | None:
        given = (self._options.get(keys[:n]) for n in range(len(keys), 0, -1))
        return next(filter(None, given), None)

    def _build(self, node: Node | None, keys: Keys) -> Any:
        self._values += 1
        if len(keys) > MAX_DEPTH:
            raise _too_deep(str(self.path))
        if self._values > MAX_VALUES:
            raise InputError(
                f"{self.path} holds more than {MAX_VALUES} values, the limit. Put long series in a data file."
            )
        if node is None:
            return None
        tag = _CORE_TAG.fullmatch(str(node.tag))
        if tag is None:
            self.complain(keys, f"The tag {node.tag} means nothing here: a case file holds only data.")
        if isinstance(node, ScalarNode):
            is_text = node.style or (tag and tag[1] == "str" and not _REAL.fullmatch(node.value))
            return node.value if is_text else _plain_value(node.value)
        if isinstance(node, MappingNode):
            return self._build_section(node, keys)
        self._lines.update({(*keys, n): item.start_mark.line + 1 for n, item in enumerate(node.value)})
        return [self._build(item, (*keys, n)) for n, item in enumerate(node.value)]

    def _build_section(self, node: MappingNode, keys: Keys) -> dict[str, Any]:
        section: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                self.complain(keys, "A key must be a plain word.")
                continue
            here = (*keys, key.value)
            first = self._lines.get(here)
            self._lines[here] = key.start_mark.line + 1
            if key.value in section:
                self.complain(here, f"This key is repeated; it first stands on line {first}. Keep one.")
                self._lines[here] = first or 1
            else:
                section[key.value] = self._build(value, here)
        return section


def _plain_value(text: str) -> Any:
    if text in _NULL:
        return None
    if _INTEGER.fullmatch(text):
        return int(text)
    return float(text) if _REAL.fullmatch(text) else _BOOLEANS.get(text, text)


def _decode(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if raw.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
        raise InputError(f"{path} is a NetCDF file. Give the YAML case file that names it.")
    if len(raw) > MAX_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_BYTES} bytes, the limit. Put long series in a data file."
        )
    # YAML tells UTF-16 without a mark by the zero byte in its first character.
    unmarked = "utf-16-be" if raw[:1] == b"\0" else "utf-16-le" if raw[1:2] == b"\0" else "utf-8-sig"
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), unmarked)
    text = raw.decode(encoding, errors="replace").rstrip("\x1a")
    text = text.replace("\r\n", "\n").replace("\r", "\n").replace("\N{NO-BREAK SPACE}", " ")
    for number, line in enumerate(text.split("\n"), start=1):
        # Another code page does no harm in a comment.
        if "\N{REPLACEMENT CHARACTER}" in re.split(r"(?:^|\s)#", line)[0]:
            raise InputError(f"{path}, line {number}: this is not UTF-8 text. Save the file as UTF-8.")
    return re.sub(r"(?m)[ \t]+$", "", text)


def _compose(text: str, source: str) -> Node | None:
    # The parser takes seconds over thousands of open brackets. The margin is for those in comments and text.
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", text))
    if max(depths, default=0) > 5 * MAX_DEPTH:
        raise _too_deep(source)
    try:
        node: Node | None = YAML(typ="safe", pure=True).compose(text)
    except RecursionError:
        raise _too_deep(source) from None
    except MarkedYAMLError as error:
        raise InputError(_syntax_message(error, text, source)) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"{source}, line {line}: a control character is not allowed. Remove it.") from None
    except (YAMLError, AssertionError) as error:
        raise InputError(f"{source} is not YAML: {error}") from None
    return node


def _syntax_message(error: MarkedYAMLError, text: str, source: str) -> str:
    line = error.problem_mark.line + 1
    context = f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
    has_tab = "\t" in text.split("\n")[line - 1]
    remedy = "Use spaces, not tabs." if has_tab else "Check the indentation, brackets, colons and quotes."
    return f"{source}, line {line}: this is not YAML ({error.problem}{context}). {remedy}"


def _too_deep(source: str) -> InputError:
    return InputError(f"{source} is nested more than {MAX_DEPTH} levels deep, the limit. Check its brackets.")
