import numpy as np
import pytest

from bgc_component.errors import InputError


@pytest.fixture
def replay(connected, write):
    def open_variables(variables, **settings):
        section = {"type": "offline", "file": write(f"{len(opened)}.nc", variables), **settings}
        opened.append(connected(section, horizontal_diffusivity=1e4))
        return opened[-1]

    opened = []
    return open_variables


def east_faces(variables, along):
    return along(variables, "lon_u", lambda values, axis: np.roll(values, -1, axis))


def both_end_faces(variables, along):
    changed = along(variables, "lon_u lat_v", lambda v, axis: v.take([*range(v.shape[axis]), 0], axis))
    changed["lat_v"][1][-1] = 50
    return changed


def bottom_first(variables, along):
    return along(variables, "depth depth_w", np.flip)


def in_centimetres(variables):
    return variables | {name: (own, 100 * values, attributes | {"units": "cm s-1"})
                        for name, (own, values, attributes) in variables.items() if name in "uv"}  # fmt: skip


def transposed(variables):
    return {
        name: (" ".join(own.split()[::-1]), np.transpose(v), a) for name, (own, v, a) in variables.items()
    }


def floor_for_thickness(variables):
    floor = (
        "lat lon",
        variables["h"][1].sum(axis=0),
        {"standard_name": "sea_floor_depth_below_geoid", "units": "m"},
    )
    return variables | {"h": floor}


def garbage_on_land(variables):
    return variables | {name: (own, np.nan_to_num(values, nan=-9e9), attributes)
                        for name, (own, values, attributes) in variables.items() if name in "uv"}  # fmt: skip


@pytest.mark.parametrize("respell", [in_centimetres, transposed, floor_for_thickness, garbage_on_land])
def test_the_same_ocean_stored_another_way_moves_tracers_alike(replay, channel, stirred, respell):
    np.testing.assert_allclose(stirred(replay(respell(channel))), stirred(replay(channel)), rtol=1e-12)


@pytest.mark.parametrize("rearrange", [east_faces, both_end_faces, bottom_first])
def test_the_same_ocean_at_other_indices_moves_tracers_alike(replay, channel, stirred, along, rearrange):
    np.testing.assert_allclose(
        stirred(replay(rearrange(channel, along))), stirred(replay(channel)), rtol=1e-12
    )


def test_descending_latitudes_give_the_mirror_image(replay, channel, stirred, along):
    start = np.random.default_rng(0).random((4, 9, 12))
    mirrored = stirred(replay(along(channel, "lat lat_v", np.flip)), start[:, ::-1])
    np.testing.assert_allclose(mirrored[:, ::-1], stirred(replay(channel), start), rtol=1e-12)


@pytest.mark.parametrize("land", [np.nan, 0.0])
def test_without_a_thickness_the_temperature_marks_the_land(replay, channel, land):
    wet = channel.pop("h")[1] > 0
    channel["t"][1][:, ~wet] = land
    host = replay(channel)
    np.testing.assert_array_equal(host.target.wet[host.domain.interior], wet)
    np.testing.assert_array_equal(host.domain.coordinates["depth"].bounds[:, 1], [10, 30, 70, 150])


@pytest.mark.parametrize(
    ("removed", "settings", "message"),
    [
        (["v"], {}, "lacks the velocity along y"),
        (["h", "t"], {}, "lacks anything that tells water from land"),
        (["lon_u"], {}, "lacks a coordinate in degrees or metres for the dimension 'lon_u'"),
        ([], {"grid": {"x_face_area": "h"}}, "must lie where 'u' does"),
        ([], {"grid": {"thickness": "hh"}}, "Did you mean 'h'"),
    ],
)
def test_a_file_that_lacks_something_is_refused_by_name(replay, channel, removed, settings, message):
    with pytest.raises(InputError, match=message):
        replay({name: each for name, each in channel.items() if name not in removed}, **settings)


def test_velocities_at_the_centres_are_refused(replay, channel):
    for name in "uv":
        channel[name] = "time depth lat lon", *channel[name][1:]
    with pytest.raises(InputError, match="lacks velocities on the cells' faces"):
        replay(channel)


