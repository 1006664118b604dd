"""NetCDF files of casts and floats, in the layouts of CF, Argo, CCHDO and SeaDataNet."""

import numpy as np
import pytest

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs import Clock, ObservationSpec, read_observations

DAY, NAN = 86400.0, np.nan
TIME, DOWN, MICROMOLAR = (
    {"units": "days since 2000-01-01"},
    {"units": "m", "positive": "down"},
    {"units": "uM"},
)
EAST, NORTH = {"units": "degrees_east"}, {"units": "degrees_north"}
PRESSURE = {"units": "decibar", "standard_name": "sea_water_pressure", "axis": "Z"}
# Day, depth, value, longitude and latitude of two casts.
SAMPLES = [[1, 5, 1, 10, 50], [1, 50, 2, 10, 50], [3, 5, 3, 11, 51]]
CASTS = {"time": ("cast", [1, 3], TIME), "lon": ("cast", [10, 11], EAST), "lat": ("cast", [50, 51], NORTH)}
STATIONS = {"lon": ("station", [11, 10], EAST), "lat": ("station", [51, 50], NORTH)}
RAGGED = {"z": ("obs", [5, 50, 5], DOWN), "x": ("obs", [1, 2, 3], MICROMOLAR)}
PADDED = CASTS | {"z": ("cast n", [[5, 50], [5, NAN]], DOWN), "x": ("cast n", [[1, 2], [3, NAN]], MICROMOLAR)}
LAYOUTS = {
    "orthogonal": CASTS | {"z": ("z", [5, 50], DOWN), "x": ("z cast", [[1, 3], [2, NAN]], MICROMOLAR)},
    "incomplete": PADDED | {"bottom": ("cast", [80, 90], DOWN)},
    "contiguous": CASTS | RAGGED | {"size": ("cast", [2, 1], {"sample_dimension": "obs"})},
    "indexed": CASTS | RAGGED | {"owner": ("obs", [0, 0, 1], {"instance_dimension": "cast"})},
    "profiles at stations": CASTS
    | STATIONS
    | RAGGED
    | {
        "owner": ("cast", [1, 0], {"instance_dimension": "station"}),
        "size": ("cast", [2, 1], {"sample_dimension": "obs"}),
    },
    "points": RAGGED
    | {
        "time": ("obs", [1, 1, 3], TIME),
        "lon": ("obs", [10, 10, 11], EAST),
        "lat": ("obs", [50, 50, 51], NORTH),
    },
}


@pytest.fixture
def read(tmp_path):
    def read(variable="x", file="in.nc", **spec):
        spec = ObservationSpec(file=file, variable=variable, **spec)
        return read_observations(spec, "mmol m-3", Clock("2000-01-01"), tmp_path)

    return read


def rows(found):
    return np.column_stack([found.times / DAY, found.depths, found.values, found.positions]).tolist()


def letters(dimensions, *words):
    flags = np.array([list(word) for word in words], "S1")
    return dimensions, flags if " " in dimensions else flags[0], {"conventions": "Argo reference table 2"}


def argo(**changes):
    """Four profiles: one adjusted, one raw, one with a bad position and one with a bad time."""
    grid, fill = "N_PROF N_LEVELS", {"_FillValue": 99999.0}
    adjusted = np.array([[1.0] * 3] + [[NAN] * 3] * 3)
    return {
        "JULD_LOCATION": ("N_PROF", [9, 9, 9, 9], TIME),
        "JULD": ("N_PROF", [1, 2, 3, 4], TIME | {"standard_name": "time"}),
        "JULD_QC": letters("N_PROF", "1114"),
        "LONGITUDE": ("N_PROF", [10] * 4, EAST),
        "LATITUDE": ("N_PROF", [50] * 4, NORTH),
        "POSITION_QC": letters("N_PROF", "1841"),
        "DATA_MODE": letters("N_PROF", "DRRR"),
        "PRES": (grid, [[5, 50, 90]] * 4, PRESSURE),
        "PRES_QC": letters(grid, "111", "114", "111", "111"),
        "PRES_ADJUSTED": (grid, adjusted * [4, 49, 89], PRESSURE),
        "DOXY": (grid, [[1, 2, 3], [4, 99999, 6], [7, 7, 7], [8, 8, 8]], MICROMOLAR | fill),
        "DOXY_QC": letters(grid, "131", "1 1", "111", "111"),
        "DOXY_ADJUSTED": (grid, adjusted * [11, 12, 13], MICROMOLAR | {"standard_name": "oxygen"}),
        "DOXY_ADJUSTED_QC": letters(grid, "184", "   ", "   ", "   "),
    } | changes


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("spec", [{}, {"time": "time", "depth": "z"}], ids=["found", "named"])
def test_each_of_cfs_layouts_gives_the_same_samples(write, read, layout, spec):
    write(**LAYOUTS[layout])
    assert rows(read(**spec)) == SAMPLES


