import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from bgc_component.errors import InputError


def as_inputs(tensor):
    pairs = {"xx": (0, 0), "yy": (1, 1), "zz": (2, 2), "xy": (0, 1), "xz": (0, 2), "yz": (1, 2)}
    return {f"diffusivity_{name}": float(tensor[pair]) for name, pair in pairs.items()}


def rotated(principal, seed):
    """A tensor with these principal values in units of a cell, in m2 s-1."""
    turn = np.diag([1e3, 2e3, 10.0]) @ Rotation.random(rng=seed).as_matrix()
    return turn @ np.diag(principal) @ turn.T


@pytest.mark.parametrize(("backend", "north"), [("fortran", 1), ("fortran", -1), ("numpy", 1)])
def test_a_gaussian_patch_spreads_with_the_covariance_of_a_rotated_tensor(
    connected, still_water, backend, north
):
    tensor = rotated([1e-4, 3e-5, 1e-5], seed=2)
    host = connected(still_water(36, 36, 36, north), backend, **as_inputs(tensor))
    k, j, i = np.mgrid[:36, :36, :36] - 17.5
    places = np.stack([1e3 * i, 2e3 * north * j, -10.0 * k]).reshape(3, -1)
    state = host.allocate(["N"])
    patch = state["N"][host.domain.interior]
    patch[...] = np.exp(-(i**2 + j**2 + k**2) / 8)
    before = places * patch.ravel() @ places.T / patch.sum()
    host.step_limit(0, 2e4).check(800)
    for step in range(25):
        host.transport(state, step * 800, 800)
    after = places * patch.ravel() @ places.T / patch.sum()
    np.testing.assert_allclose(after - before, 2 * tensor * 2e4, rtol=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_a_singular_tensor_is_stable_at_the_largest_step_beside_land(connected, write, channel, seed):
    for name in "uv":
        channel[name][1][...] = 0
    direction = np.random.default_rng(seed).normal(size=3) * [1e3, 1e3, 0.05]
    section = {"type": "offline", "file": write("ocean.nc", channel)}
    host = connected(section, vertical_diffusivity=0, **as_inputs(np.outer(direction, direction)))
    dt, state = host.step_limit(0, 0).largest_step, host.allocate(["N"])
    state["N"][...] = np.random.default_rng(seed).normal(size=state["N"].shape)
    weight = (np.diff(host.target.faces, axis=0) * host.target.wet)[host.domain.interior]
    weight = weight * np.diff(np.sin(np.radians(host.domain.coordinates["lat"].bounds)))
    variances = []
    for _ in range(30):
        variances.append((weight * state["N"][host.domain.interior] ** 2).sum())
        for _ in range(10):
            host.transport(state, 0, dt)
    assert (np.diff(variances) < 0).all()


@pytest.mark.parametrize(
    "inputs",
    [
        {"diffusivity_xx": -1, "vertical_diffusivity": 0},
        {"horizontal_diffusivity": 100, "diffusivity_xy": 101, "vertical_diffusivity": 0},
        {"horizontal_diffusivity": 1000, "diffusivity_xz": 0.11, "vertical_diffusivity": 1e-5},
        as_inputs(rotated([1e-4, 1e-4, -1e-7], seed=1)),
        {
            "horizontal_diffusivity": 100,
            "diffusivity_xy": {"mean": 0, "amplitude": 101, "period": "1 d"},
            "vertical_diffusivity": 0,
        },
    ],
)
def test_a_tensor_that_is_not_positive_semi_definite_is_refused(connected, still_water, inputs):
    with pytest.raises(InputError, match="not positive semi-definite in the cell at level 0, row 0"):
        connected(still_water(3, 3, 3), **inputs).step_limit(0, 86400)


def test_the_plain_diffusivities_count_towards_the_diagonal(connected, still_water):
    inputs = {"horizontal_diffusivity": 1000, "diffusivity_xz": 0.1, "vertical_diffusivity": 1e-5}
    limit = connected(still_water(3, 3, 3), **inputs).step_limit(0, 86400)
    assert limit.largest_step == pytest.approx(1 / (8 * 1000 * (1 / 1e3**2 + 1 / 2e3**2)))


def test_an_ocean_without_a_vertical_diffusivity_is_refused(connected, still_water):
    with pytest.raises(InputError, match=r"lacks `vertical_diffusivity`.*0 for no mixing"):
        connected(still_water(3, 3, 3))
