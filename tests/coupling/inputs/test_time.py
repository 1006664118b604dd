"""Records in time: interpolation, climatologies, calendars, many files, and coverage."""

import numpy as np
import pytest

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs import Clock, Dataset, Inputs, Target

DAY = 86400.0
MID_MONTHS = np.array([14, 45, 73, 104, 134, 165, 195, 226, 257, 287, 318, 348])  # each 15th of 2001


def series(write, times, values, file="in.nc", about=None, **time):
    time = {"units": "days since 2000-01-01"} | time
    return write(file, time=("time", times, time), x=("time", values, about or {}))


@pytest.mark.parametrize("year", ["0001", "1998", "2000", "2101"])
def test_a_climatology_runs_on_from_december_to_january(write, source, year):
    series(write, MID_MONTHS, [31] + 11 * [0], units="days since 2001-01-01", climatology="bounds")
    clock = Clock(f"{year}-01-01", "proleptic_gregorian")
    assert source(clock=clock).at(0) == pytest.approx(17, abs=1e-12)


@pytest.mark.parametrize("days", [(14, 349), (14, 365), (13, 100), (400, 400)])
def test_data_that_is_not_cyclic_is_refused_before_it_is_read_past_its_end(write, source, days):
    series(write, MID_MONTHS, np.arange(12), units="days since 2001-01-01")
    with pytest.raises(InputError, match=r"cover 2001-01-15 00:00:00 to 2001-12-15.*cyclic: true"):
        source(clock=Clock("2001-01-01"), days=days)
    assert source(clock=Clock("2001-01-01"), days=days, cyclic=True).at(379 * DAY) == 0