def test_files_of_one_cast_each_keep_their_own_positions(write, read):
    for name, samples in (("a.nc", SAMPLES[:2]), ("b.nc", SAMPLES[2:])):
        day, depths, values, lon, lat = np.transpose(samples)
        position = {"lon": ("", lon[0], EAST), "lat": ("", lat[0], NORTH)}
        write(name, time=("", day[0], TIME), z=("z", depths, DOWN), x=("z", values, MICROMOLAR), **position)
    assert rows(read(file="?.nc")) == SAMPLES


def test_argos_raw_values_are_screened_and_point_to_the_adjusted(write, read):
    write(format="NETCDF3_CLASSIC", **argo())
    with pytest.warns(BgcWarning, match="`variable: DOXY_ADJUSTED`"):
        found = read("DOXY")
    assert [row[:3] for row in rows(found)] == [[1, 5, 1], [1, 90, 3], [2, 5, 4]]
    assert {"3 left out for a bad 'JULD_QC'", "3 profiles in real-time mode"} <= set(found.notes)


def test_argos_adjusted_values_take_adjusted_pressures_and_count_the_rest(write, read):
    write(**argo())
    found = read("DOXY_ADJUSTED")
    assert [row[:3] for row in rows(found)] == [[1, 4, 11], [1, 49, 12]]
    assert "8 left out for having only a raw value in 'DOXY'" in found.notes
    assert read("DOXY_ADJUSTED", flags=[1, 4], depth="PRES").depths.tolist() == [5, 90]


def test_a_float_that_is_not_yet_adjusted_names_its_raw_values(write, read):
    write(**argo(DOXY_ADJUSTED=("N_PROF N_LEVELS", np.full((4, 3), NAN), MICROMOLAR)))
    with pytest.raises(InputError, match="`variable: DOXY`"):
        read("DOXY_ADJUSTED")
    assert read("DOXY").values.tolist() == [1, 3, 4]


def flagged(codes, **attributes):
    values = ("cast n", [[1, 2], [3, 77]], MICROMOLAR | {"ancillary_variables": "state"})
    state = ("cast n", np.array(codes, "i1"), attributes)
    return PADDED | {"z": ("cast n", [[5, 50], [5, 50]], DOWN), "x": values, "state": state}


@pytest.mark.parametrize(
    ("codes", "attributes"),
    [
        ([[2, 6], [2, 3]], {"flag_values": [2, 3, 6], "conventions": "WOCEBOTTLE - WOCE Quality Codes"}),
        (
            [[49, 50], [48, 52]],
            {"flag_values": [48, 49, 50, 52], "Conventions": "SeaDataNet measurand flags"},
        ),
        ([[4, 4], [4, 1]], {"flag_values": [1, 4], "flag_meanings": "probably_bad good_data"}),
    ],
)
def test_ancillary_flags_mean_what_the_file_says(write, read, codes, attributes):
    write(**flagged(codes, **attributes))
    assert rows(read()) == SAMPLES


def test_flags_of_unknown_meaning_are_asked_about(write, read):
    write(**flagged([[0, 0], [0, 1]], flag_values=[0, 1], flag_meanings="green red"))
    with pytest.warns(BgcWarning, match="`flags`"):
        assert read().values.size == 4
    assert rows(read(flags=0)) == SAMPLES


def test_a_flag_for_below_detection_asks_for_its_setting(write, read):
    write(**flagged([[1, 1], [1, 6]], flag_values=[1, 6], flag_meanings="good value_below_detection"))
    with pytest.raises(InputError, match="`below_detection`"):
        read()
    assert read(below_detection="half").values.tolist() == [1, 2, 3, 38.5]


def test_seadatanets_julian_days_are_ordinary_dates(write, read):
    days = {"units": "days since -4713-01-01T00:00:00Z", "calendar": "julian"}
    write(**PADDED | {"time": ("cast", [2451546, 2451548], days)})  # day 2451545 is 1 January 2000
    assert rows(read()) == SAMPLES


