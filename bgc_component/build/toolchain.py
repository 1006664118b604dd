"""The Fortran compiler, its flags and the CPU that it compiles for."""

import os
import platform
import shlex
import shutil
import subprocess
import warnings
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from bgc_component.errors import BgcWarning, BuildError, InputError, suggest

BACKENDS = ("fortran", "numpy")
_REMEDY = (
    "Install gfortran (apt install gfortran, brew install gcc, conda install -c conda-forge gfortran) "
    "or name a compiler in FC."
)


@dataclass(frozen=True)
class Toolchain:
    """All that decides which machine code a source becomes."""

    command: tuple[str, ...]
    version: str
    flags: tuple[str, ...]
    cpu: str


def choose_backend(backend: str | None) -> str:
    """The back end asked for; by default Fortran, or NumPy where there is no compiler."""
    if backend is None:
        if _find_compiler():
            return "fortran"
        _warn_of_fallback(_no_compiler())
        return "numpy"
    if backend not in BACKENDS:
        raise InputError(f"There is no back end {backend!r}. {suggest(backend, BACKENDS)}")
    return backend


def find_toolchain(openmp: bool = False) -> Toolchain:
    """The compiler named by FC, or else gfortran. FFLAGS come last, so they prevail."""
    command = _find_compiler()
    if not command:
        raise BuildError(f"{_no_compiler()} {_REMEDY} Or choose the slower back end 'numpy'.")
    version = _version(command)
    flags = [*_default_flags(version), *(["-fopenmp"] if openmp else [])]
    return Toolchain(command, version, (*flags, *shlex.split(os.environ.get("FFLAGS", ""))), _cpu())


def _find_compiler() -> tuple[str, ...]:
    program, *arguments = shlex.split(os.environ.get("FC", "")) or ["gfortran"]
    path = shutil.which(program)
    return (str(Path(path).absolute()), *arguments) if path else ()


def _no_compiler() -> str:
    named = os.environ.get("FC")
    return "No Fortran compiler was found" + (f": FC is {named!r}, which is not a program." if named else ".")


@cache  # one warning in a process, however many parts ask
def _warn_of_fallback(cause: str) -> None:
    warnings.warn(f"{cause} Running on NumPy, which is much slower. {_REMEDY}", BgcWarning, stacklevel=4)


def _version(command: tuple[str, ...]) -> str:
    result = subprocess.run([*command, "--version"], capture_output=True, text=True, check=False)
    return result.stdout.partition("\n")[0]


def _default_flags(version: str) -> list[str]:
    # No fast-math and no fused multiply-add: NaN stays NaN, and scalar and vector loops give the same bits.
    x86 = platform.machine().lower() in ("x86_64", "amd64")
    native = "-march=native" if x86 else "-mcpu=native"
    if "GNU Fortran" in version:
        wide = ["-mprefer-vector-width=512"] if x86 else []
        # The exponential must be inlined to be vectorised, and calling memcpy costs more than a short copy.
        inline = ["-finline-limit=100", "-fno-semantic-interposition", "-fno-tree-loop-distribute-patterns"]
        fast = ["-O3", native, *wide, "-ffp-contract=off", "-fno-trapping-math", "-frecursive", *inline]
        # Without the standard, gfortran takes a real as an index or a loop's counter.
        return ["-std=f2008", *fast]
    if "flang" in version:
        return ["-O3", native, "-ffp-contract=off"]
    if "ifx" in version:
        return ["-O3", "-xHost", "-fp-model=precise", "-no-fma", "-recursive"]
    return ["-O2"]


@cache
def _cpu() -> str:
    """The processor's model and instruction sets, as far as the system tells them."""
    try:
        with Path("/proc/cpuinfo").open() as file:
            first = file.read(16384).partition("\n\n")[0]
    except OSError:
        return f"{platform.machine()} {platform.processor()}"
    wanted = ("model name", "flags", "Features", "CPU part", "cpu\t")
    return "\n".join(line for line in first.splitlines() if line.startswith(wanted))
