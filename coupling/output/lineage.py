"""Which files are a run's own, and which it must leave alone."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import netCDF4

from bgc_component.errors import InputError
from coupling.cases.case import Case
from coupling.output.files import check_writable, is_in_use, writing

# These decide where a run ends and what it is called, but none of its values.
_INCIDENTAL = {"time": ("stop", "duration"), "output": ("path",), "coupling": ("bgc_ranks",)}


@dataclass(frozen=True)
class Lineage:
    """Digests of a run's present settings, and of all that it has had, with the times of the changes."""

    settings_digest: str
    run_id: str

    @classmethod
    def begin(cls, resolved: dict[str, Any]) -> "Lineage":
        """That of a run from its start."""
        settings = {
            key: value for key, value in resolved.items() if key not in ("title", "restart", "observations")
        }
        for section, keys in _INCIDENTAL.items():
            settings[section] = {key: value for key, value in settings[section].items() if key not in keys}
        return cls(_digest(settings), _digest(settings))

    def continued(self, resolved: dict[str, Any], time: float) -> "Lineage":
        """That of this run, going on from `time` with the given case."""
        settings = Lineage.begin(resolved).settings_digest
        return (
            self
            if settings == self.settings_digest
            else Lineage(settings, _digest([self.run_id, time, settings]))
        )


def check_destination(case: Case, path: Path) -> None:
    """Refuse at once to write where that is impossible, or over a file that the case reads."""
    check_writable(path)
    if path.resolve() in [other.resolve() for other in case.files_read()]:
        raise InputError(f"The case reads {path}, so it cannot write there too. Name another file.")


def check_output(case: Case, restart: Path | None, overwrite: bool) -> None:
    """Refuse an output that cannot be written, or that would destroy something."""
    output, restarts = case.output_path, case.restart_path
    check_destination(case, output)
    if case.restart is None:  # a signal's restart goes beside the output
        check_destination(case, restarts)
    if output.resolve() in [path.resolve() for path in (restarts, restart) if path]:
        raise InputError(
            f"{output} cannot be both the output and a restart file. Name another with --output."
        )
    if output.exists() and restart is None and not overwrite and not _was_cut_short(case):
        raise _exists(output)


def is_repeated(path: Path, attributes: Mapping[str, str]) -> bool:
    """Whether a run from the start adds to the file that `check_output` let pass. If not, it makes a new one.

    `attributes` are the global ones of its own output. A file with the initial state alone is made again.
    """
    if not path.exists():
        return False
    found, times = _identify(path)
    if not found or (times and found != attributes):
        raise _exists(path)
    return len(times) > 1


def is_continued(path: Path, run_id: str, time: float, overwrite: bool) -> bool:
    """Whether a run restarted at `time` adds to the file at `path`. If not, it may put a new one there."""
    if not path.exists():
        return False
    attributes, times = _identify(path)
    if attributes.get("run_id") == run_id and (not times or times[0] <= time):
        return bool(times)
    if times and times[0] < time:
        raise InputError(
            f"{path} holds records from before the restart, but of another run or with other settings. "
            "Continuing never replaces earlier output: name a new file with --output."
        )
    if not overwrite:
        raise _exists(path)
    return False


def move_aside(path: Path) -> Path | None:
    """Give a file that is in the way the first free name of the form NAME.1.nc."""
    if not path.exists():
        return None
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
    with writing(path):
        return path.rename(next(name for name in names if not name.exists()))


def last_time(path: Path) -> float:
    """The time of the last record of an output file that `is_continued` [s]."""
    return _identify(path)[1][-1]


def _was_cut_short(case: Case) -> bool:
    """Whether the output is that of a job that died before its first record or its first restart file."""
    attributes, times = _identify(case.output_path)
    if not attributes or is_in_use(case.output_path):
        return False
    return not times or (times[0] == 0 and case.restart is not None and not case.restart_path.exists())


def _identify(path: Path) -> tuple[dict[str, str], list[float]]:
    """The global attributes of a run's output and the times of its records. Any other file has neither."""
    with suppress(OSError, IndexError), netCDF4.Dataset(path.absolute()) as dataset:
        if "run_id" in dataset.ncattrs():
            attributes = {name: str(dataset.getncattr(name)) for name in dataset.ncattrs()}
            return attributes, dataset["time"][:].tolist()
    return {}, []


def _exists(path: Path) -> InputError:
    return InputError(f"{path} exists. Pass --overwrite to replace it, or name another file with --output.")


def _digest(settings: object) -> str:
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]