@pytest.mark.parametrize("attributes", [{"units": "m"}, {"long_name": "wire out"}])
def test_an_unmarked_depth_is_asked_for(write, read, attributes):
    write(**CASTS, x=PADDED["x"], wire=("cast n", [[5, 50], [5, NAN]], attributes))
    with pytest.raises(InputError, match="`depth: false`"):
        read()
    assert rows(read(depth="wire")) == SAMPLES
    assert read(depth=False).depths is None


def test_a_series_takes_the_depth_beside_it_but_not_the_sea_floors(write, read):
    series = {"time": [1, 2], "x": ("time", [1, 2], MICROMOLAR)}
    others = {"h": ("time", [90, 90], {"units": "m", "long_name": "bathymetry"})}
    write(**series, **others, PRES=("time", [20, 21], {"units": "dbar"}))
    assert read().depths.tolist() == [20, 21]
    write(**series, **others)
    assert read().depths is None


def test_one_level_of_a_grid_keeps_its_depth_and_its_flags(write, read):
    grid = {"time": [1, 2], "lat": [50, 51], "lon": [10, 11], "depth": ("", 50, DOWN)}
    flags = ("time lat lon", np.repeat([1, 4], 4).reshape(2, 2, 2), {"conventions": "OceanSITES"})
    write(**grid, x=("time lat lon", np.arange(1, 9).reshape(2, 2, 2), MICROMOLAR), x_qc=flags)
    assert rows(read(lon=11, lat=50)) == [[1, 50, 2, 11, 50]]


def test_a_count_that_misses_values_is_refused(write, read):
    write(**LAYOUTS["contiguous"] | {"size": ("cast", [1, 1], {"sample_dimension": "obs"})})
    with pytest.raises(InputError, match="'size' assigns some values to no 'cast'"):
        read()


def test_the_members_of_an_ensemble_are_not_pooled(write, read):
    write(**PADDED | {"x": ("member cast n", [np.zeros((2, 2)), PADDED["x"][1]], MICROMOLAR)})
    with pytest.raises(InputError, match=r"`select: \{member: 0\}`"):
        read()
    assert rows(read(select={"member": 1})) == SAMPLES


def station(day, lon, **changes):
    """CCHDO's older files: one cast, whose time and position each have a dimension of their own."""
    return {
        "time": [day],
        "lon": [lon],
        "lat": [50],
        "woce_time": ("time", [0], {"units": "hhmm UTC"}),
        "pressure": ("pressure", [5, 50, 70], {"units": "decibar", "positive": "down"}),
        "x": ("pressure", [1, 2, 3], MICROMOLAR),
    } | changes


@pytest.mark.parametrize("spec", [{}, {"time": "time"}])
def test_a_single_cast_has_the_time_and_position_of_its_file(write, read, spec):
    write(**station(2, 10))
    assert rows(read(**spec)) == [[2, 5, 1, 10, 50], [2, 50, 2, 10, 50], [2, 70, 3, 10, 50]]


def test_files_of_single_casts_with_flags_whose_units_name_their_scheme(write, read):
    write("a.nc", **station(1, 10, x_QC=("pressure", [2, 6, 5], {"units": "woce_flags"})))
    write("b.nc", **station(3, 11, x_QC=("pressure", [3, 4, 2], {"units": "woce_flags"})))
    assert rows(read(file="?.nc")) == [[1, 5, 1, 10, 50], [1, 50, 2, 10, 50], [3, 70, 3, 11, 50]]


def test_the_samples_own_coordinates_go_before_those_of_the_file(write, read):
    write(
        **LAYOUTS["points"],
        start=("start", [9], TIME | {"standard_name": "time"}),
        east=("east", [9], EAST | {"standard_name": "longitude"}),
        depth=[9],
    )
    assert rows(read()) == SAMPLES


def test_a_moorings_one_depth_may_have_a_dimension_of_its_own(write, read):
    write(time=[1, 2], depth=[40], lon=[10], lat=[50], x=("time", [1, 2], MICROMOLAR))
    assert rows(read()) == [[1, 40, 1, 10, 50], [2, 40, 2, 10, 50]]


def test_the_one_depth_of_other_variables_is_not_taken(write, read):
    write(time=[1, 2], depth=[40], y=("time depth", [[7], [8]], {}), x=("time", [1, 2], MICROMOLAR))
    assert read().depths is None
