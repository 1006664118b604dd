"""The Fortran back end: a model's compiled kernel, called on the host's own memory."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import sympy

from bgc_component.arrays import Array
from bgc_component.build import Generated, load_extension
from bgc_component.columns import MAX_AXES, Arrays, Columns, Field, table
from bgc_component.errors import InputError
from bgc_component.stages.network import Network
from bgc_component.steps import SCHEMES, Fault, Sinking, Step, Task
from bgc_component.sums import WORDS

if TYPE_CHECKING:
    from mpi4py.MPI import Comm

# The files in fortran/ that every kernel is made of, in the order in which they use each other.
BEFORE_MODEL = tuple(
    "{}/bgc_{}.f90".format(*name.split())
    for name in (
        "kernel kinds",
        "kernel exp",
        "grid blocks",
        "grid chunks",
        "grid prefetch",
        "grid fields",
        "grid transfers",
        "coupler sums",
        "kernel sinking",
    )
)
AFTER_MODEL = tuple(
    f"kernel/bgc_{name}.f90"
    for name in ("patankar", "schemes", "substeps", "slabs", "light", "biology", "columns", "cells")
)
_FOR_PYTHON = (
    "transport/bgc_mixing.f90",
    "kernel/bgc_column_run.f90",
    "api/python/bgc_arguments.f90",
    "api/python/kernel.f90",
)


class CompiledKernel:
    """Implements `Kernel`, and runs a single column for many steps."""

    def __init__(self, network: Network, threads: int, comm: "Comm | None") -> None:
        def write() -> str:
            from bgc_component.codegen.kernel import write_model

            return write_model(network)

        model = Generated("bgc_model.f90", _fingerprint(network), write)
        files: list[str | Generated] = [*with_prefetch(BEFORE_MODEL), model, *AFTER_MODEL, *_FOR_PYTHON]
        self._kernel = load_extension("kernel", files, comm, openmp=threads > 1).kernel
        self._threads = threads
        self._parameters = np.array([*network.values.values(), 0.0])  # f2py passes no empty array
        self._rows = 2 * len(network.variables) + len(network.tracers) + len(network.external_flows)
        self._has_boundaries, self._sinks = network.has_boundaries, bool(network.sinking)
        self.compiler: str = self._kernel.get_compiler().decode().strip()

    def visit(
        self,
        task: Task,
        step: Step,
        wet: Array | None,
        tracers: Sequence[Array],
        inputs: Sequence[Array | None],
        results: Sequence[Array | None],
    ) -> tuple[int, ...] | None:
        arrays = [wet, *tracers, *inputs, *results]
        shape = tracers[0].shape
        groups = _merge_axes([array for array in (*tracers, *arrays) if array is not None])
        order = [axis for group in groups for axis in group]
        extent = [int(np.prod([shape[axis] for axis in group])) for group in groups]
        fields = [
            None if array is None else Field(array.transpose(order).reshape(1, *extent)) for array in arrays
        ]
        position = self._kernel.cells(self._parameters, task, _words(step), extent[::-1], table(fields))
        if position[0] < 0:
            return None
        flat = np.ravel_multi_index(tuple(position[: len(extent)][::-1]), extent)
        index = np.unravel_index(flat, [shape[axis] for axis in order])
        return tuple(int(at) for _, at in sorted(zip(order, index, strict=True)))

    def light(self, centre: bool, columns: Columns, arrays: Arrays, result: Field) -> None:
        if columns.count:
            plan = columns.plan(block_width(columns, whole=False))
            self._kernel.light(self._parameters, centre, *plan, table([*arrays.fields(), result]))

    def step(self, step: Step, columns: Columns, arrays: Arrays, regions: int) -> tuple[Array, Fault | None]:
        sums = np.zeros((regions, self._rows, WORDS), dtype=np.int64)
        if not columns.count:
            return sums, None
        whole = self._has_boundaries or (self._sinks and step.sinking != Sinking.NEVER)
        plan = columns.plan(block_width(columns, whole))
        kind, column, level = self._kernel.step(
            self._parameters, _words(step), self._threads, *plan, table(arrays.fields()), sums.T
        ).tolist()
        return sums, Fault(kind == 2, column - 1, level - 1) if kind else None

    def run_column(
        self,
        parts: tuple[Step, Step],
        levels: int,
        steps: int,
        keep_positive: bool,
        supply: Array,
        fields: Sequence[Field | None],
    ) -> tuple[Array, int]:
        """The sums and the number of steps done, as in fortran/kernel/bgc_column_run.f90."""
        sums = np.zeros((1, self._rows, WORDS), dtype=np.int64)
        settings = np.array([_words(part) for part in parts]).T
        done = self._kernel.column(
            self._parameters, settings, levels, steps, keep_positive, supply, table(fields), sums[0].T
        )
        return sums, done


def with_prefetch(files: Sequence[str]) -> list[str]:
    """The files, with a real prefetch for the one that does nothing: f2py has a C compiler at hand."""
    return [
        "api/python/prefetch.c",
        *("api/python/bgc_prefetch.f90" if name.endswith("prefetch.f90") else name for name in files),
    ]


def block_width(columns: Columns, whole: bool) -> int:
    """Wide blocks stream rows from memory best; narrow ones keep whole columns in the cache."""
    return 32 if whole or columns.depth_is_fastest else 256


@lru_cache(maxsize=16)
def _words(step: Step) -> Array:
    method = step.method
    substeps = 0 if method.substeps == "auto" else method.substeps
    numbers = [step.dt, SCHEMES.index(method.scheme) + 1, substeps, method.max_substeps, method.tolerance]
    flags = [
        step.reacts,
        step.open_floor,
        step.needs_light,
        step.light_at_centre,
        step.light_at_midstep,
    ]
    return np.array([*numbers, step.sinking, *flags, step.imex, step.increments], dtype=np.float64)


def _merge_axes(arrays: Sequence[Array]) -> list[list[int]]:
    """The axes, slowest first, in groups that every array can run through with one stride."""
    first = arrays[0]
    groups: list[list[int]] = []
    previous = None
    for axis in sorted(
        range(first.ndim), key=lambda axis: (first.shape[axis] > 1, -abs(first.strides[axis]))
    ):
        if previous is None or (
            first.shape[previous] > 1
            and any(array.strides[previous] != array.strides[axis] * first.shape[axis] for array in arrays)
        ):
            groups.append([])
        groups[-1].append(axis)
        previous = axis
    if len(groups) > MAX_AXES:
        raise InputError(f"Arrays that differ in layout may have at most {MAX_AXES} dimensions. Merge some.")
    return groups or [[]]


def _fingerprint(network: Network) -> str:
    """All that the generated source depends on, without the cost of writing it."""
    model = network.model
    texts = [model.name, model.description, [replace(p, default=0) for p in model.parameters.values()]]
    formulas = [network.flows, network.processes, network.bands, network.diagnostics, network.sinking]
    formulas += [network.settling, [network.peers(name) for name in network.variables]]
    return repr((_generator(), texts, network.variables, network.tracers, _exact(formulas)))


def _exact(item: object) -> object:
    """The item with its formulas written out in full; their ordinary text rounds numbers."""
    if isinstance(item, sympy.Basic):
        return (type(item).__name__, *map(_exact, item.args)) if item.args else sympy.srepr(item)
    if isinstance(item, dict):
        return [(key, _exact(value)) for key, value in item.items()]
    if isinstance(item, list | tuple):
        return [_exact(part) for part in item]
    if hasattr(item, "__dataclass_fields__"):  # how a formula was written does not reach the source
        return _exact({name: value for name, value in vars(item).items() if not name.startswith("written")})
    return item


@cache
def _generator() -> str:
    package = Path(__file__).parent
    files = [
        *sorted((package / "codegen").glob("*.py")),
        package / "stages/network.py",
        package / "language/symbolic.py",
    ]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()
    return f"{sympy.__version__} {digest}"
