"""Importing Veros starts MPI, so only the tests that run it do so."""

import importlib
import os
from pathlib import Path

import pytest

import bgc_component as bgc


@pytest.fixture
def basin(tmp_path, monkeypatch):
    """The module veros_basin, which other processes can import too, and an empty working directory."""
    pytest.importorskip("veros", reason="needs the extra [veros]")
    folder = str(Path(__file__).parent)
    monkeypatch.syspath_prepend(folder)
    monkeypatch.setenv("PYTHONPATH", folder, prepend=os.pathsep)
    monkeypatch.chdir(tmp_path)
    return importlib.import_module("veros_basin")


@pytest.fixture
def settling():
    """Particles that rain in from the air and settle into a pool."""
    model = bgc.Model("settling")
    speed = model.parameter("speed", 100.0, "m d-1")
    dust = model.tracer("dust", "mmol m-3", initial=1.0, contains={"iron": 1}, sinking=speed)
    model.pool("mud", "mmol m-2", initial=2.0, contains={"iron": 1}, collects=[dust])
    model.surface_flux("deposition", model.input("rain", "mmol m-2 s-1", surface=True), {dust: 1})
    return model
