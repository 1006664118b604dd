"""Restart files: all of a run's state, on the whole domain, whatever the number of ranks.

Format 2 is NetCDF-4 with a checksum on every array. Its attributes are those of `Header`, and its groups are
`grid`, `tracers`, `means` and `coupler`, the last with whatever `Coupler.get_restart` returns.
Format 1 lacks the applied amounts of the means, and the names of the rows of the coupler's arrays.
"""

import dataclasses
import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

import netCDF4
import numpy as np
from numpy.typing import NDArray

from bgc_component import __version__
from bgc_component.errors import BgcError, InputError
from coupling.cases.case import Case
from coupling.cases.simulation import Simulation
from coupling.output.files import replacing
from coupling.output.lineage import Lineage
from coupling.output.means import Means
from coupling.output.root import is_writer

FORMAT_VERSION = 2
_CHUNK = 256  # columns along each side of a chunk, so that a rank reads little more than its own
_FIELDS = ("grid/", "tracers/", "means/", "coupler/field/")


@dataclass(frozen=True)
class Header:
    """Which run a restart file belongs to, and where in it. Times are in seconds since `start`."""

    model: str
    variables: dict[str, str]  # the units of each tracer and pool
    shape: list[int]
    start: str
    calendar: str
    time: float
    step: float
    means: list[str]  # in the order of their sums, which are stored by number
    means_start: float
    means_count: int
    run_id: str
    settings_digest: str
    applied: Sequence[str] = ()  # the processes and sinking tracers behind the means, stored by number too
    format_version: int = 1


def write_restart(path: Path, simulation: Simulation, means: Means, lineage: Lineage) -> None:
    """Replace the file at `path` by the present state, in one step. Collective."""
    sums = means.sums()
    totals = means.applied.totals if sums else {}
    arrays: dict[str, NDArray[Any]] = {
        **{f"grid/{name}": field for name, field in simulation.measures().items()},
        **{f"tracers/{name}": field for name, field in simulation.state.items()},
        **{f"means/sum_{number}": field for number, field in enumerate(sums.values())},
        **{f"means/applied_{number}": field for number, field in enumerate(totals.values())},
        **{
            f"coupler/{_escaped(name)}": np.asarray(array)
            for name, array in simulation.coupler.get_restart().items()
        },
    }
    with replacing(path, "NETCDF4") if is_writer(simulation.comm) else nullcontext() as dataset:
        if dataset is not None:
            _write_header(dataset, simulation, means, list(sums), list(totals), lineage)
        for name, array in arrays.items():
            if name.startswith(_FIELDS):
                _write_field(dataset, name, array, simulation)
            elif dataset is not None:
                _write_array(dataset, name, array)


def read_header(path: Path) -> Header:
    """What a restart file says of itself."""
    with _reading(path) as dataset:
        if "format_version" not in dataset.ncattrs() or "header" not in dataset.ncattrs():
            raise InputError(
                f"{path} is no restart file. Give one that `restart: {{path: ...}}` has written."
            )
        if dataset.format_version not in range(1, FORMAT_VERSION + 1):
            raise InputError(
                f"{path} has restart format {dataset.format_version}, and this release reads formats "
                f"up to {FORMAT_VERSION}. Upgrade bgc-component."
            )
        return Header(**json.loads(dataset.header))


def check_model(path: Path, header: Header, case: Case) -> None:
    """Refuse a restart of another model, which can be told before anything is compiled."""
    there, here, model = header.variables, _units(case), case.model
    differences = [f"it is of model {header.model!r}, not {model.name!r}"] * (header.model != model.name)
    if lacking := [name for name in here if name not in there]:
        differences.append(f"it lacks {', '.join(lacking)}")
    if surplus := [name for name in there if name not in here]:
        differences.append(f"it has {', '.join(surplus)}, which the model has not")
    differences += [
        f"its {name} is in {there[name]}, not {units}"
        for name, units in here.items()
        if there.get(name, units) != units
    ]
    _refuse(path, differences)
    if header.format_version == 1 and list(there) != list(here):
        raise InputError(
            f"The restart file {path} has format 1, which stores the budgets in the order "
            f"{', '.join(there)}, but the model declares {', '.join(here)}. Continue it once with the model "
            "in the earlier order. The restart file of that run fits any order."
        )


def restore(path: Path, header: Header, simulation: Simulation, means: Means) -> None:
    """Fill a simulation and its means from a restart file. Each rank reads its own part. Collective."""
    _check_frame(path, header, simulation)
    arrays = {}
    with _reading(path) as dataset:
        for name, variable in _walk(dataset):
            variable.set_var_chunk_cache(size=0)
            arrays[name] = simulation.subdomain.read(variable) if name.startswith(_FIELDS) else variable[...]
    cells = {
        name: simulation.subdomain.count_differences(field, arrays[f"grid/{name}"])
        for name, field in simulation.measures().items()
    }
    _refuse(path, [f"its grid has another {name} or land in {n} cells" for name, n in cells.items() if n])
    for name, field in simulation.state.items():
        field[...] = arrays[f"tracers/{name}"]
    try:
        simulation.coupler.set_restart(_group(arrays, "coupler/"))
    except InputError as error:
        raise InputError(f"The restart file {path} does not fit this case. {error}") from None
    # A mean of other variables, or of other steps, begins afresh, and its bounds say so.
    if set(header.means) == set(means.names) and header.step == simulation.timing.dt and header.means_count:
        sums = {name: arrays[f"means/sum_{number}"] for number, name in enumerate(header.means)}
        totals = {name: arrays[f"means/applied_{number}"] for number, name in enumerate(header.applied)}
        for name in means.applied.names if header.format_version == 1 else ():
            sums[name] *= means.applied.share_before(
                name, arrays["coupler/window"], header.means_count, header.step
            )
        means.resume(header.means_start, header.means_count, sums, totals)


