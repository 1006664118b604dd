"""NetCDF as it comes: packed, transposed, upside down, incomplete."""

import tracemalloc
from itertools import permutations

import netCDF4
import numpy as np
import pytest

from bgc_component.errors import InputError
from coupling.inputs import Dataset, Target, Window

FIELD = np.arange(120.0).reshape(2, 3, 4, 5)
AXES = {"time": [0, 1], "depth": [5, 15, 25], "lat": [0, 1, 2, 3], "lon": [0, 1, 2, 3, 4]}


@pytest.mark.parametrize("order", list(permutations(range(4)))[::5])
@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_dimensions_may_come_in_any_order(write, order, format):
    dimensions = " ".join(list(AXES)[axis] for axis in order)
    variable = Dataset(write(format=format, **AXES, x=(dimensions, FIELD.transpose(order), {})))["x"]
    np.testing.assert_array_equal(variable.read(slice(2)), FIELD)
    wrapped = np.array([4, 0, 1])
    np.testing.assert_array_equal(variable.read(1, slice(1, 3), wrapped), FIELD[1][:, 1:3][..., wrapped])


@pytest.mark.parametrize(
    ("levels", "about", "step"),
    [
        ([500, 1500, 2500], {"units": "centimeters", "positive": "down"}, 1),
        ([25, 15, 5], {"units": "m", "positive": "down"}, -1),
        ([-25, -15, -5], {"units": "m", "positive": "up"}, -1),
        ([-5, -15, -25], {"units": "meters"}, 1),
        ([5, 15, 25], {"units": "dbar", "axis": "Z"}, 1),
    ],
)
def test_levels_come_surface_first_in_metres(write, levels, about, step):
    variable = Dataset(write(z=("z", levels, about), x=("z", [1, 2, 3][::step], {})))["x"]
    assert variable.read().ravel().tolist() == [1, 2, 3]
    assert variable.depths().ravel().tolist() == [5, 15, 25]


@pytest.mark.parametrize(
    ("raw", "about"),
    [
        (
            np.array([2, -32767], "i2"),
            {"scale_factor": -0.5, "add_offset": 4.0, "_FillValue": np.int16(-32767)},
        ),
        (np.array([-56, -1], "i1"), {"_Unsigned": "true", "add_offset": -197.0, "_FillValue": np.int8(-1)}),
        (np.array([6, 90], "i2"), {"scale_factor": 0.5, "valid_range": np.array([0, 50], "i2")}),
        (np.array([6, 90], "i2"), {"scale_factor": 0.5, "valid_max": 4.0}),
        (np.array([3, -99.9], "f4"), {"missing_value": -99.9}),
        (np.array([3, -999], "f4"), {"missing_value": "-999"}),
        (np.array([3, 1e20], "f4"), {}),
        (np.array([3, 9.96921e36], "f4"), {}),
        (np.array([3, np.nan]), {"_FillValue": np.nan}),
    ],
)
def test_values_are_unpacked_and_the_missing_are_nan(write, raw, about):
    np.testing.assert_array_equal(Dataset(write(x=("lon", raw, about)))["x"].read().ravel(), [3, np.nan])


def test_far_apart_columns_are_read_in_their_order(write):
    variable = Dataset(write(x=("lat lon", np.arange(600.0).reshape(2, 300), {})))["x"]
    assert variable.read(0, slice(1, 2), np.array([298, 299, 0, 1])).ravel().tolist() == [598, 599, 300, 301]


def test_an_unknown_dimension_asks_for_an_index(write, source):
    write(time=[0, 1], x=("member time", [[1, 1], [2, 2]], {}))
    with pytest.raises(InputError, match=r"select: \{member: 0\}"):
        source()
    assert source(select={"member": 1}).at(0) == 2


def test_an_input_is_found_by_its_standard_name_unless_two_have_it(write, source):
    about = {"standard_name": "sea_water_potential_temperature", "units": "K"}
    host = Dataset(write(theta=("time", [283.15], about)))
    assert source("degC", name="temperature", host=host).at(0) == pytest.approx(10)
    assert source("1e-3", name="salinity", host=host) is None
    twice = Dataset(write("two.nc", a=("time", [280], about), b=("time", [290], about)))
    with pytest.raises(InputError, match=r"'a' and 'b'.*`variable`"):
        source("degC", name="temperature", host=twice)


