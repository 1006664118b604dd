"""Other people's files, held against a direct read."""

from datetime import datetime

import netCDF4
import numpy as np
import pytest

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs import Clock, Dataset, ObservationSpec, Target, read_observations

DAY = 86400.0


@pytest.fixture
def wild(shared):
    return lambda pattern: str(next((shared / "data" / "wild").glob(pattern)))


def direct(path, *names):
    with netCDF4.Dataset(path) as dataset:
        dataset.set_auto_mask(False)
        return [np.asarray(dataset[name][...], dtype=float) for name in names]


def at_depths(depths, lon, lat):
    """A column whose top faces are these depths."""
    return {"target": Target.column([*depths, depths[-1] + 1], float(lon), float(lat)), "at": "top"}


def point(lon, lat):
    return {"target": Target.box(1, float(lon), float(lat)), "at": "surface"}


def test_gotm_output_is_a_column_turned_surface_first(shared, source):
    path = shared / "data" / "north_sea_physics.nc"
    host, (nuh, light) = Dataset(path), direct(path, "nuh", "I_0")
    run = {"target": Target.at_point(host), "host": host, "clock": Clock(host.start), "days": (0, 365)}
    np.testing.assert_array_equal(run["target"].faces, np.arange(111))
    mixing = source("m2 s-1", at="face", variable="nuh", **run)
    np.testing.assert_array_equal(mixing.over(3600.0 * np.arange(8761)), nuh[:, ::-1, 0, 0])
    sun = source("W m-2", at="surface", variable="I_0", interpolation="backward", **run)
    np.testing.assert_array_equal(sun.over(450 + 900.0 * np.arange(35040)), light[1:, 0, 0].repeat(4))


def test_roms_gives_a_column_and_forcing_without_its_land(wild, source):
    path = wild("roms/*.nc")
    names = ("lon_rho", "lat_rho", "mask_rho", "h", "hc", "s_w", "Cs_w", "temp", "swrad")
    lon, lat, mask, h, hc, s, stretching, temp, swrad = direct(path, *names)
    here, host, clock = tuple(np.argwhere(mask > 0.5)[200]), Dataset(path), Clock("2016-02-03 12:00")
    column = Target.at_point(host, lon[here], lat[here])
    heights = h[here] * (hc * s + h[here] * stretching) / (hc + h[here])
    np.testing.assert_allclose(column.faces, -heights[::-1], atol=1e-4)
    profile = source("degC", target=column, host=host, clock=clock, variable="temp").at(0)
    np.testing.assert_allclose(profile, temp[1, ::-1, *here], rtol=1e-6)
    sun = source("W m-2", file=path, variable="swrad", clock=clock, **point(lon[here], lat[here]))
    assert sun.at(0) == pytest.approx(swrad[1, *here], rel=1e-6)
    everywhere = Target(np.array([0.0, 1]), np.ones((1, *lon.shape), bool), lon, lat)
    surface = source("degC", file=path, variable="temp", clock=clock, target=everywhere, at="surface").at(0)
    np.testing.assert_allclose(surface[mask > 0.5], temp[1, -1][mask > 0.5], rtol=1e-6)
    assert surface.min() > temp[1, -1][mask > 0.5].min() - 1e-5
    assert not np.isclose(surface, 3.5025456, atol=1e-6, rtol=0).any()


def test_croco_lacks_an_epoch_and_most_of_its_levels(wild, source):
    path = wild("croco/*.nc")
    lon, lat, zeta = direct(path, "lon_rho", "lat_rho", "zeta")
    with pytest.raises(InputError, match="only 3 of the model's 32 levels"):
        Target.at_point(Dataset(path), 12, -32)
    given = {"file": path, "variable": "zeta", **point(lon[9, 9], lat[9, 9])}
    with pytest.raises(InputError, match="time_units"):
        source("m", **given)
    assert source("m", time_units="seconds since 2000-01-01", **given).at(3 * DAY) == zeta[1, 9, 9]


def test_nemo_gyre_needs_its_mask(wild, source):
    path = wild("nemo_gyre/*_T.nc")
    lon, lat, depth, toce = direct(path, "nav_lon", "nav_lat", "deptht", "toce")
    given = {"name": "temperature", **at_depths(depth, lon[5, 7], lat[5, 7])}
    with pytest.raises(InputError, match="mesh_mask"):
        source("degC", file=path, **given)
    profile = source("degC", file=[path, wild("nemo_gyre/mesh_mask.nc")], **given).at(0)
    np.testing.assert_array_equal(profile, toce[0, [0, 1, 2, 2], 5, 7])


