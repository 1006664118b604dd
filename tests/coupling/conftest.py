"""The toy model and host, which the programs on real ranks import too."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture(scope="session")
def toy():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).with_name("toy_sea.py"))))


@pytest.fixture(params=["fortran", "numpy"])
def either_backend(request):
    return request.param


@pytest.fixture(params=["strang", "lie", "imex", "concurrent"])
def splitting(request):
    return request.param


@pytest.fixture(scope="session")
def assert_same_outcome():
    """Require the same bits of two results of `Sea.outcome`."""

    def compare(outcome, other):
        assert outcome[0].keys() == other[0].keys()
        for name, field in outcome[0].items():
            np.testing.assert_array_equal(field, other[0][name], err_msg=name)
        assert outcome[1:] == other[1:]

    return compare
