"""A file on the host's own grid and levels is taken cell for cell, and no other file is."""

import shutil

import numpy as np
import pytest

from bgc_component.errors import InputError
from coupling.inputs import InputSpec

pytestmark = pytest.mark.filterwarnings("ignore:The stored flow")
DEGREES = {"units": "degC"}


@pytest.fixture
def host_of(write, channel, nemo, along, still_water):
    """The section of a case for each kind of host, and the inputs that it lacks."""

    def section(kind):
        mixing = {"vertical_diffusivity": 1e-4}
        warm = mixing | {"temperature": 7}
        if kind.startswith("nemo"):
            files = [write(name, variables) for name, variables in nemo.items()]
            site = {"type": "column", "lon": -23, "lat": 10} if "column" in kind else {"type": "offline"}
            return {"file": files, **site}, mixing
        row, column = np.argwhere((channel["h"][1][2] > 0) & (channel["h"][1][2] < 40))[0]
        site = {"lon": channel["lon"][1][column], "lat": channel["lat"][1][row]}
        stored = along(channel, "depth depth_w", np.flip) if "bottom first" in kind else channel
        return {
            "box": ({"type": "box", "depth": 7}, {"temperature": 7}),
            "layers": ({"type": "column", "depth": 10, "layers": 7}, warm),
            "gyre": ({"type": "gyre", "columns": 5, "rows": 4, "layers": 4}, {}),
            "column": ({"type": "column", "file": write("ocean.nc", stored), **site}, {}),
            "offline": ({"type": "offline", "file": "ocean.nc"}, {}),
            "plane": (still_water(3, 2, 4), warm),
        }[kind.split(",")[0]]

    return section


FROM_FILES = ["column", "column, bottom first", "offline", "offline, bottom first", "nemo", "nemo column"]


@pytest.mark.parametrize("kind", ["box", "layers", "gyre", "plane", *FROM_FILES])
def test_a_state_and_an_input_read_back_have_the_same_bits(probe, host_of, kind):
    host, inputs = host_of(kind)
    first = probe(host, "first", **inputs)
    last = {name: {"file": "first.nc", "variable": name, "record": 1} for name in ("N", "mud", "T")}
    second = probe(
        host, "second", {"N": last["N"], "mud": last["mud"]}, **inputs | {"temperature": last["T"]}
    )
    assert np.nanmax(first["mud"][1]) > 0
    for name in last:
        assert second[name][0].tobytes() == first[name][1].tobytes()


@pytest.mark.parametrize("kind", FROM_FILES)
def test_a_copy_of_the_hosts_file_gives_the_run_of_the_original(probe, host_of, tmp_path, kind):
    host, inputs = host_of(kind)
    shutil.copy(tmp_path / ("grid_T.nc" if "nemo" in kind else "ocean.nc"), tmp_path / "copy.nc")
    copied = {name: {"file": "copy.nc"} for name in ("temperature", "vertical_diffusivity")}
    original, copy = probe(host, **inputs), probe(host, **copied | inputs)
    for name in "NT":
        assert copy[name].tobytes() == original[name].tobytes()


@pytest.mark.parametrize(("ocean", "column"), [("offline", "column"), ("nemo", "nemo column")])
def test_a_column_takes_its_cells_of_the_whole_oceans_output(probe, host_of, ocean, column):
    (host, inputs), (site, _) = host_of(ocean), host_of(column)
    whole = probe(host, "whole", **inputs)
    one = probe(site, "one", {"N": {"file": "whole.nc", "record": 1}}, **inputs)
    lon, lat = (whole["lon"], whole["lat"]) if ocean == "nemo" else np.meshgrid(whole["lon"], whole["lat"])
    profile = whole["N"][1].reshape(4, -1)[:, np.hypot(lon - one["lon"], lat - one["lat"]).argmin()]
    np.testing.assert_array_equal(one["N"][0], profile[np.isfinite(profile)])


def field_of(host, **spec):
    source = host.inputs.open("x", InputSpec(**{"file": "field.nc", "variable": "x"} | spec), "degC")
    return np.where(host.target.wet, source.at(0), np.nan)[host.domain.interior]


@pytest.fixture
def field(channel):
    """Random values on the channel's grid."""
    values = np.where(channel["h"][1] > 0, np.random.default_rng(0).random((4, 9, 12)), np.nan)
    return {name: channel[name] for name in ("lon", "lat", "depth")} | {
        "x": ("depth lat lon", values, DEGREES)
    }


@pytest.mark.parametrize("is_hosts", [False, True])
@pytest.mark.parametrize(
    ("dimension", "change"),
    [("lat", np.flip), ("lon", np.flip), ("depth", np.flip), ("lon", lambda v, axis: np.roll(v, 5, axis))],
)
def test_the_same_cells_in_another_order_are_found(
    connected, write, channel, field, along, dimension, change, is_hosts
):
    files = [write("ocean.nc", channel), write("field.nc", along(field, dimension, change))]
    host = connected({"type": "offline", "file": files[: 1 + is_hosts]})
    np.testing.assert_array_equal(field_of(host), field["x"][1])


