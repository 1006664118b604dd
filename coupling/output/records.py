"""An output file to which whole records are added, and in which none is ever changed.

NetCDF's classic format suits this: records lie one after the other, and only `sync` raises their count.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
from numpy.typing import NDArray

from bgc_component.errors import InputError
from coupling.output.files import close_quietly, mark_in_use, writing


class RecordFile:
    """An existing file, continued at the first record after the time `after`, or else at its end."""

    def __init__(self, path: Path, after: float) -> None:
        self.path = path
        with writing(path):
            self._dataset = netCDF4.Dataset(path, "a")
            self._dataset.set_fill_off()
            self._handle = path.open("r+b")
        mark_in_use(self._handle)
        self._dataset.set_auto_maskandscale(False)
        times = self._dataset["time"][:]
        self.count = len(times)  # of whole records in the file
        self._next = int(np.searchsorted(times, after, side="right"))
        self._size = path.stat().st_size

    def reword(self, attribute: str, text: str) -> None:
        """Change a global attribute within its padding. A longer header would move every record."""
        before = self._dataset.getncattr(attribute)
        if len(text) <= len(before) and text != before.rstrip():
            with writing(self.path):
                self._dataset.setncattr(attribute, text.ljust(len(before)))

    @contextmanager
    def adding(self, records: int) -> Iterator[None]:
        """The next `records` records, which count only if the block ends without an error."""
        try:
            with writing(self.path):
                yield
                self._dataset.sync()
        except BaseException:
            self._drop_unfinished()
            raise
        self._next += records
        self.count = max(self.count, self._next)
        self._size = self.path.stat().st_size

    def put(self, name: str, values: NDArray[Any], part: tuple[slice, ...] = ()) -> None:
        """Give a variable, or a part of it, its values in the records being added, along the first axis."""
        variable = self._dataset[name]
        held = min(len(values), self.count - self._next)
        if held:
            there = variable[(slice(self._next, self._next + held), *part)]
            if not np.array_equal(there, values[:held].astype(there.dtype), equal_nan=True):
                raise InputError(
                    f"{self.path} already has records of these times, and their {name!r} differs from this "
                    "run's: a data file, the model or the processor has changed. They are left as they are. "
                    "Name a new file with --output."
                )
        if held < len(values):
            variable[(slice(self._next + held, self._next + len(values)), *part)] = values[held:]

    def force_to_disk(self) -> None:
        """Make the records so far survive a power cut."""
        with writing(self.path):
            os.fsync(self._handle.fileno())

    def close(self) -> None:
        """Let go of the file. All whole records are in it already."""
        if self._dataset.isopen():
            close_quietly(self._dataset)
        self._handle.close()

    def _drop_unfinished(self) -> None:
        # Closing counts the unfinished record too. The count follows the format's four-byte signature.
        width = 8 if self._dataset.data_model == "NETCDF3_64BIT_DATA" else 4
        self.close()
        with suppress(OSError), self.path.open("r+b") as file:
            file.truncate(self._size)
            file.seek(4)
            file.write(self.count.to_bytes(width, "big"))