def test_misspelt_names_get_the_likely_word(write, source):
    write(nitrate=("time", [1], {}))
    with pytest.raises(InputError, match="Did you mean 'nitrate'"):
        source(variable="nitrat")
    with pytest.raises(InputError, match=r"Did you mean 'in\.nc'"):
        source(file="inn.nc")


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_a_file_that_was_cut_short_is_refused(write, source, format):
    path = write(format=format, time=np.arange(5000), x=("time", np.ones(5000), {}))
    path.write_bytes(path.read_bytes()[:-8000])
    with pytest.raises(InputError, match=r"cut short|not a whole"):
        source()


def test_the_hosts_own_variables_are_taken_index_for_index(write, source):
    faces = np.full(FIELD.shape[1:], 7.0)
    faces[0] = np.nan
    host = Dataset(
        write(
            **AXES,
            depth_w=("depth_w", [0, 10, 20], {"units": "m", "positive": "down"}),
            depth_obs=("depth_obs", [1, 2, 3, 26], {"units": "m", "positive": "down"}),
            temp=("time depth lat lon", FIELD, {}),
            kz=("depth_w lat lon", faces, {}),
            other=("depth_obs lat lon", np.multiply.outer([1, 2, 3, 26], np.ones((4, 5))), {}),
        )
    )
    rows, columns = np.array([1, 2]), np.array([4, 0])
    partial_cells = np.array([0.0, 10, 20, 21])
    target = Target(partial_cells, np.ones((3, 2, 2), bool), window=Window(rows, columns, (4, 5)))
    field = source(target=target, host=host, variable="temp").at(0)
    np.testing.assert_array_equal(field, FIELD[0][:, rows][..., columns])
    assert field.flags.c_contiguous
    assert source(target=target, at="top", host=host, variable="kz").at(0)[:, 0, 0].tolist() == [0, 7, 7]
    on_other_levels = source(target=target, host=host, variable="other").at(0)
    np.testing.assert_allclose(on_other_levels[:, 0, 0], [5, 15, 20.5])


def test_a_hole_in_the_hosts_own_water_is_an_error_unless_it_is_to_be_filled(write, source):
    host = Dataset(write(depth=[1, 3], x=("depth", [1, np.nan], {})))
    target = Target(
        np.array([0.0, 2, 4]), np.ones(2, bool), window=Window(np.array([0]), np.array([0]), (1, 1))
    )
    with pytest.raises(InputError, match=r"no value for a wet cell.*`fill`"):
        source(target=target, host=host, variable="x")
    assert source(target=target, host=host, variable="x", fill=0).at(0).tolist() == [1, 0]