def test_nemo_ersem_gives_its_surface_but_lacks_true_depths(wild, source):
    path = wild("nemo_ersem/*.nc")
    lon, lat, nitrate = direct(path, "nav_lon", "nav_lat", "N3_n")
    given = {"file": path, "clock": Clock("2000-03-05 12:00")}
    assert source("mmol m-3", **given, **point(lon[8, 9], lat[8, 9])).at(0) == nitrate[4, 0, 8, 9]
    with pytest.raises(InputError, match="lacks their true depths"):
        source("mmol m-3", **given, **at_depths([0, 20], lon[8, 9], lat[8, 9]))


@pytest.mark.parametrize(
    ("name", "grid"), [("wt", ("sw", "xt", "yt")), ("u", ("st", "xu", "yu")), ("v", ("st", "xu", "yu"))]
)
def test_mom5_is_found_a_turn_further_west(wild, source, name, grid):
    path = wild(f"mom5/*_{name}.nc")
    depth, lon, lat, values = direct(path, *(f"{axis}_ocean" for axis in grid), name)
    place = at_depths(depth, lon[3] + 360, lat[2])
    field = source("m s-1", file=path, variable=name, clock=Clock("1950-01-02 12:00"), **place)
    np.testing.assert_array_equal(field.at(0), values[1, :, 2, 3])


def test_glorys_is_unpacked_and_keeps_its_second_record(wild, source):
    path = wild("glorys/*.nc")
    depth, lon, lat, theta = direct(path, "depth", "longitude", "latitude", "thetao")
    place = at_depths(depth[:4], lon[3], lat[3])
    field = source(
        "degC", name="temperature", file=path, clock=Clock("2012-01-01 12:00"), days=(0, 365), **place
    )
    np.testing.assert_allclose(field.over([0, 365 * DAY]), theta[:, :4, 3, 3], rtol=1e-12)


def test_woa_is_a_shallow_climatology_with_several_salinities(wild, source):
    path = wild("woa/*.nc")
    lon, lat, salinity = direct(path, "lon", "lat", "s_an")
    given = {"name": "salinity", "file": path, "clock": Clock("2021-01-01")}
    with pytest.raises(InputError, match="'s_an' and 's_mn'"):
        source("1e-3", **given)
    with pytest.warns(BgcWarning, match="only from 0 to 5 m"):
        field = source("1e-3", variable="s_an", **given, **at_depths([0, 5, 100], lon[75], lat[65]))
    np.testing.assert_array_equal(field.at(45 * DAY), salinity[1, [0, 1, 1], 65, 75])


def test_era5_radiation_is_divided_by_its_hour(wild, source):
    path = wild("era5/swr*.nc")
    lon, lat, joules = direct(path, "longitude", "latitude", "ssr")
    sun = source("W m-2", name="shortwave", file=path, clock=Clock("1997-01-01"), **point(lon[9], lat[99]))
    np.testing.assert_allclose(sun.over(3600 * np.arange(0.5, 23)), joules[1:, 99, 9] / 3600, atol=1e-9)


def test_era5_records_a_year_apart_do_not_tell_their_interval(wild, source):
    path = wild("era5/ERA5*.nc")
    lon, lat, sst = direct(path, "longitude", "latitude", "sst")
    given = {"file": path, "clock": Clock("2012-01-01"), **point(lon[100], lat[160])}
    assert source("degC", variable="sst", **given).at(0) == pytest.approx(sst[0, 160, 100] - 273.15)
    with pytest.raises(InputError, match="accumulated: 1 h"):
        source("W m-2", variable="ssrd", **given)
    assert source("W m-2", variable="ssrd", accumulated="1 h", **given).at(0) == pytest.approx(0, abs=1e-9)


