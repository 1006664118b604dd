"""Define a plankton model, compile its kernel and evaluate it."""

from bgc_component.errors import BgcError, BgcWarning, ModelError
from bgc_component.version import __version__

__all__ = ["BgcError", "BgcWarning", "ModelError", "__version__"]