def test_sizes_derived_from_the_bounds_are_mitgcms_own(connected, shared):
    section = {"type": "offline", "file": str(shared / "data" / "global_ocean.nc")}
    names = {"x_face_area": "area_u", "y_face_area": "area_v", "x_spacing": "dx_u", "y_spacing": "dy_v"}
    derived, stored = (connected(section | {"grid": grid})._mesh for grid in ({}, names))
    np.testing.assert_allclose(derived.area_over_distance(), stored.area_over_distance(), rtol=1e-5)
    np.testing.assert_allclose(derived.face_area[stored.open], stored.face_area[stored.open], rtol=2e-4)


def with_floor(channel, floor, **about):
    about = {"standard_name": "sea_floor_depth_below_geoid", "units": "m", **about}
    return channel | {"h": ("lat lon", floor, about)}


@pytest.mark.parametrize(
    ("sign", "land", "about", "has_temperature"),
    [
        (1, -300, {}, False),
        (1, -300, {}, True),
        (1, 0, {"positive": "up"}, False),
        (-1, 0, {}, False),
        (-1, np.nan, {}, False),
        (-1, 300, {"positive": "up"}, False),
        (-1, 300, {}, True),
    ],
)
def test_land_is_where_the_floor_lies_above_the_sea(replay, channel, sign, land, about, has_temperature):
    depth = channel["h"][1].sum(axis=0)
    if not has_temperature:
        del channel["t"]
    host = replay(with_floor(channel, np.where(depth > 0, sign * depth, land), **about))
    np.testing.assert_allclose(host.grid.thickness[host.domain.interior].sum(axis=0), depth)


def test_a_floor_is_not_taken_for_the_thickness_of_each_level(replay, channel):
    with pytest.raises(InputError, match="give it the standard name sea_floor_depth_below_geoid"):
        replay(with_floor(channel, channel["h"][1].sum(axis=0)), grid={"thickness": "h"})


def test_a_floor_in_another_order_than_the_flow_is_refused(connected, write, channel, along):
    floor = along({name: floor_for_thickness(channel)[name] for name in ("h", "lat", "lon")}, "lat", np.flip)
    del channel["h"]
    with pytest.raises(InputError, match="lies on other points"):
        connected({"type": "offline", "file": [write("ocean.nc", channel), write("floor.nc", floor)]})


@pytest.mark.parametrize("seed", range(16))
def test_an_ocean_across_the_seam_of_its_longitudes_moves_tracers_alike(
    replay, channel, stirred, along, seed
):
    random = np.random.default_rng(seed)
    is_global, has_bounds, is_sorted, step = seed % 2, seed // 2 % 2, seed // 4 % 4, random.choice([1, -1])
    if not is_global:
        channel = along(channel, "lon lon_u", lambda values, axis: values.take(range(7), axis))
    if has_bounds:
        channel["lon"][2]["bounds"] = "edges"
        channel["edges"] = "lon two", channel["lon"][1][:, None] + [-15, 15], {}
    moved, west = dict(channel), random.choice([-180, 0])
    shift = west - 15 * random.integers(1, 12)
    for name in moved.keys() & {"lon", "lon_u", "edges"}:
        moved[name] = moved[name][0], (moved[name][1] + shift - west) % 360 + west, moved[name][2]
    for name in ("lon", "lon_u"):
        order = (np.argsort(moved[name][1]) if is_sorted else np.arange(len(moved[name][1])))[::step]
        moved = along(moved, name, lambda values, axis, order=order: values.take(order, axis))
    plain, host = replay(channel), replay(moved)
    columns = ((host.domain.coordinates["lon"].values - shift) % 360 // 30).astype(int)
    start = random.random(plain.domain.shape)
    np.testing.assert_allclose(
        stirred(host, start[..., columns]), stirred(plain, start)[..., columns], rtol=1e-11
    )
    temperature = host.inputs.open("temperature", None, "degC").at(0)[host.domain.interior]
    np.testing.assert_array_equal(temperature, np.nan_to_num(channel["t"][1][0][..., columns]))
