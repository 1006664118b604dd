"""One NetCDF file, or many that hold different variables or different times."""

import glob
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

from bgc_component.errors import InputError, suggest
from coupling.inputs.netcdf.axes import completed
from coupling.inputs.netcdf.file import File, Handles
from coupling.inputs.netcdf.records import calendar_of
from coupling.inputs.netcdf.variable import Variable
from coupling.inputs.specs import FileSpec
from coupling.inputs.time import calendars

Files = str | Path | Sequence[str | Path]


def find_files(files: Files, directory: str | Path = ".") -> list[Path]:
    """The files that names or patterns stand for, relative to `directory`."""
    paths = []
    for name in [files] if isinstance(files, str | Path) else files:
        pattern = Path(name).expanduser()
        path = Path(directory) / pattern
        # Path.glob takes no absolute pattern.
        matches = [pattern] if path.exists() else sorted(glob.glob(str(pattern), root_dir=directory))  # noqa: PTH207
        if not matches:
            beside = [each.name for each in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = suggest(path.name, beside)
            raise InputError(f"There is no file {path}. {hint if hint.startswith('Did') else ''}".strip())
        paths += [Path(directory) / match for match in matches]
    return list(dict.fromkeys(paths))


class Dataset:
    """The variables of NetCDF `files`: a name, a pattern such as `day_*.nc`, or a list of either.

    What `spec` says of the axes holds for every variable that has them.
    """

    def __init__(self, files: Files, directory: str | Path = ".", spec: FileSpec | None = None) -> None:
        self.spec = spec or FileSpec()
        self._handles = Handles()
        self._files = [File(path.absolute(), self._handles) for path in find_files(files, directory)]
        self.paths = [file.path for file in self._files]
        if not self._files:
            raise InputError("The list of files is empty.")
        self._stored = {name: each for file in self._files[::-1] for name, each in file.variables.items()}
        self.names = list(dict.fromkeys(name for file in self._files for name in file.variables))
        self.attributes: dict[str, Any] = self._files[0].attributes
        dimensions = {name for each in self._stored.values() for name in each.dimensions}
        named = [("time", self.spec.time, self.names), ("depth", self.spec.depth, self.names)]
        for key, name, known in named + [("select", name, sorted(dimensions)) for name in self.spec.select]:
            if name is not None and name not in known:
                raise InputError(f"`{key}` names {name!r}, which is not in {self}. {suggest(name, known)}")

    def __str__(self) -> str:
        more = f" and {len(self._files) - 1} more files" if len(self._files) > 1 else ""
        return f"{self._files[0].path}{more}"

    def __contains__(self, name: object) -> bool:
        return name in self._stored

    def __getitem__(self, name: str) -> Variable:
        return self.variable(name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def variable(self, name: str, spec: FileSpec | None = None) -> Variable:
        """The variable `name`, with what `spec` adds about it."""
        if name not in self:
            raise InputError(f"There is no variable {name!r} in {self}. {suggest(name, self.names)}")
        return Variable(name, self._files, completed(spec or FileSpec(), self.spec, name, self._files))

    def find(self, *standard_names: str) -> Variable | None:
        """The variable with the first of these CF standard names that one has. Two with it are an error."""
        for standard_name in standard_names:
            names = self.named(standard_name)
            if len(names) > 1:
                raise InputError(
                    f"In {self}, {' and '.join(map(repr, names))} have the standard name {standard_name}. "
                    "Choose one with `variable`."
                )
            if names:
                return self[names[0]]
        return None

    def choose(self, spec: FileSpec, name: str, standard_names: Sequence[str] = ()) -> Variable:
        """The variable that `spec` names; else the one with a standard name, with `name`, or the only one."""
        if spec.variable is not None:
            return self.variable(str(spec.variable), spec)
        if found := self.find(*standard_names):
            return self.variable(found.name, spec)
        if name not in self and len(self.fields) != 1:
            if not self.fields:
                raise InputError(f"{self} has no field to read. A restart file is given with --restart.")
            raise InputError(f"Choose a `variable` of {self}: {', '.join(self.fields)}.")
        return self.variable(name if name in self else self.fields[0], spec)

    def named(self, standard_name: str) -> list[str]:
        """The names of all variables with a CF standard name."""
        return [name for name in self.names if self._stored[name].text("standard_name") == standard_name]

    @property
    def fields(self) -> list[str]:
        """The names of the variables that are not coordinates or bounds."""
        links = ("coordinates", "bounds", "climatology", "grid_mapping")
        linked = {
            name for each in self._stored.values() for link in links for name in each.text(link).split()
        }
        return [
            name
            for name in self.names
            if self._stored[name].shape and name not in {*linked, *self._stored[name].dimensions}
        ]

    @property
    def calendar(self) -> str:
        """The calendar of its time; the standard one if it has no time."""
        dated = self._dated()
        return calendar_of(dated.stored, self.spec) if dated else self.spec.calendar or "standard"

    @property
    def start(self) -> str | None:
        """The date at which its records begin, if they are dated. A climatology begins on 1 January."""
        if (dated := self._dated()) is None:
            return None
        try:
            stamps = dated.stamps
        except InputError as error:
            raise InputError(f"{dated}: {error} For a host's file, settings go under `host`.") from None
        if stamps.cycle is True:
            return f"{calendars.spell(stamps.times[0], stamps.calendar)[:-15]}-01-01 00:00:00"
        return calendars.spell(
            stamps.times[0] if stamps.bounds is None else stamps.bounds[0, 0], stamps.calendar
        )

    def close(self) -> None:
        """Close the files. They open again if they are read."""
        self._handles.close()

    def _dated(self) -> Variable | None:
        for file in self._files:
            for name, each in file.variables.items():
                is_time = name == self.spec.time if self.spec.time else " since " in each.text("units")
                if self.spec.time_units and not self.spec.time:
                    is_time = self[name].coordinates.time is each
                if len(each.shape) == 1 and is_time:
                    files = self._with_same_fields(file)
                    return Variable(name, files, completed(FileSpec(), self.spec, name, files))
        return None

    def _with_same_fields(self, model: File) -> list[File]:
        return [file for file in self._files if file.variables.keys() == model.variables.keys()]
