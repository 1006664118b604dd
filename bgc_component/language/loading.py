"""Find a model by name or by file. Shipped models are files like any other."""

import os
import runpy
import traceback
from contextvars import ContextVar
from pathlib import Path

from bgc_component.errors import BgcError, ModelError, suggest
from bgc_component.language.model import Model

SHIPPED = {path.stem: path for path in sorted((Path(__file__).parents[1] / "models").glob("[a-z]*.py"))}
_loading: ContextVar[tuple[Path, ...]] = ContextVar("loading", default=())


def load_model(source: str | os.PathLike[str]) -> Model:
    """The model that a shipped name or a Python file defines as `model`. The file is run as code.

    Within a model file, a relative path starts from that file's folder.
    """
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"A model is a bgc.Model, a shipped name or a Python file, not {source!r}.")
    outer = _loading.get()
    path = SHIPPED.get(source) if isinstance(source, str) else None
    path = path or (outer[-1].parent if outer else Path()) / source
    if not path.is_file():
        raise ModelError(
            f"{os.fspath(source)!r} is neither a shipped model nor a file. {suggest(source, SHIPPED)}"
        )
    if path.resolve() in outer:
        raise ModelError(f"{path} extends itself. Let it load another model.")
    token = _loading.set((*outer, path.resolve()))
    try:
        model = runpy.run_path(str(path)).get("model")
    except (Exception, SystemExit) as error:  # a script's sys.exit must not pass for a finished command
        lines = [
            frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)
        ]
        where = f"{path}, line {lines[-1]}" if lines else str(path)
        cause = str(error) if isinstance(error, BgcError) else f"{type(error).__name__}: {error}"
        raise ModelError(f"{where}: {cause}") from error
    finally:
        _loading.reset(token)
    if not isinstance(model, Model):
        raise ModelError(f"{path} defines no model. It must assign one: model = bgc.Model(...).")
    return model
