"""What the package raises. Every message names the cause and the remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class BgcError(Exception):
    """A fault that the user can mend. The command line prints it and exits with status 2."""


class ModelError(BgcError, ValueError):
    """A model's definition is wrong."""


class InputError(BgcError, ValueError):
    """An argument, a setting or a file is wrong."""


class BuildError(BgcError, RuntimeError):
    """Fortran could not be compiled or loaded."""


class IntegrationError(BgcError, RuntimeError):
    """A step could not be taken."""


class BgcWarning(UserWarning):
    """The run goes on, but its user should know."""


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Put `subject` in front of the message of an `InputError` from this block."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from None


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the likely word, or else lists the known ones."""
    names = list(dict.fromkeys(known))
    close = get_close_matches(str(word).lower(), [name.lower() for name in names], n=1)
    if close:
        return f"Did you mean {' or '.join(repr(name) for name in names if name.lower() == close[0])}?"
    return f"Choose from: {', '.join(names)}." if names else "There are none."
