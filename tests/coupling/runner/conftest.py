"""Small cases, and the `bgc` command run inside the test's process."""

import textwrap
from types import SimpleNamespace

import netCDF4
import numpy as np
import pytest

from coupling.runner.cli import main

CASES = {
    "box": """
        model: {name: npzd}
        host: {type: box, depth: 10 m}
        inputs: {surface_par: {mean: 60, amplitude: 40, period: 3 d}}
        time: {duration: 10 d, step: 6 h}
        """,
    "column": """
        model: {name: npzd}
        host: {type: column, depth: 50 m, layers: 5}
        inputs:
          vertical_diffusivity: 1e-4
          shortwave: {mean: 150, amplitude: 100, period: 3 d}
        time: {duration: 10 d, step: 6 h}
        """,
    "basin": """
        model: {name: npzd}
        host: {type: gyre, columns: 10, rows: 8, layers: 4}
        time: {start: 2001-04-01, calendar: 360_day, duration: 10 d, step: 1 d}
        """,
    # Decay at a rate that the case sets, into a product that settles into a pool.
    "decay": """
        backend: numpy
        model: {file: decay.py}
        host: {type: box, depth: 4 m}
        time: {duration: 4 d, step: 1 h}
        coupling: {scheme: rk4, substeps: 2}
        """,
}
DECAY = """
    import bgc_component as bgc

    model = bgc.Model("decay")
    k = model.parameter("k", 0.5, "d-1", minimum=0)
    w = model.parameter("w", 0.0, "m d-1")
    N = model.tracer("N", "mmol m-3", initial=2.0, contains={"nitrogen": 1})
    NO = model.tracer("NO", "mmol m-3", initial=0.0, contains={"nitrogen": 1}, sinking=w)
    model.pool("mud", "mmol m-2", contains={"nitrogen": 1}, collects=[NO])
    model.process("slow decay", k * model.input("activity", "1", default=1.0) * N, {N: -1, NO: +1})
    """


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a file in the working directory, which already has `CASES` and their model."""
    monkeypatch.chdir(tmp_path)

    def write_text(name, text):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return path

    for name, text in CASES.items():
        write_text(f"{name}.yaml", text)
    write_text("decay.py", DECAY)
    return write_text


@pytest.fixture
def bgc(write, capsys):
    """Run a command. Words with `=` are settings; other options are given as on the command line."""

    def command(*words, status=0):
        arguments = [
            part for word in map(str, words) for part in (["--set", word] if "=" in word else [word])
        ]
        returned = main(arguments)
        stdout, stderr = capsys.readouterr()
        assert returned == status, stdout + stderr
        return SimpleNamespace(stdout=stdout, stderr=stderr)

    return command


@pytest.fixture
def read():
    """All variables of a NetCDF file, those of groups by their paths, with NaN for land."""

    def variables(group, prefix):
        found = {prefix + name: np.ma.filled(each[...], np.nan) for name, each in group.variables.items()}
        for name, inner in group.groups.items():
            found |= variables(inner, f"{prefix}{name}/")
        return found

    def read_file(path):
        with netCDF4.Dataset(path) as dataset:
            return variables(dataset, "")

    return read_file


@pytest.fixture
def assert_same_bits(read):
    """Require two files to hold the same variables, bit for bit."""

    def compare(path, other):
        one, two = read(path), read(other)
        assert one.keys() == two.keys()
        assert [name for name in one if one[name].tobytes() != two[name].tobytes()] == []

    return compare
