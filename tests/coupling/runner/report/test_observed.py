"""Observations on the page, with their statistics against a direct computation."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.stats import pearsonr

DAY = 86400.0
BOTTLES = "{N: {file: bottles.csv, units: mmol m-3}}"


def statistics(observed, modelled):
    """The row of the page's table, to its three digits."""
    error = modelled - observed
    figures = observed.mean(), modelled.mean(), error.mean(), (error @ error / error.size) ** 0.5
    return [error.size, *(float(f"{x:.3g}") for x in (*figures, pearsonr(observed, modelled).statistic))]


def interpolated(output, profiles, times, depths):
    depths = np.clip(depths, output["depth"][0], output["depth"][-1])
    return RegularGridInterpolator((output["time"], output["depth"]), profiles)((times, depths))


def at_own_columns(output, name, times, depths, lons, lats):
    rows = [abs(output["lat"] - lat).argmin() for lat in lats]
    columns = [abs((output["lon"] - lon + 180) % 360 - 180).argmin() for lon in lons]
    samples = zip(rows, columns, times, depths, strict=True)
    return np.array([interpolated(output, output[name][:, :, j, i], t, z) for j, i, t, z in samples])


@pytest.fixture
def bottles(write):
    """Write 30 samples of the first nine days after a date. Return their times, depths and values."""

    def write_bottles(start, more=""):
        random = np.random.default_rng(3)
        times = 60.0 * random.integers(1, 9 * 1440, 30)
        depths, values = random.uniform(0, 50, 30), random.uniform(2, 9, 30)
        rows = zip((start + timedelta(seconds=time) for time in times), depths, values, strict=True)
        write("bottles.csv", "time,depth,N\n" + "".join(f"{t},{z},{x}\n" for t, z, x in rows) + more)
        return times, depths, values

    return write_bottles


def test_the_cases_profiles_are_paired_by_date_and_the_rest_is_counted(report, read, bottles):
    times, depths, values = bottles(datetime(2000, 1, 1), "2000-01-03,51,1\n2000-02-01,5,1\n2001-01-03,5,1\n")
    page, output = report("column.yaml", f"observations={BOTTLES}"), read("run.nc")
    assert page.row("mmol m⁻³") == statistics(values, interpolated(output, output["N"], times, depths))
    for words in ("matched by date", "outside the run's time: 2.", "below the floor: 1."):
        assert words in page.texts("section")[0]


def test_those_of_another_year_meet_the_mean_that_covers_their_season(report, read, bottles):
    times, depths, values = bottles(datetime(1987, 1, 1))
    page, output = report("column.yaml", "output.means=true", observations=BOTTLES), read("run.nc")
    modelled = interpolated(output, output["N"], DAY * np.ceil(times / DAY), depths)
    assert page.row("mmol m⁻³") == statistics(values, modelled)
    assert "matched by season" in page.texts("section")[0]


def test_a_station_takes_the_nearest_column_of_an_ocean(report, read, bottles, bgc):
    times, depths, values = bottles(datetime(2001, 4, 1))
    page = report("basin.yaml", observations="{N: {file: bottles.csv, units: mmol m-3, lon: 303, lat: 46}}")
    output = read("run.nc")
    modelled = interpolated(output, output["N"][:, :, 5, 2], times, depths)
    assert page.row("mmol m⁻³") == statistics(values, modelled)
    assert "column is that at 47.50°N 57.50°W" in page.texts("section")[0]

    assert "with `lon` and `lat`" in bgc("report", "run.nc", f"observations={BOTTLES}", status=2).stderr
    pacific = "observations.N={file: bottles.csv, units: mmol m-3, lon: -145, lat: 50}"
    assert "Check `lon` and `lat`" in bgc("report", "run.nc", pacific, status=2).stderr


def test_each_sample_of_a_cruise_meets_its_own_column(report, read, write):
    random = np.random.default_rng(5)
    days, depths, values = random.integers(1, 10, 20), random.uniform(0, 50, 20), random.uniform(2, 9, 20)
    lons, lats = random.choice([-57.0, -47.0, -38.0], 20), random.choice([27.0, 37.0, 47.0], 20)
    rows = zip(days + 1, depths, values, lons, lats, strict=True)
    lines = [f"2001-04-{day:02},{z},{x},{lon},{lat}" for day, z, x, lon, lat in rows]
    write(
        "bottles.csv",
        "\n".join(["time,depth,N,lon,lat", *lines, "2001-04-03,5,1,-145,50", "2001-04-03,5,1,,"]),
    )
    page = report("basin.yaml", observations=BOTTLES)
    modelled = at_own_columns(read("run.nc"), "N", DAY * days, depths, lons, lats)
    assert page.row("mmol m⁻³") == statistics(values, modelled)
    for words in ("outside the run's water: 1.", "having no position: 1.", "depth from 'depth' (m)"):
        assert words in page.texts("section")[0]


