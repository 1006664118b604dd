"""Turn Fortran sources into an extension module, with f2py's wrappers and Meson."""

import os
import shlex
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from bgc_component.build.toolchain import Toolchain
from bgc_component.errors import BuildError

_PACKAGE = Path(__file__).resolve().parents[1]
FORTRAN = _PACKAGE / "fortran" if (_PACKAGE / "fortran").is_dir() else _PACKAGE.parent / "fortran"
SUFFIX: str = sysconfig.get_config_var("EXT_SUFFIX")

_KINDS = {"real": {"real32": "float", "real64": "double", "dp": "double"},
          "integer": {"int8": "signed_char", "int32": "int", "int64": "long_long"}}  # fmt: skip

# `f2py -c` writes a build file like this one, but decides by itself which flags reach the compiler.
_MESON_BUILD = """\
project('{module}', 'c', 'fortran', default_options: ['buildtype=plain'])
fast = static_library('fast', {fast}, c_args: {includes}, fortran_args: {flags})
import('python').find_installation(pure: false).extension_module(
  '{module}', {others}, c_args: {includes}, fortran_args: {lighter}, link_args: {flags}, link_with: fast,
  link_language: 'fortran')
"""


def compile_extension(module: str, sources: Mapping[str, str], toolchain: Toolchain, plain: int = 1) -> bytes:
    """The shared library for `sources` (file name to text), of which f2py wraps the last.

    The last `plain` of them have no loop worth tuning. If they are several, less optimisation saves time.
    """
    import ninja
    from numpy import f2py

    environment = {name: value for name, value in os.environ.items() if name != "FFLAGS"}
    environment |= {"FC": shlex.join(toolchain.command), "NINJA": str(Path(ninja.BIN_DIR, "ninja"))}

    with tempfile.TemporaryDirectory(prefix="bgc-build-") as scratch:
        folder = Path(scratch)

        def run(*arguments: str) -> None:
            command = [sys.executable, "-m", *arguments]
            result = subprocess.run(
                command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, capture_output=True, text=True
            )
            if result.returncode:
                raise BuildError(_failure(toolchain, result.stdout + result.stderr))

        names = list(sources)
        fast = _joined("fast.f90", {name: sources[name] for name in names[:-plain]})
        others = _joined("plain.f90", {name: sources[name] for name in names[-plain:-1]})
        others[names[-1]] = sources[names[-1]]
        for name, text in (fast | others).items():
            (folder / name).write_text(text, encoding="utf-8")
        (folder / ".f2py_f2cmap").write_text(repr(_KINDS))
        run("numpy.f2py", "-m", module, names[-1], "--lower", "--skip-empty-wrappers")

        f2py_include = Path(f2py.get_include())  # type: ignore[no-untyped-call, unused-ignore]
        (folder / "fortranobject.c").write_bytes((f2py_include / "fortranobject.c").read_bytes())
        wrappers = [path.name for path in folder.glob(f"{module}*")]
        build_file = _MESON_BUILD.format(
            module=module,
            fast=_meson_list(fast),
            others=_meson_list([*others, *wrappers, "fortranobject.c"]),
            lighter=_meson_list("-O2" if flag == "-O3" and plain > 1 else flag for flag in toolchain.flags),
            includes=_meson_list(["-O1", f"-I{np.get_include()}", f"-I{f2py_include}"]),
            flags=_meson_list(toolchain.flags),
        )
        (folder / "meson.build").write_text(build_file, encoding="utf-8")
        run("mesonbuild.mesonmain", "setup", "build")
        run("ninja", "-C", "build")
        return (folder / "build" / (module + SUFFIX)).read_bytes()


def _joined(file: str, sources: Mapping[str, str]) -> dict[str, str]:
    """The sources with all Fortran in one file, since compilers inline only within a file."""
    fortran = "\n".join(text for name, text in sources.items() if name.endswith(".f90"))
    others = {name: text for name, text in sources.items() if not name.endswith(".f90")}
    return {file: fortran, **others} if fortran else others


def _meson_list(items: Iterable[str]) -> str:
    escaped = (item.replace("\\", "\\\\").replace("'", "\\'") for item in items)
    return "[" + ", ".join(f"'{item}'" for item in escaped) + "]"


def _failure(toolchain: Toolchain, output: str) -> str:
    last_lines = "\n".join(line[:300] for line in output.strip().splitlines()[-40:])
    return (
        f"Compiling with `{shlex.join([*toolchain.command, *toolchain.flags])}` failed:\n{last_lines}\n"
        "Check FC and FFLAGS, and that a C compiler and Python's headers are installed; "
        "or choose the slower back end 'numpy'."
    )
