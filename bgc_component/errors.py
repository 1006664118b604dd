"""What the package raises. Every message names the cause and the remedy."""

from collections.abc import Iterable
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


def suggest(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the likely word, or else lists the known ones."""
    by_lower_case = {name.lower(): name for name in known}
    close = get_close_matches(str(word).lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Choose from: {', '.join(by_lower_case.values())}." if by_lower_case else "There are none."
