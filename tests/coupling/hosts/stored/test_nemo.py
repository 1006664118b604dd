import re

import netCDF4
import numpy as np
import pytest

from bgc_component.errors import InputError


@pytest.fixture
def nemo_ring(write):
    """A periodic channel of ten 1 km cells in NEMO's files, with a flow of 0.1 m s-1 towards rising x."""

    def write_files(overlap, stretch=1.0):
        nx = 10 + 2 * overlap
        mask = np.ones((1, 3, 3, nx))
        mask[:, -1] = mask[:, :, 0] = mask[:, :, -1] = 0
        level = np.ones((1, 3, nx))
        mesh = {name: ("t y x", 1e3 * level, {}) for name in ("e1t", "e2t", "e1u", "e2u", "e1v", "e2v")}
        mesh["glamt"] = "t y x", level * ((np.arange(nx) - overlap) % 10), {}
        mesh["gphit"] = "t y x", level * np.arange(3)[:, None], {}
        mesh["tmask"] = "t z y x", mask, {}
        mesh["e3t_1d"] = "t z", [[10.0, 20.0, 30.0]], {}
        files = [write("mesh_mask.nc", mesh, **({} if overlap else {"Iperio": 1}))]
        for point, name, speed in (("u", "vozocrtx", 0.1 / stretch), ("v", "vomecrty", 0.0)):
            dimensions = f"time_counter depth{point} y x"
            variables = {
                f"depth{point}": (f"depth{point}", [5.0, 20.0, 45.0], {"units": "m", "positive": "down"}),
                name: (dimensions, speed * mask, {"units": "m/s"}),
                f"e3{point}": (
                    dimensions,
                    stretch * mask * np.reshape([10, 20, 30], (3, 1, 1)),
                    {"units": "m"},
                ),
            }
            files.append(write(f"grid_{point}.nc", variables))
        return {"type": "offline", "file": files}

    return write_files


@pytest.mark.parametrize(("overlap", "stretch"), [(0, 1.0), (1, 1.0), (0, 1.25)])
def test_a_patch_moves_one_cell_a_step_round_a_periodic_grid(connected, nemo_ring, overlap, stretch):
    host = connected(nemo_ring(overlap, stretch), vertical_diffusivity=0)
    if stretch == 1:
        assert host.step_limit(0, 0).largest_step == pytest.approx(1e4)
    state = host.allocate(["N"])
    row = state["N"][host.domain.interior][:2, 1]
    row[:, 8] = 1
    for _ in range(3):
        host.transport(state, 0, 1e4)
    np.testing.assert_allclose(row, np.eye(10)[[1, 1]], atol=1e-14)


def test_output_without_the_mesh_is_refused(connected, nemo_ring):
    section = nemo_ring(0)
    with pytest.raises(InputError, match=r"lacks the grid \(tmask.*mesh_mask\.nc"):
        connected(section | {"file": section["file"][1:]})


def test_continuity_gives_the_vertical_velocity_that_nemo_stored_for_its_gyre(connected, shared):
    folder = shared / "data" / "wild" / "nemo_gyre"
    host = connected({"type": "offline", "file": str(folder / "*.nc")}, vertical_diffusivity=1e-4)
    host.step_limit(0, 0)
    largest, change, _ = map(float, re.findall(r"(\S+) m s-1", host.notes[-1]))
    with netCDF4.Dataset(next(folder.glob("*grid_W.nc"))) as file:
        assert largest == pytest.approx(np.abs(file["woce"][:]).max(), rel=0.05)
    assert change < 0.05 * largest
    with netCDF4.Dataset(folder / "mesh_mask.nc") as file:
        np.testing.assert_array_equal(host.target.wet[host.domain.interior], file["tmask"][0])
        np.testing.assert_array_equal(host.domain.coordinates["lat"].values, file["gphit"][0])
