"""A mean belongs to its interval, however its file says which that is.

Each file holds the month's number, so a series is right if it has that number in the middle of each month.
The layouts are those that CDO 2.5 writes, and those of CF's section 7.4.
"""

from datetime import datetime, timedelta
from itertools import count

import numpy as np
import pytest

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs import Clock

DAY = 86400.0
MEAN = {"cell_methods": "time: mean"}
MONTHS = np.arange(1, 13)


def first(year, month):
    """The days from 2001 to the start of a month, which may be 0 or 13."""
    return (datetime(year + (month - 1) // 12, (month - 1) % 12 + 1, 1) - datetime(2001, 1, 1)) / timedelta(1)


def middle(year, month):
    return (first(year, month) + first(year, month + 1)) / 2


def last_second(year, month):
    return first(year, month + 1) - 1 / DAY


def last_day(year, month):
    return first(year, month + 1) - 1


def next_first(year, month):
    return first(year, month + 1)


MIDDLES = DAY * np.array([middle(2001, month) for month in MONTHS])


@pytest.fixture
def monthly(write, source):
    files = (f"{number}.nc" for number in count())

    def monthly(times, bounds=None, link="bounds", about=MEAN, values=MONTHS, attributes=None, **spec):
        time = {"units": "days since 2001-01-01"} | (attributes or {})
        limits = {} if bounds is None else {"limits": ("time nv", bounds, {})}
        write(
            file := next(files),
            time=("time", times, time | {link: "limits"} if limits else time),
            x=("time", values, about),
            **limits,
        )
        return source(file=file, clock=Clock("2001-01-01"), days=(16, 349), **spec)

    return monthly


@pytest.mark.parametrize("stamp", [first, middle, last_day, last_second, next_first])
@pytest.mark.parametrize("methods", ["time: mean", "area: time: mean", "time:mean (interval: 1 h)", ""])
def test_a_mean_stands_in_the_middle_of_its_bounds(monthly, stamp, methods):
    bounds = [(first(2001, month), next_first(2001, month)) for month in MONTHS]
    field = monthly([stamp(2001, month) for month in MONTHS], bounds, about={"cell_methods": methods})
    assert field.over(MIDDLES).tolist() == MONTHS.tolist()


@pytest.mark.parametrize("interpolation", ["backward", "forward"])
def test_a_mean_is_held_over_its_own_interval(monthly, interpolation):
    bounds = [(first(2001, month), next_first(2001, month)) for month in MONTHS]
    field = monthly(MIDDLES / DAY, bounds, interpolation=interpolation)
    assert field.over(DAY * np.array([0.5, 30.5, 31.5, 364.5])).tolist() == [1, 1, 2, 12]


def test_a_snapshot_stays_at_its_stamp_beside_the_bounds_of_means(monthly):
    bounds = [(first(2001, month), next_first(2001, month)) for month in MONTHS]
    field = monthly([end for _, end in bounds], bounds, about={"cell_methods": "area: mean time: point"})
    assert field.at(59 * DAY) == 2


@pytest.mark.parametrize("link", ["bounds", "climatology"])
@pytest.mark.parametrize("stamp", [first, middle, last_day])
@pytest.mark.parametrize(
    ("begin", "end", "stamped"), [(2001, 2010, 2010), (1981, 2009, 1981), (2001, 2002, 2002)]
)
def test_a_climatologys_bounds_span_its_years(monthly, link, stamp, begin, end, stamped):
    bounds = [(first(begin, month), next_first(end, month)) for month in MONTHS]
    field = monthly([stamp(stamped, month) for month in MONTHS], bounds, link)
    assert field.over(MIDDLES).tolist() == MONTHS.tolist()


def test_a_climatologys_months_may_end_in_different_years(monthly):
    years = [2010] * 2 + [2007] + [2009] * 9
    bounds = [
        (first(2001, month), next_first(year, month)) for year, month in zip(years, MONTHS, strict=True)
    ]
    field = monthly([last_day(year, month) for year, month in zip(years, MONTHS, strict=True)], bounds)
    np.testing.assert_allclose(field.over(MIDDLES), MONTHS, atol=0.02)  # February is that of a leap year


def test_a_climatology_may_be_stamped_in_year_1(monthly):
    # NOAA PSL: 1800-01-01 is day 657073 of the standard calendar.
    bounds = np.array([(first(1981, month), last_day(2010, month)) for month in MONTHS]) + 73414
    times = [first(2001, month) - 657073 for month in MONTHS]
    field = monthly(times, bounds, "climatology", attributes={"units": "days since 1800-01-01"})
    np.testing.assert_allclose(field.over(MIDDLES), MONTHS, atol=0.02 * 11)


def test_a_climatologys_winter_crosses_the_new_year(monthly):
    bounds = [(first(1990, month), first(2000, month + 3)) for month in (0, 3, 6, 9)]
    field = monthly(
        [middle(2001, month) for month in (1, 4, 7, 10)], bounds, "climatology", values=[1, 2, 3, 4]
    )
    assert field.over(DAY * np.array([14, 105])).tolist() == [1, 2]


def test_a_mean_day_keeps_its_hours(monthly):
    hours = np.arange(24)
    bounds = np.column_stack([hours / 24, 29 + (hours + 1) / 24])
    field = monthly(bounds[:, 1], bounds, values=hours)
    np.testing.assert_allclose(field.over(100 * DAY + 3600 * (hours + 0.5)), hours, atol=1e-9)


def test_running_means_are_no_climatology(monthly):
    days = np.arange(0, 1200, 30)
    field = monthly(days, np.column_stack([days - 380, days + 380]), values=days)
    assert field.at(900 * DAY) == 900


@pytest.mark.parametrize("stamp", [last_day, last_second])
def test_a_mean_stamped_at_the_end_of_a_month_is_that_months(monthly, stamp):
    assert monthly([stamp(2001, month) for month in MONTHS]).over(MIDDLES).tolist() == MONTHS.tolist()


@pytest.mark.parametrize("about", [MEAN, {}])
@pytest.mark.parametrize(("stamp", "setting"), [(first, "start"), (next_first, "end")])
def test_months_stamped_on_the_first_are_ambiguous_until_stamp_decides(monthly, about, stamp, setting):
    times = [stamp(2001, month) for month in MONTHS]
    with pytest.warns(BgcWarning, match=f"ambiguous.*`stamp: {setting}`"):
        monthly(times, about=about, cyclic=True)
    assert monthly(times, about=about, stamp=setting).over(MIDDLES).tolist() == MONTHS.tolist()
    assert monthly(times, about=about, stamp="instant", cyclic=True).at(times[3] * DAY) == 4


def test_seasons_stamped_on_their_last_day_are_ambiguous(monthly):
    times, values = [last_day(2010, month) for month in (2, 5, 8, 11)], [1, 2, 3, 4]
    with pytest.warns(BgcWarning, match="last day of each season"):
        monthly(times, about={}, values=values, cyclic=True)
    field = monthly(times, about={}, values=values, cyclic=True, stamp="end")
    assert field.over(DAY * np.array([14, 105])).tolist() == [1, 2]


def test_stamp_places_daily_means_in_a_table(tmp_path, source):
    (tmp_path / "in.csv").write_text("date,x\n2000-01-01,10\n2000-01-02,20\n2000-01-03,30\n")
    assert source(file="in.csv", stamp="start", days=(0, 3)).at(1.5 * DAY) == 20
    assert source(file="in.csv", stamp="end", days=(0, 2)).at(1.5 * DAY) == 30


@pytest.mark.parametrize(("attributes", "spec"), [({"modulo": " "}, {}), ({}, {"cyclic": True})])
def test_a_climatologys_padded_months_count_once(monthly, attributes, spec):
    times, values = [middle(2001, month) for month in range(14)], [12, *MONTHS, 1]
    field = monthly(times, values=values, attributes=attributes, **spec)
    for year in range(3):
        assert field.over(MIDDLES + 365 * DAY * year).tolist() == MONTHS.tolist()
    assert len(field.times) == 12
    with pytest.raises(InputError, match=r"other values.*`cyclic: false`"):
        monthly(times, values=np.arange(14), attributes=attributes, **spec)
    assert monthly(times, values=np.arange(14), attributes=attributes, cyclic=False).at(MIDDLES[3]) == 4


def test_roms_pads_its_cycle_too(monthly):
    attributes = {"cycle_length": 360.0, "calendar": "360_day"}
    field = monthly(np.arange(-15, 376, 30), values=[12, *MONTHS, 1], attributes=attributes)
    assert field.at((365 + 46) * DAY) == 2


def test_the_monthly_mean_of_daily_sums_is_not_a_monthly_sum(monthly):
    bounds = [(first(2001, month), next_first(2001, month)) for month in MONTHS]
    file = {"about": MEAN | {"units": "J m-2"}, "values": DAY * MONTHS, "wanted": "W m-2"}
    with pytest.raises(InputError, match="`accumulated`"):
        monthly(MIDDLES / DAY, bounds, **file)
    assert monthly(MIDDLES / DAY, bounds, **file, accumulated="1 d").over(MIDDLES).tolist() == MONTHS.tolist()
    firsts = [start for start, _ in bounds]  # as ERA5 has them
    field = monthly(firsts, **file, accumulated="1 d", stamp="start")
    assert field.over(MIDDLES).tolist() == MONTHS.tolist()


@pytest.mark.parametrize("interpolation", ["backward", "forward"])
@pytest.mark.parametrize("stamp", [middle, last_day])
def test_a_month_without_bounds_is_held_over_that_month(monthly, stamp, interpolation):
    field = monthly([stamp(2001, month) for month in MONTHS], interpolation=interpolation)
    assert field.over(DAY * np.array([30.5, 31.5, 58.5, 59.5])).tolist() == [1, 2, 2, 3]


def test_a_month_that_is_held_up_to_the_first_ends_there_with_a_warning(monthly):
    with pytest.warns(BgcWarning, match="read as the mean of the month that ends there"):
        field = monthly([next_first(2001, month) for month in MONTHS], interpolation="backward")
    assert field.over(MIDDLES).tolist() == MONTHS.tolist()


def test_the_first_of_the_month_is_that_of_the_files_own_zone(monthly):
    zone = {"units": "days since 2001-01-01 00:00:00 +01:00"}
    with pytest.warns(BgcWarning, match="stamped on the first day"):
        field = monthly([first(2001, month) for month in MONTHS], attributes=zone)
    assert field.over(MIDDLES).tolist() == MONTHS.tolist()


def test_means_of_30_days_are_not_those_of_the_calendars_months(observe, write, tmp_path):
    write(time=("time", 30.0 * MONTHS, {"units": "days since 2000-01-01"}), x=("time", MONTHS, MEAN))
    found = observe((tmp_path / "in.nc").read_bytes(), "1")
    assert (found.intervals / DAY).tolist() == [[30 * month - 15, 30 * month + 15] for month in MONTHS]


@pytest.mark.parametrize("rows", ["date,x\n2000-01,1\n2000-03,3", "year,month,x\n2000,Jan,1\n2000,March,3"])
def test_a_table_may_name_only_months(observe, rows):
    assert (observe(rows, "1").intervals / DAY).tolist() == [[0, 31], [60, 91]]


def test_an_observed_climatology_follows_the_start_of_the_run(observe):
    found = observe("month,x\n2,2\n11,11", "1", Clock("2001-10-01"))
    assert (found.values.tolist(), (found.intervals / DAY).tolist()) == ([11, 2], [[31, 61], [123, 151]])
