"""The kernel has a path for each way in which cells may lie in memory. All must give the same result."""

import numpy as np
import pytest

import bgc_component as bgc
import coupling

LEVELS, HALO = 5, 2


def random_sea(random):
    """A mask (level, y, x) with land in stretches of a random length, and a floor that is rough or flat."""
    rows, columns = random.integers(1, 5), random.choice([3, 9, 40, 70, 300])
    stretch = random.choice([1, 7, 50, 1000])
    sea = np.repeat(random.random((rows, columns // stretch + 1)) < 0.7, stretch, axis=1)[:, :columns]
    sea[0, 0] = True
    depth = random.integers(random.choice([1, LEVELS]), LEVELS + 1, sea.shape)
    return np.pad(sea & (np.arange(LEVELS)[:, None, None] < depth), [(0, 0), (HALO, HALO), (HALO, HALO)])


def rearranged(random, values):
    """The same values at the same indices, laid out in memory at random."""
    order = random.permutation(3)
    steps = tuple(slice(None, None, step) for step in random.choice([1, 1, 1, 2, -1], 3))
    memory = np.empty(
        [abs(s.step) * values.shape[axis] for s, axis in zip(steps, order, strict=True)], values.dtype
    )
    view = memory[steps].transpose(np.argsort(order))
    view[...] = values
    return view


def step(backend, state, thickness, wet, settings):
    component = bgc.Component("fennel1996", backend=backend)
    area = np.ones(wet.shape[1:])
    grid = coupling.Grid(bgc.Layout(0, "first"), thickness=thickness, area=area, wet=wet, halo=HALO)
    coupler = coupling.Coupler(component, grid, substeps=2, **settings)
    coupler.before_transport(state, 3600.0, surface_par=100.0)
    state["nut"] *= 1.0001
    coupler.after_transport(state)
    return coupler.budget(state)["nitrogen"].end


@pytest.mark.parametrize("seed", range(40))
def test_the_layout_in_memory_changes_no_bit(seed):
    random = np.random.default_rng(seed)
    wet = random_sea(random)
    precisions = random.choice([np.float64, np.float32], 4, p=[[1, 0], [0, 1], [0.5, 0.5]][seed % 3])
    start = {
        name: np.where(wet, random.uniform(0.1, 2, wet.shape), np.nan).astype(precision)
        for name, precision in zip(["nut", "phy", "zoo", "det"], precisions, strict=True)
    }
    thickness = np.where(wet, random.uniform(1, 9, wet.shape), np.nan)
    settings = {
        "sinking": bool(seed % 2),
        "splitting": random.choice(["lie", "strang", "imex", "concurrent"]),
    }

    plain, reference = ({name: values.copy() for name, values in start.items()} for _ in range(2))
    total = step("fortran", plain, thickness, wet, settings)
    step("numpy", reference, thickness, wet, settings)
    for name, values in plain.items():
        np.testing.assert_allclose(values, reference[name], rtol=1e-6 if seed % 3 else 1e-12)

    for alike in (True, False):
        choices = np.random.default_rng(seed)
        state = {
            name: rearranged(np.random.default_rng(seed) if alike else choices, values)
            for name, values in start.items()
        }
        assert step("fortran", state, rearranged(random, thickness), wet, settings) == total
        for name, values in plain.items():
            np.testing.assert_array_equal(state[name], values)