def _write_header(
    dataset: netCDF4.Dataset,
    simulation: Simulation,
    means: Means,
    sums: list[str],
    applied: list[str],
    lineage: Lineage,
) -> None:
    model, timing, domain = simulation.case.model, simulation.timing, simulation.host.domain
    header = Header(
        model=model.name,
        variables=_units(simulation.case),
        shape=[int(size) for size in domain.shape],
        start=timing.date(0),
        calendar=timing.clock.calendar,
        time=simulation.time,
        step=timing.dt,
        means=sums,
        means_start=means.start,
        means_count=means.count,
        run_id=lineage.run_id,
        settings_digest=lineage.settings_digest,
        applied=applied,
        format_version=FORMAT_VERSION,
    )
    dataset.title = f"Restart of {model.name} at {timing.date(simulation.step)}"
    dataset.source = f"bgc-component {__version__}"
    dataset.format_version = np.int32(FORMAT_VERSION)
    dataset.header = json.dumps(dataclasses.asdict(header))
    for dimension, size in zip(domain.dimensions, domain.shape, strict=True):
        dataset.createDimension(dimension, size)


def _write_field(
    dataset: netCDF4.Dataset | None, name: str, field: NDArray[Any], simulation: Simulation
) -> None:
    if dataset is not None:
        dimensions, shape = simulation.subdomain.dimensions(field), simulation.host.domain.shape
        sides = [min(size, _CHUNK) for size in shape[1:]]
        chunks = [1, *sides][-field.ndim :] if sides else None
        variable = dataset.createVariable(name, field.dtype, dimensions, fletcher32=True, chunksizes=chunks)
        variable.set_var_chunk_cache(size=0)
    for part, slab in simulation.subdomain.gather(field, 0):
        variable[(*part, ...)] = slab


def _write_array(dataset: netCDF4.Dataset, name: str, array: NDArray[Any]) -> None:
    for size in array.shape:
        if f"of_{size}" not in dataset.dimensions:
            dataset.createDimension(f"of_{size}", size)
    variable = dataset.createVariable(
        name, array.dtype, [f"of_{size}" for size in array.shape], fletcher32=True
    )
    if array.size:
        variable[...] = array


@contextmanager
def _reading(path: Path) -> Iterator[netCDF4.Dataset]:
    if not path.is_file():
        raise InputError(
            f"There is no restart file {path}. To run from the start, leave out --restart, and pass "
            "--overwrite if there is output already."
        )
    try:
        with netCDF4.Dataset(path.absolute()) as dataset:
            dataset.set_auto_maskandscale(False)
            yield dataset
    except BgcError:
        raise
    except (OSError, RuntimeError, ValueError, TypeError) as error:
        raise InputError(
            f"{path} is damaged, or is no restart file ({getattr(error, 'strerror', None) or error}). "
            "Copy it again, or continue from an earlier one."
        ) from None


def _walk(group: netCDF4.Dataset, prefix: str = "") -> Iterator[tuple[str, Any]]:
    yield from ((prefix + name, variable) for name, variable in group.variables.items())
    for name, inner in group.groups.items():
        yield from _walk(inner, f"{prefix}{name}/")


def _escaped(key: str) -> str:
    """A field may be named after a process, whose name can hold anything."""
    return "/".join(quote(part, safe="") for part in key.split("/", 1))


def _group(arrays: Mapping[str, NDArray[Any]], prefix: str) -> dict[str, NDArray[Any]]:
    return {
        unquote(name.removeprefix(prefix)): array for name, array in arrays.items() if name.startswith(prefix)
    }


def _units(case: Case) -> dict[str, str]:
    return {name: entry.units for name, entry in case.variables.items()}


def _check_frame(path: Path, header: Header, simulation: Simulation) -> None:
    timing = simulation.timing
    pairs = {
        "grid's shape": (tuple(header.shape), tuple(map(int, simulation.host.domain.shape))),
        "`time.start`": (header.start, timing.date(0)),
        "calendar": (header.calendar, timing.clock.calendar),
    }
    _refuse(
        path, [f"its {what} is {there}, not {here}" for what, (there, here) in pairs.items() if there != here]
    )
    if simulation.step > timing.steps:
        raise InputError(
            f"{path} is from {timing.date(simulation.step)}, after the case's end on "
            f"{timing.date(timing.steps)}. Set a later end: `time.duration` counts from the case's start."
        )


def _refuse(path: Path, differences: list[str]) -> None:
    if differences:
        raise InputError(
            f"The restart file {path} does not fit this case: {'; '.join(differences)}. "
            "Continue it with the case that wrote it."
        )