def test_cesm_has_centimetres_months_and_a_variable_without_units(wild, source):
    path = wild("cesm/*.nc")
    depth, lon, lat, nitrate, zooplankton = direct(path, "z_t", "lon", "lat", "NO3", "zooC")
    given = {"file": path, "clock": Clock("2021-03-16 12:00"), **at_depths(depth[:3] / 100, lon[1], lat[2])}
    np.testing.assert_array_equal(source("mmol m-3", variable="NO3", **given).at(0), nitrate[2, :3, 2, 1])
    with pytest.raises(InputError, match="has no units"):
        source("mmol m-3", variable="zooC", **given)
    field = source("mmol m-3", variable="zooC", units="mmol m-3", **given)
    np.testing.assert_array_equal(field.at(0), zooplankton[2, :3, 2, 1])


@pytest.mark.parametrize(
    ("name", "units", "column", "size"), [("Chl", "ug/kg", 22, 1.025), ("p14", "ng/kg", 20, 1.025e-3)]
)
def test_bats_chlorophyll(wild, name, units, column, size):
    path = wild("obs_bats/*.txt")
    rows = np.loadtxt(path, skiprows=52)
    rows = rows[(rows[:, column] != -999) & (rows[:, 6] != -999)]
    bottles = read_observations(
        ObservationSpec(file=path, variable=name, units=units), "mg m-3", Clock("1988-01-01")
    )
    days = [(datetime.strptime(f"{day:.0f}", "%Y%m%d") - datetime(1988, 1, 1)).days for day in rows[:, 1]]
    hhmm = rows[:, 3].clip(0)
    times = DAY * np.array(days) + 3600 * (hhmm // 100) + 60 * (hhmm % 100)
    expected = np.column_stack([times, rows[:, 6], size * rows[:, column]])[np.argsort(times, kind="stable")]
    np.testing.assert_allclose(np.column_stack([bottles.times, bottles.depths, bottles.values]), expected)
    assert (bottles.lon, bottles.lat) == pytest.approx((-64.17, 31.67), abs=0.01)


def test_papa_needs_units_and_an_epoch(wild, source):
    path, epoch = wild("obs_papa/obs.nc"), {"time_units": "days since 2000-01-01"}
    days, nitrogen = direct(path, "time_N_obs", "N_obs")
    with pytest.raises(InputError, match="time_units"):
        read_observations(ObservationSpec(file=path, variable="N_obs"), "mmol m-3", Clock())
    with pytest.raises(InputError, match="has no units"):
        read_observations(ObservationSpec(file=path, variable="N_obs", **epoch), "mmol m-3", Clock())
    spec = ObservationSpec(file=path, variable="N_obs", units="mg N m-3", **epoch)
    observations = read_observations(spec, "mmol m-3", Clock())
    np.testing.assert_allclose([observations.times / DAY, observations.values], [days, nitrogen / 14.007])
    forcing = wild("obs_papa/input.nc")
    temperature = source("degC", file=forcing, variable="FT", units="degC", days=(0, 1875), **epoch)
    np.testing.assert_array_equal(temperature.over(DAY * np.arange(1876)), direct(forcing, "FT")[0][0])


def test_the_north_seas_nitrate_is_padded_with_two_months(wild):
    path = wild("obs_northsea/nitrate.dat")
    found = read_observations(ObservationSpec(file=path, units="mmol m-3"), "mmol m-3", Clock())
    months = [np.loadtxt(path, skiprows=1 + 25 * month, max_rows=24)[:, 1] for month in range(12)]
    np.testing.assert_array_equal(found.values, np.concatenate(months))


def test_north_sea_tables(wild, source):
    clock, path = Clock("2022-01-01"), wild("obs_northsea/cci_chl.dat")
    chlorophyll = read_observations(ObservationSpec(file=path, variable=2), "mg m-3", clock)
    np.testing.assert_allclose(chlorophyll.values, 10 ** np.loadtxt(path, usecols=2))
    assert chlorophyll.times[0] == 38 * DAY
    path = wild("obs_northsea/ssr.dat")
    sun = source("W m-2", file=path, units="W m-2", clock=clock, days=(0, 364))
    np.testing.assert_array_equal(sun.over(3600 * np.arange(-0.5, 8759)), np.loadtxt(path, usecols=2))
    for name, units, count in (("nitrate", "mmol m-3", 24), ("tprof", "degC", 22)):
        path = wild(f"obs_northsea/{name}.dat")
        heights, values = np.loadtxt(path, skiprows=1, max_rows=count).T
        profile = source(
            units, file=path, units=units, clock=Clock("2021-12-15"), **at_depths(-heights, 0, 0)
        )
        np.testing.assert_array_equal(profile.at(0), values)
