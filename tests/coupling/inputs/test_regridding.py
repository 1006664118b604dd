"""Fields on other grids and other depths, and columns at a point."""

import numpy as np
import pytest

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs import Dataset, InputSpec, Target
from coupling.inputs.space.regridding import onto

FACES = np.array([0.0, 10, 30, 70])
CENTRES = np.array([5.0, 20, 50])


def ocean(lon, lat):
    lon, lat = np.meshgrid(np.asarray(lon, float), np.asarray(lat, float))
    return Target(FACES, np.ones((3, *lon.shape), bool), lon, lat)


def plane(depth, lat, lon):
    return np.reshape(depth, (-1, 1, 1)) + 2.0 * lat + 3.0 * lon


@pytest.mark.parametrize("turns", [0, 360, -360])
@pytest.mark.parametrize("step", [1, -1])
def test_a_linear_field_is_exact_in_any_longitude_range_and_direction(write, source, turns, step):
    lon, lat, depth = np.arange(-20.0, 21, 4)[::step], np.arange(40.0, 61, 5)[::step], [0, 12, 100]
    write(lon=lon + turns, lat=lat, depth=depth, x=("depth lat lon", plane(depth, lat[:, None], lon), {}))
    target = ocean([-13.3, 0.7, 19], [41, 57.2])
    np.testing.assert_allclose(
        source(target=target).at(0), plane(CENTRES, target.lat, target.lon), rtol=1e-13
    )


def test_a_global_file_closes_across_its_seam(write, source):
    write(lon=[45, 135, 225, 315], lat=[-45, 45], x=("lat lon", [[4, 0, 0, 8]] * 2, {}))
    assert source(target=ocean([0, -22.5, 382.5], [0]), at="surface").at(0).tolist() == [[6, 7, 5]]


def test_a_rotated_grid_is_interpolated(write, source):
    j, i = np.mgrid[:12, :14]
    lon, lat = 179.5 + 0.1 * (i - j), 60 + 0.05 * (i + j)
    write(
        nav_lon=("y x", (lon + 180) % 360 - 180, {}),
        nav_lat=("y x", lat, {}),
        v=("y x", plane(0, lat, lon)[0], {}),
    )
    target = ocean([179.63, 180.04], [60.52, 60.66])
    field = source(target=target, at="surface", variable="v").at(0)
    np.testing.assert_allclose(field, plane(0, target.lat, target.lon)[0], atol=1e-3)  # a cell spans 0.4
    with pytest.raises(InputError, match="outside"):
        source(target=ocean([178.5], [60.0]), variable="v")


def test_a_place_outside_the_file_is_refused(write, source):
    write(lon=[0, 1], lat=[0, 1], x=("lat lon", np.ones((2, 2)), {}))
    with pytest.raises(InputError, match="5°E, 0°N is outside"):
        source(target=ocean([0, 5], [0]))
    with pytest.raises(InputError, match="Give the host `lon` and `lat`"):
        source()


def coast(land):
    """Water of 35 that shoals towards land in the east."""
    wet = np.broadcast_to(np.arange(6) < np.array([4, 3, 1])[:, None, None], (3, 4, 6))
    axes = {"lon": np.arange(6), "lat": np.arange(4), "depth": [5, 20, 50]}
    return wet, axes | {"x": ("depth lat lon", np.where(wet, 35.0, land), {})}


@pytest.mark.parametrize(
    ("land", "mask", "spec"),
    [
        (np.nan, None, {}),
        (1e20, None, {}),
        (0.0, None, {"missing": 0}),
        (3.5, "tmask", {}),
        (3.5, "sea", {"mask": "sea"}),
        (3.5, "lsm", {"land": "lsm"}),
    ],
)
def test_land_never_leaks_into_the_sea(write, source, land, mask, spec):
    wet, variables = coast(land)
    write(**variables)
    write("mask.nc", **{mask or "other": ("depth lat lon", 1.0 * (wet ^ (mask == "lsm")), {})})
    field = source(target=ocean(np.linspace(0, 5, 12), [0.3, 2.5]), file="*.nc", variable="x", **spec).at(0)
    np.testing.assert_allclose(field, 35, rtol=1e-15)


