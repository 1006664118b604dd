"""What a host's messages advise, followed."""

import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore:The stored flow")
SITE = {"type": "column", "lon": -23, "lat": 10}  # row 2, column 4 of NEMO's files
STILL = {"vertical_diffusivity": 0}


def advises(error, *remedies):
    return isinstance(error, str) and all(remedy in error for remedy in remedies)


def test_a_column_amid_zeros_is_settled_in_each_advised_way(probe, write, nemo):
    host = SITE | {"file": write("grid_T.nc", nemo["grid_T.nc"])}
    remedies = "mesh_mask under `host.file`", "`host.mask`", "`host.missing: 0`", "`host.mask: false`"
    assert advises(probe(host, **STILL), *remedies)
    profile = nemo["grid_T.nc"]["toce"][1][:, 2, 4]
    write("mesh_mask.nc", nemo["mesh_mask.nc"])
    write("sea.nc", {"sea": nemo["mesh_mask.nc"]["tmask"]})
    for settings in (
        {"missing": 0},
        {"file": ["grid_T.nc", "mesh_mask.nc"]},
        {"file": ["grid_T.nc", "sea.nc"], "mask": "sea"},
    ):
        np.testing.assert_array_equal(probe(host | settings, **STILL)["T"][0], profile[profile > 0])
    np.testing.assert_array_equal(probe(host | {"mask": False}, **STILL)["T"][0], profile)


def test_a_column_beside_an_unknown_mask_takes_it_as_land(probe, write, nemo):
    grid, wet = nemo["grid_T.nc"], nemo["mesh_mask.nc"]["tmask"][1][0]
    host = SITE | {"file": write("grid_T.nc", grid | {"lsm": ("deptht y x", 1 - wet, {})})}
    assert advises(probe(host, **STILL), "`host.land: lsm`")
    assert probe(host | {"land": "lsm"}, **STILL)["T"].shape[1] == wet[:, 2, 4].sum()


def test_the_mesh_mask_serves_output_whose_dimensions_have_suffixes(probe, write, nemo):
    grid = {
        name: (own.replace("y x", "y_grid_T x_grid_T"), *rest)
        for name, (own, *rest) in nemo["grid_T.nc"].items()
    }
    box, files = {"type": "box", "depth": 1, "lon": -23, "lat": 3}, [write("grid_T.nc", grid)]
    assert advises(probe(box, temperature={"file": files}), "mesh_mask under `file`")
    files.append(write("mesh_mask.nc", nemo["mesh_mask.nc"]))
    assert probe(box, temperature={"file": files})["T"].min() >= 5


def with_members(variables):
    return {
        name: (f"member {own}", [np.nan * values, values], about)
        if "lat" in own and " " in own
        else (own, values, about)
        for name, (own, values, about) in variables.items()
    }


def with_counted_levels(variables):
    return variables | {"depth": ("depth", np.arange(4), {}), "metres": ("depth", variables["depth"][1], {})}


def without_epoch(variables):
    return variables | {"time": ("time", variables["time"][1], variables["time"][2] | {"units": "days"})}


def with_unknown_calendar(variables):
    return variables | {"time": ("time", variables["time"][1], variables["time"][2] | {"calendar": "model"})}


def with_unnamed_time(variables):
    others = {name: each for name, each in variables.items() if name != "time"}
    return others | {"elapsed": ("time", variables["time"][1], {"climatology": "none"})}


EPOCH = {"time_units": "days since 2000-01-01"}


@pytest.mark.parametrize("host", [{"type": "offline"}, {"type": "column", "lon": 45, "lat": -25}])
@pytest.mark.parametrize(
    ("spoil", "remedy", "settings"),
    [
        (with_members, "`host.select: {member: 0}`", {"select": {"member": 1}}),
        (with_counted_levels, "`host.depth`", {"depth": "metres"}),
        (without_epoch, "time_units`", EPOCH),
        (with_unknown_calendar, "calendar`", {"calendar": "360_day"}),
        (with_unnamed_time, "time`", {"time": "elapsed", "calendar": "360_day", **EPOCH}),
    ],
)
def test_what_a_hosts_file_does_not_say_is_set_on_the_host(
    probe, write, channel, host, spoil, remedy, settings
):
    del channel["h"]
    expected = probe(host | {"file": write("whole.nc", channel)})
    host = host | {"file": write("spoilt.nc", spoil(channel))}
    assert advises(probe(host), remedy)
    assert probe(host | settings)["N"].tobytes() == expected["N"].tobytes()


