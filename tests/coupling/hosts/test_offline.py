import re

import numpy as np
import pytest

from bgc_component.errors import BgcWarning, InputError

ON_RANKS = """
    import sys
    from pathlib import Path

    import numpy as np
    from mpi4py import MPI

    from coupling.hosts import open_host
    from coupling.hosts.settings import OfflineSettings
    from coupling.inputs import Clock, Inputs, InputSpec

    given = {"horizontal_diffusivity": 1e4, "diffusivity_zz": 1e-5}
    given |= {"diffusivity_xy": 5e3, "diffusivity_yz": 0.1}
    specs = {name: InputSpec.model_validate(value) for name, value in given.items()}

    def stirred(comm):
        host = open_host(OfflineSettings(type="offline", file="ocean.nc"), Path(), comm=comm)
        inputs = Inputs(host.target, Clock(None, "360_day"), (0, 0), ".", host.dataset)
        host.connect(inputs, specs, {"N": "1", "P": "1"})
        limit, state, domain = host.step_limit(0, 0), host.allocate("NP"), host.domain
        for seed, field in enumerate(state.values()):
            field[...] = np.nan
            field[domain.interior] = np.random.default_rng(seed).random(domain.shape)[domain.window]
        for step in range(8):
            host.transport(state, step * limit.largest_step, limit.largest_step)
        return host, limit, np.stack([field[domain.interior] for field in state.values()])

    (_, expected_limit, expected), (host, limit, found) = stirred(None), stirred(MPI.COMM_WORLD)
    assert limit == expected_limit
    assert found.tobytes() == expected[:, *host.domain.window].tobytes()
    assert found.size < expected.size
    has_water = MPI.COMM_WORLD.gather(bool(host.target.wet[host.domain.interior].any()))
    if has_water:
        print(has_water)
"""


@pytest.mark.parametrize("ranks", [2, 3])
def test_ranks_give_the_bits_of_a_serial_run(mpi, write, channel, ranks):
    write("ocean.nc", channel)
    assert mpi(ON_RANKS, ranks=ranks).stdout.count("True") == ranks


def test_seven_ranks_give_the_bits_of_a_serial_run_though_some_hold_only_land(mpi, write, channel):
    thickness = channel["h"][1]
    thickness[:, 2:] = thickness[:, :, 3:-1] = 0
    write("ocean.nc", channel)
    assert "False" in mpi(ON_RANKS, ranks=7).stdout


def test_arrays_of_the_callers_own_are_moved_too(connected, write, channel, stirred):
    host = connected({"type": "offline", "file": write("ocean.nc", channel)})
    start = np.random.default_rng(0).random(host.target.wet.shape)
    expected = stirred(host, start[host.domain.interior], dt=1e5)
    state = {"N": np.asfortranarray(start)}
    for step in range(10):
        host.transport(state, step * 1e5, 1e5)
    np.testing.assert_array_equal(state["N"][host.domain.interior][expected >= 0], expected[expected >= 0])


def zonal_jet(channel, speeds):
    """One open ring of water at 5° N, with a uniform flow in each record."""
    channel["h"][1][...] = 0
    channel["h"][1][0, 4] = 10
    channel["t"][1][...] = channel["kz"][1][...] = channel["v"][1][...] = channel["u"][1][...] = 0
    channel["u"][1][:, 0, 4] = np.reshape(speeds, (2, 1))
    return channel


def test_a_step_past_the_courant_limit_is_refused_naming_a_safe_one(connected, write, channel):
    host = connected({"type": "offline", "file": write("ocean.nc", zonal_jet(channel, [0.5, -2.0]))})
    width = 6371e3 * np.radians(30) * np.sin(np.radians(10)) / np.radians(10)
    limit = host.step_limit(0, 360 * 86400)
    with pytest.raises(InputError, match=r"row 4.*reaches 1\.56") as refusal:
        limit.check(30 * 86400)
    safe = float(re.search(r"largest safe step is (\d+) s", str(refusal.value))[1])
    assert safe == pytest.approx(width / 2.0, abs=1)
    limit.check(safe)


def test_a_stored_vertical_velocity_that_does_not_close_is_replaced_and_reported(
    connected, write, channel, stirred
):
    expected = stirred(connected({"type": "offline", "file": write("without.nc", channel)}))
    attributes = {"standard_name": "upward_sea_water_velocity", "units": "m s-1"}
    channel["w"] = "time depth_w lat lon", np.full((2, 4, 9, 12), 0.25), attributes
    host = connected({"type": "offline", "file": write("with.nc", channel)})
    host.step_limit(0, 0)
    assert "differs from the stored one by up to 0.25 m s-1" in host.notes[-1]
    np.testing.assert_array_equal(stirred(host), expected)


def test_a_flow_that_leaves_through_the_surface_gives_a_warning_with_its_size(connected, write, channel):
    zonal_jet(channel, [0, 0])["u"][1][:, 0, 4, 3] = 10.0
    with pytest.warns(BgcWarning, match=r"crosses the surface at up to 3e-05 m s-1"):
        connected({"type": "offline", "file": write("ocean.nc", channel)}).step_limit(0, 0)


def test_a_flow_through_a_closed_edge_gives_a_warning(connected, write, channel):
    section = {
        "type": "offline",
        "file": write("ocean.nc", zonal_jet(channel, [0.3, 0.3])),
        "periodic": False,
    }
    with pytest.warns(BgcWarning, match=r"the domain's edge at up to 0\.3 m s-1"):
        connected(section).step_limit(0, 0)


def test_an_undeclared_fill_value_between_wet_cells_is_refused(connected, write, channel):
    with pytest.raises(InputError, match="speed of 9999 m s-1"):
        connected({"type": "offline", "file": write("ocean.nc", zonal_jet(channel, [-9999, 0]))})


@pytest.mark.parametrize(
    ("files", "lack"),
    [
        ("roms/*.nc", "lacks level layers"),
        ("croco/*.nc", "lacks level layers"),
        ("glorys/*.nc", "lacks velocities on the cells' faces"),
        ("mom5/*.nc", "lacks velocities on the cells' faces"),
        ("mom5/*_u.nc", "lacks the velocity along y"),
        ("nemo_ersem/*.nc", "lacks the velocity along x and y"),
        ("nemo_gyre/GYRE*.nc", "lacks the grid"),
        ("cesm/*.nc", "lacks the velocity along x and y"),
        ("woa/*.nc", "lacks the velocity along x and y"),
        ("era5/ERA5*.nc", "lacks the velocity along x and y"),
    ],
)
def test_a_real_file_that_is_no_c_grid_circulation_is_refused_with_its_lack(connected, shared, files, lack):
    with pytest.raises(InputError, match=lack):
        connected({"type": "offline", "file": str(shared / "data" / "wild" / files)})
