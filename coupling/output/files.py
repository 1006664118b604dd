"""Writing NetCDF files so that a crash or a full disk leaves the earlier ones whole."""

import fcntl
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import netCDF4

from bgc_component.errors import BgcError, InputError

NEARLY_FULL = 1 << 20  # bytes
_MARK = 1 << 62  # a byte beyond any data, as on some network disks a lock also bars readers


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Turn the failure of a write into an error that says what to do."""
    try:
        yield
    except BgcError:
        raise
    except (OSError, RuntimeError) as error:
        reason = getattr(error, "strerror", None) or str(error)
        with suppress(OSError):
            if shutil.disk_usage(path.parent).free < NEARLY_FULL:  # HDF5 does not tell why it failed
                reason = "the disk is full"
        raise InputError(
            f"Cannot write {path}: {reason}. Check the free space and your quota there. Earlier records and "
            "any earlier restart file are whole; --restart continues from that."
        ) from None


@contextmanager
def replacing(path: Path, file_format: str) -> Iterator[netCDF4.Dataset]:
    """A new dataset, which takes the place of `path` in one step once it is on the disk."""
    path = path.resolve()
    draft = _draft(path)
    try:
        with writing(path):
            dataset = netCDF4.Dataset(draft, "w", format=file_format)  # type: ignore[arg-type]
            try:
                dataset.set_fill_off()
                yield dataset
                dataset.sync()
            finally:
                close_quietly(dataset)
            _force_to_disk(draft)
            draft.replace(path)
            _force_to_disk(path.parent)
    finally:
        draft.unlink(missing_ok=True)


def discard_draft(path: Path) -> None:
    """Remove what a job that was killed while it replaced `path` has left."""
    with suppress(OSError):
        _draft(path.resolve()).unlink()


def _draft(path: Path) -> Path:
    """A hidden name that no `*.nc` matches. It is always the same, so that drafts cannot pile up."""
    return path.with_name(f".{path.name}.partial")


def mark_in_use(file: BinaryIO) -> None:
    """Make `is_in_use` true for other processes, until this one ends or closes any handle of the file."""
    with suppress(OSError):  # the disk may have no locks
        fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, _MARK)


def is_in_use(path: Path) -> bool:
    """Whether a process that is still alive has marked the file."""
    with suppress(OSError), path.open("rb") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_SH | fcntl.LOCK_NB, 1, _MARK)
        except (BlockingIOError, PermissionError):
            return True
    return False


def close_quietly(dataset: netCDF4.Dataset) -> None:
    """Close a dataset whose errors `sync` has already told."""
    # After a failed close(), netCDF4 closes the freed handle again when it is collected, and crashes.
    dataset._close(False)


def _force_to_disk(path: Path) -> None:
    """Wait until a file, or a folder's list of names, would survive a power cut."""
    handle = os.open(path, os.O_RDONLY)
    try:
        with suppress(*([OSError] if path.is_dir() else [])):  # some file systems cannot, for a folder
            os.fsync(handle)
    finally:
        os.close(handle)


def check_writable(path: Path) -> None:
    """Refuse, before a run spends any time, a path at which it could not put a file."""
    folder = path.resolve().parent
    if path.exists() and not path.is_file():
        example = path / "run.nc" if path.is_dir() else "run.nc"
        raise InputError(f"{path} is not an ordinary file. Name a file, like {example}.")
    if not folder.is_dir():
        raise InputError(f"Cannot write {path}: the folder {folder} does not exist. Create it first.")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write {path}: the folder {folder} is read-only. Choose another.")