@pytest.mark.parametrize("flow", [{"cyclic": True}, {"record": 1}])
def test_a_flow_that_ends_too_soon_is_repeated_or_held(probe, write, channel, flow):
    del channel["time"][2]["climatology"]
    host = {"type": "offline", "file": write("ocean.nc", channel)}
    given = {"time": {"start": "2000-11-01"}, "temperature": 5, **STILL}
    assert advises(probe(host, **given), "`host.flow.cyclic: true`", "`host.flow.record`")
    assert np.nanmax(probe(host | {"flow": flow}, **given)["T"]) == 5


def test_one_record_of_an_undated_flow_needs_no_time(probe, write, channel):
    del channel["time"]
    host, given = {"type": "offline", "file": write("ocean.nc", channel)}, {"temperature": 5, **STILL}
    assert advises(probe(host, **given), "`host.flow.record`")
    assert np.nanmax(probe(host | {"flow": {"record": 1}}, **given)["T"]) == 5


def test_nominal_depths_are_accepted_by_name(probe, write, nemo):
    grid = nemo["grid_T.nc"]
    grid["deptht"][1][-1] = 5000
    grid["toce"][1][:] = 9
    host = SITE | {"file": write("grid_T.nc", grid)}
    assert advises(probe(host, **STILL), "`host.depth`", "or to deptht")
    assert probe(host | {"depth": "deptht"}, **STILL)["T"][0].tolist() == [9] * 4


def test_a_column_on_land_is_told_the_signs_of_its_position(probe, write, channel):
    host = {"type": "column", "file": write("ocean.nc", channel), "lon": 45}
    assert advises(probe(host | {"lat": 35}), "`host.lon` and `host.lat`, which count east and north")
    assert probe(host | {"lat": -35})["lat"] == -35


def test_nemo_is_not_sent_to_settings_that_it_refuses(probe, write, nemo):
    nemo["mesh_mask.nc"]["e1t"][1][:] = 0
    error = probe({"type": "offline", "file": [write(*each) for each in nemo.items()]}, **STILL)
    assert advises(error, "lacks an area", "mesh_mask file of the same run")
    assert "host.grid" not in error


def test_a_plane_host_is_not_asked_for_a_position(probe, write, still_water, channel):
    host = still_water(2, 2, 2)
    error = probe(host, temperature={"file": write("ocean.nc", channel)}, **STILL)
    assert advises(error, "Give it the coordinates x and y, in metres")


@pytest.mark.parametrize(
    ("host", "message"),
    [
        ({"depth": 10, "layers": 2, "file": "ocean.nc", "missing": 0}, "Give `missing` to the input"),
        ({"depth": "deep", "layers": 2}, "a length as `depth`"),
        ({"file": "ocean.nc", "depth": "dept"}, "`host.depth` names 'dept'"),
        ({"file": "ocean.nc", "select": {"membr": 0}}, "`host.select` names 'membr'"),
    ],
)
def test_a_setting_that_would_do_nothing_is_refused(probe, write, channel, host, message):
    write("ocean.nc", channel)
    assert advises(probe({"type": "column", **host}, temperature=5, **STILL), message)


def test_tiles_of_a_mesh_or_a_flow_are_to_be_joined(probe, write, nemo, along):
    def tiles(name):
        about = {"DOMAIN_number_total": 2, "DOMAIN_size_global": [10, 5], "DOMAIN_size_local": [5, 5]}
        halves = [
            along(nemo[f"{name}.nc"], "x", lambda v, axis, n=n: np.split(v, 2, axis)[n]) for n in (0, 1)
        ]
        return [write(f"{name}_000{n}.nc", half, DOMAIN_number=n, **about) for n, half in enumerate(halves)]

    whole = [write(*each) for each in nemo.items()]
    mesh, t, u, v = (tiles(name.removesuffix(".nc")) for name in nemo)
    for host, name in [
        ({"type": "offline", "file": [*mesh, *whole[1:]]}, "mesh_mask"),
        ({"type": "offline", "file": [mesh[0], t[0], u[0], v[0]]}, "grid_U"),
        ({"type": "offline", "file": [whole[0], *t, *whole[2:]]}, "grid_T"),
        (SITE | {"file": t, "missing": 0}, "grid_T"),
        (SITE | {"file": t[1], "missing": 0}, "grid_T"),
        (SITE | {"file": [whole[1], mesh[0]]}, "mesh_mask"),
        (SITE | {"file": [t[0], mesh[1]]}, "mesh_mask"),
    ]:
        assert advises(probe(host, **STILL), f"`rebuild_nemo {name} 2`"), host
    lone, joined = (probe(SITE | {"file": files}, **STILL) for files in ([t[0], mesh[0]], whole))
    assert lone["N"].tobytes() == joined["N"].tobytes()
