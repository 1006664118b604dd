"""Pydantic's findings as mistakes of a document, in a case file's terms."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from bgc_component.errors import BgcError, suggest
from coupling.cases.document import Document, Keys

Settings = TypeVar("Settings", bound=BaseModel)

_EXPECTED = {
    "dict_type": "a section of keys and values",
    "model_type": "a section of keys and values",
    "list_type": "a list, like [a, b]",
    "string_type": "text",
    "bool_type": "true or false",
    "bool_parsing": "true or false",
    "int_type": "a whole number",
    "int_parsing": "a whole number",
    "int_from_float": "a whole number",
    "float_type": "a number",
    "float_parsing": "a number",
}


@contextmanager
def noting(document: Document, *keys: str | int) -> Iterator[None]:
    """Note an error of the block as a mistake at `keys`, and go on."""
    try:
        yield
    except BgcError as error:
        document.complain(keys, str(error).removeprefix(f"{keys[-1]}: "))


def validate(document: Document, keys: Keys, given: Any, kind: type[Settings]) -> Settings | None:
    """The settings that `given` holds, or None once its mistakes are noted. An empty value is as none."""
    if isinstance(given, dict):
        given = {
            key: value for key, value in given.items() if value is not None or key not in kind.model_fields
        }
    try:
        return kind.model_validate(given)
    except ValidationError as error:
        # Each branch of a union fails on its own; the first speaks for all.
        findings = {_place(given, each): each for each in reversed(error.errors())}
    messages = {place: _explain(each, kind, place) for place, each in reversed(findings.items())}
    for place, message in messages.items():
        is_misspelt = findings[place]["type"] == "missing" and any(
            f"Did you mean {place[-1]!r}" in other for other in messages.values()
        )
        if not is_misspelt:
            document.complain((*keys, *place), message)
    return None


def _place(given: Any, finding: ErrorDetails) -> Keys:
    """The keys of a finding, without the names that pydantic gives to the branches of a union."""
    if finding["type"] == "missing":
        return finding["loc"]
    place: list[str | int] = []
    for key in finding["loc"]:
        if (isinstance(given, dict) and key in given) or (isinstance(given, list) and isinstance(key, int)):
            place.append(key)
            given = given[key]  # type: ignore[index]
    return tuple(place)


def _explain(finding: ErrorDetails, kind: type[BaseModel], place: Keys) -> str:
    found = "nothing" if finding["input"] is None else f"{finding['input']!r:.60}"
    match finding["type"]:
        case "extra_forbidden":
            return f"Unknown key. {suggest(place[-1], _annotation(kind, place[:-1]).model_fields)}"
        case "missing":
            return "This key is missing. Add it."
        case "value_error":
            return str(finding["ctx"]["error"])
        case "literal_error":
            return f"Unknown option {found}. {suggest(finding['input'], _options(_annotation(kind, place)))}"
        case known if known in _EXPECTED:
            return f"Expected {_EXPECTED[known]}, but found {found}."
    return f"{finding['msg'].replace('Input should', 'This must')}, but is {found}."


def _annotation(kind: Any, place: Keys) -> Any:
    for key in place:
        if isinstance(key, int) and get_origin(kind) is list:
            (kind,) = get_args(kind)
        elif hasattr(kind, "model_fields"):
            kind = kind.model_fields[key].annotation
    return kind


def _options(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return [str(option) for option in get_args(annotation)]
    return [option for inner in get_args(annotation) for option in _options(inner)]