def test_land_that_is_not_marked_is_not_guessed(write, source):
    wet, variables = coast(0.0)
    write(**variables)
    with pytest.raises(InputError, match="missing: 0"):
        source(target=ocean([3.5], [1]))
    assert source(target=ocean([3.5], [1]), mask=False).at(0)[0] == 17.5
    write("masked.nc", **coast(3.5)[1], landmask=("lat lon", 1.0 * wet[0], {}))
    with pytest.raises(InputError, match=r"`mask: landmask`.*`land: landmask`"):
        source(target=ocean([3.5], [1]), file="masked.nc")


def test_water_far_from_any_value_is_refused_until_the_reach_allows_it(write, source):
    write(lon=np.arange(12), lat=[0, 1], x=("lat lon", [[7] + 11 * [np.nan]] * 2, {}))
    with pytest.raises(InputError, match=r"1112 km away.*`reach`"):
        source(target=ocean([10], [0]))
    assert (source(target=ocean([10], [0]), reach="1200 km").at(0) == 7).all()


def test_deep_water_comes_from_deep_water_beside_it_not_from_the_shelf_above(write, source):
    values = np.array([[1, 1, 1], [9, np.nan, np.nan]])[:, None].repeat(2, axis=1)
    write(lon=[0, 1, 2], lat=[0, 1], depth=[5, 50], x=("depth lat lon", values, {}))
    assert source(target=ocean([1.5], [0.5])).at(0)[[0, 2]].ravel().tolist() == [1, 9]


def test_a_shallow_file_is_stretched_only_with_a_warning(write, source):
    write(depth=[0, 10], x=("depth", [1, 3], {}))
    column = Target.column(FACES)
    with pytest.warns(BgcWarning, match="only from 0 to 10 m.*`beyond"):
        source(target=column)
    assert source(target=column, beyond="hold").at(0).tolist() == [2, 3, 3]
    assert source(target=column, beyond=0).at(0).tolist() == [2, 3, 0]


def test_levels_that_move_are_followed(write, source):
    heights = np.array([[-60.0, -30, -1], [-90, -10, -2]])
    write(time=[0, 1], z=("time z", heights, {"units": "m", "positive": "up"}), x=("time z", -heights, {}))
    np.testing.assert_allclose(
        source(target=Target.column(FACES), variable="x").over([0, 86400]), [CENTRES] * 2
    )