@pytest.mark.parametrize("year", [2000, 2100])
@pytest.mark.parametrize("run", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("file", ["standard", "noleap", "360_day"])
@pytest.mark.parametrize("cyclic", [False, True])
def test_28_february_is_28_february_in_any_pair_of_calendars(write, source, year, run, file, cyclic):
    # Day 58 from 1 January is 28 February, but day 57 after a January of 30 days.
    days = np.arange(360 if file == "360_day" else 365)
    series(write, days, days, units=f"days since {2001 if cyclic else year}-01-01", calendar=file)
    clock = Clock("1900-01-01", run)
    noon = clock.seconds(f"{year}-02-28 12:00")
    field = source(clock=clock, days=(noon / DAY, noon / DAY), cyclic=cyclic)
    assert field.at(noon) == (57.5 if file == "360_day" else 58.5)


def test_a_day_that_the_file_lacks_repeats_the_day_before_hour_by_hour(write, source):
    series(write, np.arange(73), np.arange(73), units="hours since 2000-02-27", calendar="noleap")
    field = source(clock=Clock("2000-02-28"), days=(0, 2.9))
    assert field.over(3600.0 * np.array([6, 30, 54])).tolist() == [30, 30, 54]


def test_a_day_that_the_run_lacks_is_skipped(write, source):
    series(write, np.arange(100), np.arange(100))
    assert source(clock=Clock("2000-02-28", "noleap"), days=(0, 1)).over([0, DAY]).tolist() == [58, 60]


def test_a_cycle_may_begin_in_summer_and_span_years(write, source):
    series(write, np.arange(8) * 90, np.arange(8), units="days since 2000-07-01", calendar="360_day")
    field = source(clock=Clock("1990-01-01", "360_day"), cyclic=True)
    assert field.over(DAY * np.array([0, 135, 180, 540, 720])).tolist() == [6, 3.5, 0, 4, 6]
    assert sorted(field.over(field.times)) == list(range(8))


def test_one_day_repeats_only_if_its_cycle_is_given(write, source):
    series(write, [0, 0.25, 0.5, 0.75], [0, 4, 8, 4])
    with pytest.raises(InputError, match="cyclic: 1 d"):
        source(cyclic=True)
    assert source(cyclic="1 d").over(DAY * np.array([100.5, 100.875])).tolist() == [8, 2]


def test_months_since_are_calendar_months(write, source):
    series(write, 372.5 + np.arange(12), np.arange(12), units="months since 1955-01-01", climatology="b")
    field = source(clock=Clock("2013-01-01"))
    assert field.over(DAY * np.array([15.5, 45, 349.5])).tolist() == [0, 1, 11]


def test_an_axis_of_month_numbers_is_a_climatology(write, source):
    write(month=("month", np.arange(1, 13, dtype="i4"), {}), x=("month", np.arange(12), {}))
    assert source(clock=Clock("2013-01-01")).over(DAY * np.array([0, 15.5, 410])).tolist() == [5.5, 0, 1]


@pytest.mark.parametrize(
    ("units", "first"),
    [
        ("hours since 2000-1-1 6:00:0.0", 0),
        ("hours since 2000-01-01T06:00:00Z", 0),
        ("hours since 2000-01-01 06", 0),
        ("hours since 2000-01-01 00:00:00 -6:00", 0),
        ("Hours since 2000-01-01 07:00:00+01:00", 0),
        ("hour since 2001-01-01", 6 - 366 * 24),
    ],
)
def test_every_spelling_of_an_epoch_gives_the_same_time(write, source, units, first):
    series(write, [first, first + 10], [0, 10], units=units, calendar="GREGORIAN")
    assert source(days=(0.5, 0.5)).at(DAY / 2) == 6


def test_a_time_without_an_epoch_asks_for_one(write, source):
    series(write, [0, 100], [0, 1], units="second")
    with pytest.raises(InputError, match="time_units"):
        source()
    assert source(time_units="seconds since 2000-01-01").at(50) == 0.5
    assert source(record=1).at(0) == 1


def test_a_stale_valid_range_does_not_hide_a_time(write, source):
    series(write, [0, 2], [0, 1], valid_min=0.0, valid_max=0.0)
    assert source(days=(0, 2)).at(DAY) == 0.5


def test_backward_and_forward_hold_a_record_over_its_interval(write, source):
    series(write, [1, 2, 3], [10, 20, 30])
    times = DAY * np.array([1, 1.01, 2, 2.5])
    assert source(interpolation="backward", days=(0, 3)).over(times).tolist() == [10, 20, 20, 30]
    assert source(interpolation="forward", days=(1, 4)).over(times).tolist() == [10, 10, 20, 20]
    with pytest.raises(InputError, match="cover"):
        source(interpolation="backward", days=(0, 3.1))


def test_a_mean_stamped_at_its_end_stands_in_the_middle_of_its_bounds(write, source):
    write(
        time=("time", [2, 4], {"units": "days since 2000-01-01", "bounds": "limits"}),
        limits=("time nv", [[0, 2], [2, 4]], {}),
        x=("time", [10, 20], {"cell_methods": "time: mean"}),
    )
    assert source(days=(0, 4)).over(DAY * np.arange(5)).tolist() == [10, 10, 15, 20, 20]


def test_many_files_are_one_series_whatever_their_names_epochs_and_packing(write, source):
    for day in range(20):  # more than are kept open
        packing = {"scale_factor": 0.5, "add_offset": float(day)}
        units = f"hours since 2000-01-{day + 1}"
        series(write, [0, 12], np.array([0, 1], "i2"), f"day{day}.nc", packing, units=units)
    days = np.linspace(0, 19.5, 79)
    np.testing.assert_array_equal(source(file="day*.nc", days=(0, 19.5)).over(DAY * days), days)


def test_files_may_share_their_end_records_but_not_others(write, source):
    series(write, [0, 1], [0, 1], "a.nc")
    series(write, [1, 2], [1, 2], "b.nc")
    series(write, [0, 1], [5, 5], "tile.nc")
    assert source(file=["b.nc", "a.nc"], days=(0, 2)).at(1.5 * DAY) == 1.5
    with pytest.raises(InputError, match="two records for 2000-01-01"):
        source(file=["a.nc", "tile.nc"])


def test_files_that_differ_in_units_are_refused(write, source):
    series(write, [0, 1], [0, 1], "a.nc", {"units": "K"})
    series(write, [2, 3], [1, 2], "b.nc", {"units": "degC"})
    with pytest.raises(InputError, match=r"other units in .*b\.nc"):
        source("degC", file="?.nc")


def test_a_hole_in_a_regular_series_is_reported(write, source):
    series(write, [*range(30), *range(60, 90)], np.zeros(60))
    with pytest.warns(BgcWarning, match="no record from 2000-01-30"):
        source(days=(0, 80))


@pytest.mark.parametrize("seed", range(4))
def test_many_times_at_once_have_the_bits_of_one_at_a_time(write, source, seed):
    random = np.random.default_rng(seed)
    days, values = np.arange(300) + random.uniform(0, 0.9, 300), random.normal(size=(300, 3))
    order = random.permutation(300)
    write(time=days[order], depth=[1, 3, 5], x=("time depth", values[order], {}))
    field = source(target=Target.column([0, 2, 4, 6]), days=(1, 299))
    times = random.uniform(1, 299, 20)
    together = field.over(DAY * times)
    np.testing.assert_array_equal(together, [field.at(DAY * time).copy() for time in times])
    np.testing.assert_allclose(together[:, 1], np.interp(times, days, values[:, 1]), atol=1e-6)
    assert field.at(DAY) is field.at(2 * DAY)


def test_each_record_is_loaded_once_and_only_when_it_is_needed(write):
    variable, loaded = Dataset(series(write, np.arange(50), np.arange(50)))["x"], []

    def load(record):
        loaded.append(record)
        return 2 * variable.read(record)

    field = Inputs(Target.box(1), Clock("2000-01-11"), (0, 3 * DAY)).records(variable, load)
    assert [field.at(time).item() for time in np.arange(7) * DAY / 2] == [20, 21, 22, 23, 24, 25, 26]
    assert loaded == [10, 11, 12, 13]
    assert (field.times / DAY).tolist() == [0, 1, 2, 3]


def test_two_records_of_one_time_are_no_forcing(write, source):
    series(write, [0, 1, 1, 2], [0, 1, 2, 3])
    with pytest.raises(InputError, match="two records for 2000-01-02"):
        source()
