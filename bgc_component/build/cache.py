"""Keep compiled modules on disk, so that each is built once, by one process."""

import hashlib
import importlib.util
import os
import tempfile
import uuid
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import platformdirs

from bgc_component.build.compile import FORTRAN, SUFFIX, compile_extension
from bgc_component.build.toolchain import Toolchain, find_toolchain
from bgc_component.errors import BgcWarning, BuildError

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Generated:
    """A source file that is written only if it must be compiled."""

    name: str
    fingerprint: str  # changes whenever the text would
    write: Callable[[], str]


@dataclass(frozen=True)
class _Entry:
    """One module's folder in the cache: its sources, its library and the library's checksum."""

    module: str
    sources: dict[str, str | Generated]
    toolchain: Toolchain
    plain: int

    @property
    def library(self) -> Path:
        root = os.environ.get("BGC_CACHE_DIR") or platformdirs.user_cache_dir("bgc-component")
        return Path(root).absolute() / self.module / (self.module + SUFFIX)

    def read(self) -> bytes | None:
        """The library, if it is whole. Loading a truncated one would crash the process."""
        with suppress(OSError):
            code = self.library.read_bytes()
            if _checksum(code) == self.library.with_name("sha256").read_bytes():
                return code
        return None

    def read_or_build(self) -> bytes:
        if code := self.read():
            return code
        import filelock

        with ExitStack() as lock:
            # Without a lock two jobs may both build. That is safe, since files appear whole or not at all.
            with suppress(OSError, NotImplementedError):
                self.library.parent.mkdir(parents=True, exist_ok=True)
                lock.enter_context(filelock.FileLock(self.library.with_name("lock")))
            return self.read() or self._build()

    def _build(self) -> bytes:
        texts = {name: text if isinstance(text, str) else text.write() for name, text in self.sources.items()}
        code = compile_extension(self.module, texts, self.toolchain, self.plain)
        files = {name: text.encode() for name, text in texts.items()}
        try:
            for name, content in (files | {self.library.name: code, "sha256": _checksum(code)}).items():
                partial = self.library.with_name(f".{uuid.uuid4().hex}")
                partial.write_bytes(content)
                partial.replace(self.library.with_name(name))
        except OSError as error:
            warnings.warn(
                f"Cannot write to the kernel cache {self.library.parents[1]} ({error.strerror}), so every "
                "run will compile again. Set BGC_CACHE_DIR to a folder that you may write to.",
                BgcWarning,
                stacklevel=2,
            )
        return code

    def load(self, code: bytes) -> ModuleType:
        if self.read():
            return _import(self.module, self.library)
        with tempfile.TemporaryDirectory(
            prefix="bgc-"
        ) as folder:  # the cache is read-only, or another node's
            private = Path(folder, self.library.name)
            private.write_bytes(code)
            return _import(self.module, private)


_loaded: dict[str, ModuleType] = {}


def load_extension(
    name: str,
    files: Sequence[str | Generated],
    comm: "Comm | None" = None,
    *,
    openmp: bool = False,
    plain: int = 1,
) -> ModuleType:
    """The module compiled from `files` in fortran/, of which f2py wraps the last; see `compile_extension`.

    Given a communicator, the call is collective: one rank builds for all that have its kind of CPU, and
    a failure is raised on every rank.
    """
    if comm is None:
        entry = _describe(name, files, openmp, plain)
        if entry.module not in _loaded:
            _loaded[entry.module] = entry.load(entry.read_or_build())
        return _loaded[entry.module]

    entry = _on_every_rank(comm, lambda: _describe(name, files, openmp, plain))
    builder = comm.allgather(entry.module).index(entry.module)
    code = _on_every_rank(comm, lambda: entry.read_or_build() if comm.rank == builder else b"")
    alike = comm.Split(builder, comm.rank)
    code = alike.bcast(code)
    alike.Free()
    _loaded[entry.module] = _on_every_rank(comm, lambda: _loaded.get(entry.module) or entry.load(code))
    return _loaded[entry.module]


def _describe(name: str, files: Sequence[str | Generated], openmp: bool, plain: int) -> _Entry:
    sources: dict[str, str | Generated] = {}
    for file in files:
        if isinstance(file, Generated):
            sources[file.name] = file
        else:
            sources[Path(file).name] = (FORTRAN / file).read_text(encoding="utf-8")
    toolchain = find_toolchain(openmp)
    contents = [text if isinstance(text, str) else text.fingerprint for text in sources.values()]
    key = _checksum(repr((contents, toolchain, SUFFIX, np.__version__)).encode())
    return _Entry(f"bgc_{name}_{key[:16].decode()}", sources, toolchain, plain)


def _on_every_rank(comm: "Comm", task: Callable[[], _Result]) -> _Result:
    failure = None
    try:
        result = task()
    except Exception as error:  # whatever it is, the other ranks must not be left waiting
        failure = str(error) if isinstance(error, BuildError) else repr(error)
    if failures := [message for message in comm.allgather(failure) if message]:
        raise BuildError(failures[0])
    return result


def _import(module: str, library: Path) -> ModuleType:
    spec = importlib.util.spec_from_file_location(module, library)
    assert spec is not None
    try:
        return importlib.util.module_from_spec(spec)
    except ImportError as error:
        raise BuildError(
            f"Cannot load the compiled kernel: {error}. Make the Fortran compiler's run-time library "
            "available (load its module), or set BGC_CACHE_DIR to a folder from which programs may run."
        ) from error


def _checksum(content: bytes) -> bytes:
    return hashlib.sha256(content).hexdigest().encode()