def test_a_rank_never_holds_the_whole_field(write, source):
    values = np.ones((2, 10, 200, 400), "f4")
    host = Dataset(write(time=[0, 1], depth=np.arange(10) + 0.5, x=("time depth lat lon", values, {})))
    window = Window(np.arange(50, 60), np.arange(-2, 8) % 400, (200, 400))
    target = Target(np.arange(11.0), np.ones((10, 10, 10), bool), window=window)
    tracemalloc.start()
    field = source(target=target, host=host, variable="x").at(100.0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert field.sum() == 1000
    assert peak < values[0].nbytes / 10


@pytest.mark.parametrize("seed", range(40))
def test_packed_values_are_those_that_netcdf4_gives(write, seed):
    random = np.random.default_rng(seed)
    stored, is_unsigned = np.dtype(random.choice(["i1", "i2", "i4"])), seed % 4 > 0
    meant = np.iinfo(f"u{stored.itemsize}" if is_unsigned else stored)
    numbers = np.sort(random.integers(meant.min, meant.max, 30, meant.dtype, endpoint=True)).view(stored)
    ranges = [{}, {"valid_range": numbers[[3, 25]]}, {"valid_min": numbers[20]}, {"valid_max": numbers[22]}]
    about = {"_Unsigned": str(is_unsigned).lower(), "scale_factor": random.normal(), "add_offset": 3.0}
    codes = {"_FillValue": numbers[random.integers(30)], "missing_value": random.choice(numbers, 2)}
    about |= ranges[random.integers(4)] | {key: code for key, code in codes.items() if random.random() < 0.7}
    default = netCDF4.default_fillvals[stored.str[1:]] if stored.itemsize > 1 else 0
    path = write(format="NETCDF3_CLASSIC", x=("lon", np.append(numbers, stored.type(default)), about))
    with netCDF4.Dataset(path) as file:
        expected = file["x"][:].filled(np.nan)
    np.testing.assert_array_equal(Dataset(path)["x"].read().ravel(), expected)


@pytest.mark.parametrize(
    "about",
    [
        {"valid_range": np.array([0, 250], "i2")},
        {"missing_value": np.int16(255)},
        {"missing_value": "-1"},
        {"valid_range": [-5.0, 110.0]},
    ],
)
def test_limits_and_codes_of_unsigned_bytes_may_have_another_type(write, about):
    about = about | {"_Unsigned": "true", "scale_factor": 0.5}
    path = write(x=("lon", np.array([200, 255], "u1").view("i1"), about))
    np.testing.assert_array_equal(Dataset(path)["x"].read().ravel(), [100, np.nan])


def nemo_tile(n):
    return {
        "DOMAIN_number_total": 2,
        "DOMAIN_number": n,
        "DOMAIN_size_global": [6, 2],
        "DOMAIN_size_local": [3, 2],
    }


def mitgcm_tile(n):
    return {"tile_number": n + 1, "sNx": 3, "sNy": 2, "Nx": 6, "Ny": 2}


@pytest.fixture
def write_tile(write):
    """Some columns of a field that is its longitude, with a tile's attributes."""

    def write_columns(name, columns, attributes, is_fms=False, times=()):
        ends = {"domain_decomposition": [1, 6, columns[0] + 1, columns[-1] + 1]} if is_fms else {}
        values = np.tile(1.0 * columns, (len(times), 2, 1) if times else (2, 1))
        axes = {
            "X": ("X", columns, {"units": "degrees_east", **ends}),
            "Y": ("Y", [0, 1], {"units": "degrees_north"}),
        }
        field = {"time": list(times), "v": ("time Y X", values, {})} if times else {"v": ("Y X", values, {})}
        with netCDF4.Dataset(write(name, **axes, **field), "a") as file:
            file.setncatts(attributes)

    return write_columns


@pytest.mark.parametrize("times", [(), (0,), (0, 1)])
@pytest.mark.parametrize(
    ("name", "attributes", "tool"),
    [
        ("sst_000{}.nc", nemo_tile, "`rebuild_nemo sst 2`"),
        ("sst.nc.000{}", lambda n: {}, "mppnccombine"),
        ("sst.{}.nc", lambda n: {"partition": [n, 2, 1 + 3 * n, 1]}, "ncjoin"),
        ("sst.t00{}.nc", mitgcm_tile, "gluemncbig"),
    ],
)
def test_a_tile_serves_only_the_points_within_it(write_tile, source, name, attributes, tool, times):
    for n in (0, 1):
        write_tile(name.format(n), 3 * n + np.arange(3), attributes(n), tool == "mppnccombine", times)

    def read(file, lon):
        return source(file=file, variable="v", target=Target.box(1, lon, 0.5)).at(0)

    assert read(name.format(0), 1.5) == 1.5
    for file, lon in ((name.format("?"), 1.5), (name.format(0), 2.5)):
        with pytest.raises(InputError, match=f"Join the tiles with .*{tool}"):
            read(file, lon)


@pytest.mark.parametrize("attributes", [nemo_tile(0), mitgcm_tile(0)])
def test_a_joined_file_may_keep_a_tiles_attributes(write_tile, source, attributes):
    write_tile("in.nc", np.arange(6), attributes)
    assert source(variable="v", target=Target.box(1, 5.5, 0.5)).at(0) == 5


@pytest.mark.parametrize("times", [(), (0,)])
def test_tiles_without_attributes_are_not_taken_for_the_first(write_tile, source, times):
    for n in (0, 1):
        write_tile(f"sst_{n}.nc", 3 * n + np.arange(3), {}, times=times)
    with pytest.raises(InputError, match="tiles, join them"):
        source(file="sst_?.nc", variable="v", target=Target.box(1, 2.5, 0.5))
