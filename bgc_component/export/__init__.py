"""Write a model as source code for a compiled host."""

import os
from collections.abc import Mapping
from pathlib import Path

from bgc_component.errors import InputError, suggest
from bgc_component.export.fabm import fabm_files
from bgc_component.export.fortran import fortran_files
from bgc_component.language.loading import load_model
from bgc_component.language.model import Model

__all__ = ["export_model"]

TARGETS = ("fortran", "fabm")


def export_model(
    model: Model | str | os.PathLike[str],
    directory: str | os.PathLike[str],
    target: str,
    *,
    parameters: Mapping[str, object] | None = None,
    name: str | None = None,
    overwrite: bool = False,
) -> list[Path]:
    """Write the sources of a model, a shipped name or a model file into `directory`; return their paths.

    For the target "fortran", `parameters` makes the structural choices and sets the library's defaults, and
    `name` goes into the names of its modules and C functions, so that one program can hold several models.
    If a file there would change, nothing is written unless `overwrite` is set. Other files are left alone.
    """
    if target not in TARGETS:
        raise InputError(f"There is no export target {target!r}. {suggest(target, TARGETS)}")
    if target == "fabm" and (parameters or name is not None):
        raise InputError(
            "A FABM module takes its parameters, choices and name from fabm.yaml. Set them there."
        )
    model = model if isinstance(model, Model) else load_model(model)
    texts = fabm_files(model) if target == "fabm" else fortran_files(model, parameters, name)
    files = {Path(directory, path): text.encode() for path, text in texts.items()}
    try:
        _write(files, overwrite)
    except OSError as error:
        raise InputError(
            f"Cannot export to {error.filename or directory}: {error.strerror}. Choose another folder."
        ) from None
    return list(files)


def _write(files: Mapping[Path, bytes], overwrite: bool) -> None:
    # A file that is up to date keeps its time stamp, so that the host is not compiled again.
    due = {path: text for path, text in files.items() if not path.exists() or path.read_bytes() != text}
    if (taken := [str(path) for path in due if os.path.lexists(path)]) and not overwrite:
        raise InputError(
            f"The export would replace {', '.join(taken)}, so nothing was written. "
            "Choose another folder, or pass --overwrite (in Python, overwrite=True)."
        )
    for path, text in due.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text)