def test_a_column_tells_how_far_a_cruise_spreads_and_reach_keeps_its_near_end(report, write):
    write("bottles.csv", "time,N,lon,lat\n2000-01-02,1,0,0\n2000-01-03,3,0,0.5\n2000-01-04,8,0,9.5\n")
    page = report("decay.yaml", observations=BOTTLES)
    assert "lie 0 to 1001 km from their median" in page.texts("section")[0]  # 9° of 111.2 km
    page = report(
        None, observations="{N: {file: bottles.csv, units: mmol m-3, lon: 0, lat: 0, reach: 60 km}}"
    )
    assert page.row("mmol m⁻³")[:2] == [2, 2]
    assert "1 left out for lying beyond 60 km" in page.texts("section")[0]


def test_a_steady_series_in_other_units_has_a_bias_but_no_correlation(report, write):
    write("bottles.csv", "time,N (mol m-3)\n2000-01-02,0.001\n2000-01-03,0.001\n2000-01-04,0.001\n")
    page = report("decay.yaml", "model.parameters.k=0", observations="{N: {file: bottles.csv}}")
    np.testing.assert_array_equal(page.row("mmol m⁻³"), [3, 1, 2, 1, 1, np.nan])


def test_a_file_that_was_left_behind_costs_a_warning_and_not_the_page(bgc, bottles, tmp_path):
    bottles(datetime(2000, 1, 1))
    bgc("run", "column.yaml", f"observations={BOTTLES}")
    (tmp_path / "bottles.csv").rename("moved.csv")
    assert "warning: observations.N is not shown" in bgc("report", "column.nc").stderr
    assert "Not shown" in (tmp_path / "column.html").read_text(encoding="utf-8")
    assert bgc("report", "column.nc", "observations.N.file=moved.csv").stderr == ""
    assert "typo.csv" in bgc("report", "column.nc", "observations.N.file=typo.csv", status=2).stderr


def test_the_north_seas_satellite_chlorophyll_is_overlaid(report, read, shared):
    path = shared / "data" / "wild" / "obs_northsea" / "cci_chl.dat"
    page = report(
        shared / "cases" / "north_sea.yaml", f"observations.chlorophyll={{file: {path}, variable: 2}}"
    )
    dates = [date.replace("2022", "1998") for date in np.genfromtxt(path, str, usecols=0)]
    days = (np.array(dates, "datetime64[D]") - np.datetime64("1998-01-01")).astype(int)
    logarithms, modelled = np.loadtxt(path, usecols=2), read("run.nc")["chlorophyll"][days, 0]
    assert page.row("mg m⁻³") == statistics(10**logarithms, modelled)
    assert page.row("log₁₀ of mg m⁻³") == statistics(logarithms, np.log10(modelled))


def test_the_bottles_of_bats_are_overlaid_on_the_global_ocean(report, read, shared):
    path = shared / "data" / "wild" / "obs_bats" / "bats_pigments.txt"
    entry = f"observations.chlorophyll={{file: {path}, variable: Chl, units: ug/kg}}"
    page = report(shared / "cases" / "global_ocean.yaml", entry, "time.duration=20d", "output.every=10d")
    date, hhmm, north, west, depths, values = np.loadtxt(path, skiprows=52, usecols=(1, 3, 4, 5, 6, 22)).T
    times = DAY * (date % 100 - 1) + 3600 * (hhmm.clip(0) // 100) + 60 * (hhmm.clip(0) % 100)
    kept = (date // 100 % 100 == 1) & (times <= 20 * DAY) & (depths != -999) & (values != -999)
    output = read("run.nc")
    modelled = at_own_columns(output, "chlorophyll", times[kept], depths[kept], -west[kept], north[kept])
    assert page.row("mg m⁻³") == statistics(1.025 * values[kept], modelled)
    assert page.texts("h2")[:2] == ["Observations", "Surface maps"]
