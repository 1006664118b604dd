"""A model as a Fortran library with a CMake build, a C header, examples and glue for MITgcm."""

import re
from collections.abc import Iterable, Mapping

from bgc_component.build import FORTRAN
from bgc_component.build.sources import AFTER_MODEL, BEFORE_MODEL, COMMON, ENGINE, SWEEPS
from bgc_component.codegen.kernel import write_model
from bgc_component.errors import InputError
from bgc_component.export.fortran.catalogue import write_catalogue
from bgc_component.export.fortran.namelist import write_namelist
from bgc_component.language.model import Model
from bgc_component.stages.network import Network

# The modules in fortran/api, in the order in which they use each other.
_BEFORE_CATALOGUE = ("messages", "variables")
_AFTER_CATALOGUE = (
    "arrays", "layouts", "settings", "namelists", "links", "wording", "couplers", "restart_values",
    "evaluation", "library",
)  # fmt: skip
_FOR_C = ("callbacks", "c_types", "c")
_COPIED = {
    "CMakeLists.txt": "api/CMakeLists.txt",
    "include/bgc.h": "api/bgc.h",
    "src/bgc_library_mpi.f90": "api/bgc_library_mpi.f90",
    "src/prefetch/bgc_prefetch.f90": "api/python/bgc_prefetch.f90",
    "src/prefetch/prefetch.c": "api/python/prefetch.c",
}
_FOLDERS = ("conformance", "examples", "mitgcm")
_SOURCES = (".f90", ".F", ".c", ".h")
_MAX_NAME = 11  # with its underscore, it takes a line of 120 characters to Fortran's limit
_MODULE = re.compile(r"(?im)^(\s*(?:use|module|end module) +bgc_|.*\bbind\(c, name=\"bgc_)")


def fortran_files(model: Model, parameters: Mapping[str, object] | None, name: str | None) -> dict[str, str]:
    """The text of each file, by its path."""
    if name is not None and not re.fullmatch(rf"[a-z][a-z0-9]{{0,{_MAX_NAME - 1}}}", name):
        raise InputError(
            f"The name {name!r} cannot be part of a Fortran module's. Give a lower-case letter and at most "
            f"{_MAX_NAME - 1} more of them or digits."
        )
    network = Network(model, parameters)
    # One file for the kernel, because it is fast only when its modules are inlined into each other.
    kernel = [*_read(COMMON + BEFORE_MODEL), write_model(network), *_read(AFTER_MODEL + SWEEPS)]
    library = [
        *_read(ENGINE),
        *_modules(_BEFORE_CATALOGUE),
        write_catalogue(network),
        *_modules(_AFTER_CATALOGUE),
    ]
    others = [
        path
        for folder in _FOLDERS
        for path in (FORTRAN / "hosts" / folder).iterdir()
        if path.suffix in _SOURCES
    ]
    copied = _COPIED | {
        f"{each.parent.name}/{each.name}": f"hosts/{each.parent.name}/{each.name}" for each in others
    }
    files = {
        "bgc.nml": write_namelist(network),
        "src/bgc_kernel.f90": "\n".join(kernel),
        "src/bgc_library.f90": "\n".join(library),
        "src/bgc_c.f90": "\n".join(_modules(_FOR_C)),
        **dict(zip(copied, _read(copied.values()), strict=True)),
    }
    return {path: _renamed(path, text, name) if name else text for path, text in sorted(files.items())}


def _read(paths: Iterable[str]) -> list[str]:
    return [(FORTRAN / path).read_text(encoding="utf-8") for path in paths]


def _modules(names: Iterable[str]) -> list[str]:
    return _read(f"api/bgc_{name}.f90" for name in names)


def _renamed(path: str, text: str, name: str) -> str:
    """The file with the name in all that two libraries in one program must not share."""
    if path.endswith((".f90", ".F")):
        return _MODULE.sub(rf"\g<1>{name}_", text)
    if path.endswith((".c", "bgc.h")):
        return re.sub(
            r"\b(?:(bgc)|BGC)_", lambda word: f"{word[0]}{name if word[1] else name.upper()}_", text
        )
    return text.replace("project(bgc ", f"project(bgc_{name} ")