@pytest.mark.parametrize(
    ("moved", "by", "is_hosts"),
    [("lat", -3, False), ("lat", -3, True), ("depth", -4, False), ("depth", -4, True)],
)
def test_a_file_of_the_same_shape_at_other_places_is_interpolated(
    connected, write, channel, field, moved, by, is_hosts
):
    field[moved] = moved, field[moved][1] + by, field[moved][2]
    linear = field["depth"][1][:, None, None] + 2 * field["lat"][1][:, None] + np.zeros(12)
    files = [write("ocean.nc", channel), write("field.nc", field | {"x": ("depth lat lon", linear, DEGREES)})]
    host, thickness = connected({"type": "offline", "file": files[: 1 + is_hosts]}), channel["h"][1]
    depth = (thickness.cumsum(axis=0) - thickness / 2).clip(*field["depth"][1][[0, -1]])
    expected = np.where(thickness > 0, depth + 2 * channel["lat"][1][:, None], np.nan)
    np.testing.assert_allclose(field_of(host), expected, atol=1e-12)


def test_a_hole_in_another_file_takes_a_neighbours_value(connected, write, channel, field):
    values = field["x"][1]
    hole = tuple(np.argwhere(np.isfinite(values))[-1])
    values[hole[0]] = np.where(np.isfinite(values[hole[0]]), 0.5, np.nan)
    expected, values[hole] = values.copy(), np.nan
    write("field.nc", field)
    found = field_of(connected({"type": "offline", "file": write("ocean.nc", channel)}))
    assert np.nanmin(expected) <= found[hole] <= np.nanmax(expected)
    found[hole] = expected[hole]
    np.testing.assert_array_equal(found, expected)


def test_a_file_without_positions_fits_the_gyre_by_its_shape(connected, write):
    host = connected({"type": "gyre", "columns": 5, "rows": 4, "layers": 4})
    depth = "depth", host.domain.coordinates["depth"].values.astype("f4"), {"units": "m"}
    values = np.random.default_rng(0).random((4, 4, 5))
    write("field.nc", {"depth": depth, "x": ("depth j i", values, DEGREES)})
    np.testing.assert_array_equal(field_of(host), values)
    metres = {name: (name, np.arange(size), {"units": "m"}) for name, size in (("j", 4), ("i", 5))}
    write("plane.nc", {"depth": depth, "x": ("depth j i", values, DEGREES), **metres})
    with pytest.raises(InputError, match="has no longitude and latitude"):
        field_of(host, file="plane.nc")


def test_a_plane_grid_is_matched_and_interpolated_by_its_x_and_y(connected, write, still_water):
    host = connected(still_water(1, 2, 4), vertical_diffusivity=0)

    def read(name, x, y):
        lines = {"x": ("x", x, {"units": "km"}), "y": ("y", y, {"units": "km"})}
        write(name, lines | {"v": ("y x", np.add.outer(10 * np.array(y), x), DEGREES)})
        return field_of(host, file=name, variable="v")[0]

    expected = np.add.outer([10, 30], [0.5, 1.5, 2.5, 3.5])
    np.testing.assert_array_equal(read("flipped.nc", [0.5, 1.5, 2.5, 3.5], [3, 1]), expected)
    np.testing.assert_allclose(read("wider.nc", [0, 2, 4, 6], [0, 4]), expected)
    with pytest.raises(InputError, match="do not cover the host's"):
        read("elsewhere.nc", [10, 11, 12, 13], [1, 3])


def test_levels_without_a_coordinate_have_the_order_of_the_hosts_others(connected, write, channel, along):
    stored = along(channel, "depth depth_w", np.flip)
    del stored["depth_w"]
    stored["kz"] = "time zw lat lon", *stored["kz"][1:]
    host = connected({"type": "offline", "file": write("ocean.nc", stored)})
    mixing = host.inputs.open("vertical_diffusivity", None, "m2 s-1", at="top").at(0)[host.domain.interior]
    np.testing.assert_array_equal(mixing, np.nan_to_num(channel["kz"][1][0]))


def test_three_ranks_read_back_the_same_bits_and_say_so_alike(mpi, write, channel, field):
    channel["h"][1][:, 2:] = 0
    write("ocean.nc", channel)
    write("field.nc", field)
    field["lon"][1][6] += 4
    write("moved.nc", field)
    source = """
        from pathlib import Path

        import netCDF4
        import numpy as np
        from mpi4py import MPI

        from coupling.hosts import open_host
        from coupling.hosts.settings import OfflineSettings
        from coupling.inputs import Dataset, InputSpec
        from coupling.inputs.space.regridding import onto

        def read(name, comm):
            host = open_host(OfflineSettings(type="offline", file="ocean.nc"), Path(), comm=comm)
            load = onto(host.target, "centre", Dataset(name)["x"], InputSpec(variable="x"), "x", None)
            values = np.where(host.target.wet, load(slice(0, 1))[0], np.nan)[host.domain.interior]
            return values, load.how, host.domain.window

        for name, words in (("moved.nc", "interpolated"), ("field.nc", "cell for cell")):
            (whole, _, _), (part, how, window) = read(name, None), read(name, MPI.COMM_WORLD)
            assert how.startswith(words)
            assert part.tobytes() == whole[window].tobytes()
        stored = netCDF4.Dataset("field.nc")["x"][:].filled()[window]
        print((part == stored)[np.isfinite(part)].all())
        """
    assert mpi(source, ranks=3).stdout.count("True") == 3