@pytest.mark.parametrize("curvilinear", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_any_decomposition_gives_the_same_bits(write, source, seed, curvilinear):
    random = np.random.default_rng(seed)
    lon, lat = np.meshgrid(np.arange(0.0, 360, 4), np.arange(-20.0, 21, 4))
    floor = random.integers(-2, 6, lon.shape)
    values = np.where(np.arange(5)[:, None, None] < floor, random.uniform(1, 2, (2, 5, *lon.shape)), np.nan)
    write(
        time=[0, 1],
        depth=[2, 9, 25, 40, 80],
        lon=("y x", lon + curvilinear * 0.1 * lat, {}),
        lat=("y x", lat, {}),
        v=("time depth y x", values, {}),
    )
    whole = ocean(np.linspace(-50, 50, 23), np.linspace(-18, 18, 9))
    wet = np.arange(3)[:, None, None] < random.integers(0, 4, (9, 23))
    wet[:, :4, :5] = False

    def sample(j, i):
        target = Target(FACES, wet[:, j, i], whole.lon[j, i], whole.lat[j, i])
        return source(target=target, variable="v", reach="2000 km").at(12345.0)

    expected = sample(slice(None), slice(None))
    assert ((expected >= 1) & (expected <= 2) == wet).all()
    for j in (slice(4), slice(4, 9)):
        for i in (slice(5), slice(5, 6), slice(6, 23)):
            np.testing.assert_array_equal(sample(j, i), expected[:, j, i])


def roms(write, transform, cf=True, kept=4):
    """A 100 m deep ROMS file whose temperature is the depth, with packed masks and plausible land."""
    s = {"s_w": np.linspace(-1, 0, 5), "s_rho": np.linspace(-0.875, -0.125, 4)[:kept]}
    depth = {
        name: -(20 * each - 80 * each**2) if transform == 1 else -100 * (20 * each - 100 * each**2) / 120
        for name, each in s.items()
    }
    variables = {}
    for name, stretching in (("s_w", "Cs_w"), ("s_rho", "Cs_rho")):
        about = {
            "standard_name": f"ocean_s_coordinate_g{transform}",
            "formula_terms": f"s: {name} C: {stretching} eta: zeta depth: h depth_c: hc",
        }
        variables |= {name: (name, s[name], about if cf else {}), stretching: (name, -(s[name] ** 2), {})}
    wet, plane = np.array([[1, 1, 0]] * 2), "eta_rho xi_rho"
    temperature = np.where(wet, depth["s_rho"][:, None, None], 3.5)
    path = write(
        **variables,
        Vtransform=("", transform, {}),
        hc=("", 20, {}),
        h=(plane, np.full((2, 3), 100), {"units": "meter"}),
        lon_rho=(plane, [[0, 0.1, 0.2]] * 2, {"units": "degree_east"}),
        lat_rho=(plane, [[60] * 3, [60.1] * 3], {"units": "degree_north"}),
        mask_rho=(plane, (32766 - 65532 * wet).astype("i2"), {"scale_factor": -1.5259e-5, "add_offset": 0.5}),
        temp=(f"s_rho {plane}", temperature, {"units": "Celsius"}),
    )
    return Dataset(path), depth


@pytest.mark.parametrize("cf", [True, False])
@pytest.mark.parametrize("transform", [1, 2])
def test_a_column_of_s_levels_is_taken_at_the_nearest_wet_point(write, source, transform, cf):
    host, depth = roms(write, transform, cf)
    column = Target.at_point(host, 0.19, 60.01)
    assert (column.lon, column.lat) == (0.1, 60)
    np.testing.assert_allclose(column.faces, depth["s_w"][::-1], atol=1e-12)
    np.testing.assert_array_equal(
        source("degC", target=column, host=host, variable="temp").at(0), depth["s_rho"][::-1]
    )
    np.testing.assert_allclose(
        source("degC", target=Target.column([10, 30, 70], 0.15, 60.05), variable="temp").at(0), [20, 50]
    )


def test_a_file_with_some_of_its_levels_gives_no_column(write):
    with pytest.raises(InputError, match="only 2 of the model's 4 levels"):
        Target.at_point(roms(write, 2, kept=2)[0], 0, 60)


def test_a_column_of_z_levels_ends_at_the_floor(write):
    dataset = Dataset(write(**coast(np.nan)[1]))
    assert Target.at_point(dataset, 2.2, 1).faces.tolist() == [0, 12.5, 35]
    with pytest.raises(InputError, match="`lon` and `lat`"):
        Target.at_point(dataset)


def test_nemo_levels_that_follow_the_terrain_are_not_taken_for_depths(write, source):
    levels = ("deptht", [3, 100, 2000, 5800], {"units": "m", "positive": "down"})
    write(deptht=levels, lon=[0, 1], lat=[54, 55], x=("deptht lat lon", np.ones((4, 2, 2)), {}))
    with pytest.raises(InputError, match="lacks their true depths"):
        source(target=ocean([0.5], [54.5]))
    assert source(target=ocean([0.5], [54.5]), at="surface").at(0) == 1
    assert (source(target=ocean([0.5], [54.5]), depth="deptht").at(0) == 1).all()


def test_a_list_of_stations_gives_the_nearest_within_reach(write, source):
    write(lon=("site", [3, -64], {}), lat=("site", [60, 32], {}), x=("site", [1, 2], {}))
    assert source(target=ocean([-63], [31]), at="surface").at(0) == 2
    with pytest.raises(InputError, match="`reach`"):
        source(target=ocean([-145], [50]))


@pytest.mark.parametrize("wet", [True, False])
def test_a_rank_with_water_and_one_without_say_alike_how_a_field_is_read(write, wet):
    sea, variables = coast(3.5)
    variable = Dataset(write(**variables, tmask=("depth lat lon", 1.0 * sea, {})))["x"]
    target = Target(FACES, np.full((3, 1, 1), wet), 1.5, 1.5)
    how = {
        at: onto(target, at, variable, InputSpec(variable="x"), "x", None).how for at in ("centre", "surface")
    }
    assert how == {
        "centre": "interpolated from 6 × 4 points and the depths 'depth' (m), land from 'tmask'",
        "surface": "interpolated from 6 × 4 points, its top level, land from 'tmask'",
    }


@pytest.mark.parametrize("seed", range(24))
def test_a_cut_across_the_seam_is_one_region_with_nothing_in_its_gap(write, source, seed):
    random = np.random.default_rng(seed)
    west, count, skew = random.choice([-180, 0]), random.choice([8, 40, 66]), 0.2 * (seed % 3 == 0)
    east = west + 5.0 * (np.arange(count) - random.integers(1, count))
    stored = (east - west) % 360 + west
    order = (np.argsort(stored) if seed % 4 else np.arange(count))[:: random.choice([1, -1])]
    lat = np.arange(-2.0, 3)[:, None]
    lon = stored[order] + skew * lat
    plane = {"lon": ("y x", lon, {}), "lat": ("y x", lat + 0 * lon, {})}
    path = write(**plane, depth=[5], v=("depth y x", [east[order] + skew * lat], {}))
    wanted = np.append(random.uniform(east[0], east[-1], 20), west - 2.5)
    field = source(target=ocean(wanted + 360 * random.integers(-1, 2), [0]), at="surface", variable="v").at(0)
    np.testing.assert_allclose(field[0], wanted, atol=0.01 if skew else 1e-11)
    assert Target.at_point(Dataset(path), west - 4, 0).lon == west + 355
    with pytest.raises(InputError, match="is outside"):
        source(target=ocean([(east[0] + east[-1]) / 2 + 180], [0]), at="surface", variable="v")


def test_a_level_below_the_floor_is_not_filled_from_across_the_gap(write, source):
    values = np.array([[1, 1, 1, 1, 7, 7], [np.nan] * 4 + [9, 9]])[:, None].repeat(2, axis=1)
    write(lon=[0, 1, 2, 3, 358, 359], lat=[0, 1], depth=[5, 50], x=("depth lat lon", values, {}))
    assert source(target=ocean([0, 3], [0])).at(0)[2, 0].tolist() == [9, 1]


@pytest.mark.parametrize("lon", [[0, 90, 180, 270, 360], [-90, 0, 90, 180, 270, 360], [180, 270, 0, 90]])
def test_a_global_file_may_repeat_columns(write, source, lon):
    write(lon=lon, lat=[0, 1], x=("lat lon", [np.mod(lon, 360)] * 2, {}))
    assert source(target=ocean([45, 225, 315], [0]), at="surface").at(0).tolist() == [[45, 225, 135]]


@pytest.mark.parametrize("floor", [[100, 100, -3], [100, 100, 0], [-100, -100, 0]])
def test_sigma_levels_over_a_floor_above_the_sea_are_land(write, source, floor):
    about = {"standard_name": "ocean_sigma_coordinate", "formula_terms": "sigma: s eta: zeta depth: h"}
    about["positive"] = "up"
    values = np.array([[75, 75, 3.5], [25, 25, 3.5]])[:, None].repeat(2, axis=1)
    path = write(
        lon=[0, 0.1, 0.2],
        lat=[0, 0.1],
        s=("s", [-0.75, -0.25], about),
        h=("lat lon", [floor] * 2, {}),
        temp=("s lat lon", values, {}),
    )
    column = Target.at_point(Dataset(path), 0.19, 0)
    assert (column.lon, column.faces.tolist()) == (0.1, [0, 50, 100])
    between = Target.column([20, 40, 80], 0.15, 0.05)
    np.testing.assert_allclose(source(target=between, variable="temp").at(0), [30, 60])
