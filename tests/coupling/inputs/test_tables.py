"""Text tables however people save them, as forcing, initial profiles and observations."""

import numpy as np
import pytest

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs import Clock, ObservationSpec, Target, read_observations

DAY = 86400.0
CLEAN = "time,temp (°C)\n2000-01-02 06:00,1.5\n2000-01-13 18:30,-0.25\n2000-02-01 00:00,12\n"
DAYS, VALUES = [1.25, 12 + 18.5 / 24, 31], [1.5, -0.25, 12]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


def dated(*dates, separator=","):
    rows = [("time", "temp(degC)"), *zip(dates, map(str, VALUES), strict=True)]
    return "\n".join(separator.join(row) for row in rows)


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": CLEAN.encode("cp1252"),
    "a stray byte": b"# caf\xe9\n" + CLEAN.encode(),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": SEMICOLONS,
    "Excel's separator line": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": '"' + SEMICOLONS.replace(";", '","').replace("\n", '"\n"')[:-1],
    "padded tabs": CLEAN.replace(",", "  \t "),
    "blanks": CLEAN.replace(",", "   "),
    "blanks and decimal commas": SEMICOLONS.replace(";", " "),
    "date and time named apart": CLEAN.replace(",", " ").replace("time", "date time"),
    "date and time in two columns": CLEAN.replace("time", "date,time")
    .replace(" 0", ",0")
    .replace(" 1", ",1"),
    "title": "Buoy 7, exported 2024-05-06\n\n" + CLEAN,
    "padded title": "Buoy 7;;\n;;\n" + SEMICOLONS.replace("\n", ";\n"),
    "header as a comment": "# Buoy 7\n#" + CLEAN,
    "loud comments": "######\n#NOTE! raw\n" + CLEAN.replace("1.5\n", "1.5 # OK!\n#CHECK!\n### 2000 ###\n"),
    "a first row of #N/A": CLEAN.replace(")\n", ")\n#N/A,#N/A\n"),
    "row of units": CLEAN.replace(" (°C)", "\nUTC,degree_C"),
    "empty row of units": CLEAN.replace("(°C)", "(°C)\n,-"),
    "wide brackets": CLEAN.replace("(°C)", "（°C）"),
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "repeated header": CLEAN + "time,temp (°C)\n",
    "a note over two lines": CLEAN.replace(")", "),note").replace("1.5", '1.5,"calm,\nthen rain"'),
    "rows out of order": "\n".join(CLEAN.split("\n")[i] for i in (0, 3, 1, 2)),
    "missing values": CLEAN
    + "2000-02-02,-999\n2000-02-03,NaN\n2000-02-04,\n2000-02-05,-9999.9\n2000-02-06,#N/A",
    "other numerals": CLEAN.replace("-0.25", "−2.5D-01").replace(",12", ",+1.2e1"),
    "ISO": dated("2000-01-02T06:00:00Z", "2000-01-13T19:30+01:00", "20000131T190000-0500"),
    "day first": dated("02/01/2000 06:00", "13/01/2000 18:30", "01/02/2000"),
    "month first": dated("1/2/2000 6:00 AM", "1/13/2000 6:30 PM", "2/1/2000 12:00 AM", separator=" "),
    "dotted": dated("2.1.2000 06:00", "13.1.2000 18:30", "31.1.2000 24:00"),
    "month names": dated("2 Jan 2000 06:00", "13-JAN-2000 18:30", "February 1, 2000", separator="\t"),
    "parts": "year,month,day,hour,min,temp [C]\n2000,1,2,6,0,1.5\n2000,1,13,18,30,-.25\n2000,2,1,0,0,12",
    "numbers": "time (hours since 2000-01-01),temp (degC)\n30,1.5\n306.5,-0.25\n744,12",
}


@pytest.mark.parametrize("form", SAVED)
def test_an_ordinary_file_reads_like_a_clean_one(observe, form):
    observations = observe(SAVED[form])
    np.testing.assert_allclose(observations.times / DAY, DAYS, rtol=1e-14)
    assert observations.values.tolist() == VALUES


@pytest.mark.parametrize(
    ("rows", "message", "setting", "day", "value"),
    [
        ("01/02/2000,1", "Line 2.*`date_order`", {"date_order": "dmy"}, 31, 1),
        ("01/02/2000,1", "Line 2.*`date_order`", {"date_order": "mdy"}, 1, 1),
        ('2000-01-01,"1,250"', "Line 2.*`decimal`", {"decimal": ","}, 0, 1.25),
        ('2000-01-01,"1,250"', "Line 2.*`decimal`", {"decimal": "."}, 0, 1250),
        ("2000-01-01;1.250\n2000-01-02;850", "Line 2.*`decimal`", {"decimal": ","}, 0, 1250),
        ("2000-01-01,-99\n2000-01-02,3", "Line 2.*`missing: -99`", {"missing": -99}, 1, 3),
        ("2000-01-01,999\n2000-01-02,3", "Line 2.*`missing: 999`", {"missing": []}, 0, 999),
        ("36527,1", "`time_units`", {"time_units": "days since 1899-12-30"}, 1, 1),
        ("2000-02-30,1", "Line 2.*`calendar`", {"calendar": "360_day"}, 59, 1),
    ],
)
def test_an_ambiguous_file_names_the_setting_that_resolves_it(observe, rows, message, setting, day, value):
    content = f"time{';' if ';' in rows else ','}x (degC)\n{rows}"
    with pytest.raises(InputError, match=message):
        observe(content)
    observations = observe(content, **setting)
    assert (observations.times[0] / DAY, observations.values[0]) == (day, value)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("1.5", "1,5"), "Line 2 has 3 cells, not 2"),
        (SEMICOLONS.replace(";", ",").replace(",12", ",12,5"), "Line 2 has 3 cells, not 2"),
        (CLEAN.replace("1.5", "<0.1"), "Line 2: '<0.1' is not a number"),
        (CLEAN.replace("-0.25", "").replace(",", " "), "Line 3 has 1 cells"),
        (CLEAN + "Total,13.25", "Line 5: Cannot read 'Total'"),
        (CLEAN + ",3", "Line 5 has a value but no time"),
        (CLEAN.replace("2000-01-02", "02/01/00"), "four digits"),
        (CLEAN.replace(" (°C)", ""), "has no units"),
        ("time,a,b\n2000-01-01,1,2", r"`variable`: 2 \(a\), 3 \(b\)"),
        ("0 1\n10 2", "`depth`.*`time`"),
        ("time,x\n", "no rows of numbers"),
        (b"PK\x03\x04\x00\x00 a spreadsheet", "save a spreadsheet as CSV"),
        ("2000-01-01 00:00:00 3 2\n0 1\n-5 2\n2000-02-01 00:00:00 1 2\n0 1", "Line 1 announces 3 depths"),
        ("2000-01-01 00:00:00 1 2\n0 1\n-5 2", "Line 3 should open a profile"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(observe, content, message):
    with pytest.raises(InputError, match=message):
        observe(content)


@pytest.mark.parametrize("separator", [",", ";", "\t", " "])
@pytest.mark.parametrize(
    "cell",
    [
        "#VALUE!",
        "#DIV/0!",
        "#NAME?",
        '"#REF!"',
        "#¡VALOR!",
        "#ЗНАЧ!",
        "#NV",
        "Err:502",
        "*****",
        "<0.1",
        "1.#INF",
    ],
)
def test_a_row_with_a_spoilt_cell_is_never_taken_for_a_comment_or_a_header(observe, cell, separator):
    for line in (2, 3):
        for spoilt in ([cell, "7"], ["5", cell]):
            rows = [["depth", "x(degC)"], ["10", "1"], ["20", "2"], ["30", "3"]]
            rows.insert(line - 1, spoilt)
            with pytest.raises(InputError, match=f"Line {line}: .* is not a number"):
                observe("\n".join(map(separator.join, rows)), depth=1, variable=2, units="degC")


@pytest.mark.parametrize(
    ("cell", "message"),
    [("#N/A", "a value but no time"), ("#n/a", "a value but no time"), ("#####", "'#####'")],
)
def test_a_first_row_that_has_lost_its_date_is_refused(observe, cell, message):
    with pytest.raises(InputError, match=f"Line 2.*{message}"):
        observe(CLEAN.replace("2000-01-02 06:00", cell))


def test_a_first_row_with_a_word_for_its_value_is_not_taken_for_the_header(observe):
    with pytest.raises(InputError, match="Line 2: 'lost' is not a number"):
        observe("depth,x\n0,lost\n5,lost\n10,1\n20,2\n30,3", depth=1, variable=2, units="degC")


def test_local_time_is_not_silently_taken_for_utc(observe):
    with pytest.warns(BgcWarning, match="read as UTC"):
        observe(CLEAN.replace("time", "time (CET)"))


def test_a_series_forces_a_run_and_bridges_its_missing_values(tmp_path, source):
    (tmp_path / "sun.dat").write_text(
        "2000-01-01 00:00:00 0\n2000-01-02 00:00:00 -999\n2000-01-03 00:00:00 100\n"
    )
    assert source("W m-2", file="sun.dat", units="W m-2", days=(0, 2)).over([DAY, 2 * DAY]).tolist() == [
        50,
        100,
    ]
    with pytest.raises(InputError, match="cover"):
        source("W m-2", file="sun.dat", units="W m-2", days=(0, 3))


def test_two_values_for_one_time_are_no_forcing(tmp_path, source):
    (tmp_path / "in.csv").write_text(CLEAN + "2000-02-01,13\n")
    with pytest.raises(InputError, match="two values for 2000-02-01"):
        source("degC", file="in.csv")


def test_a_table_of_months_is_a_climatology(tmp_path, source):
    (tmp_path / "in.csv").write_text("month,x\n" + "".join(f"{month},{month}\n" for month in range(1, 13)))
    assert source(file="in.csv").over([0, 15.5 * DAY]).tolist() == [6.5, 1]


def test_gotm_profiles_are_interpolated_in_depth_and_time(tmp_path, source):
    text = "2000-01-01 00:00:00\t2\t2\n-0.0\t1\n-20\t3\n2000/01/03 00:00:00 3 1\n-12000 9\n-20 9\n-0 5\n"
    (tmp_path / "prof.dat").write_text(text)
    field = source(file="prof.dat", target=Target.column([0, 10, 20]), days=(0, 2))
    assert field.over([0, DAY, 2 * DAY]).tolist() == [[1.5, 2.5], [3.75, 5.25], [6, 8]]


@pytest.mark.parametrize(
    ("text", "spec"),
    [
        ("depth,NO3 (uM)\n0,1\n20,3", {}),
        ("z [cm]  NO3 [uM]\n-2000 3\n0 1", {}),
        ("DEPTH (M);NO3 (uM)\n0;1\n20;3", {}),
        ("0 1\n20 3", {"depth": 1, "units": "uM"}),
    ],
)
def test_one_profile_starts_every_column(tmp_path, source, text, spec):
    (tmp_path / "in.txt").write_text(text)
    target = Target(np.array([0.0, 10, 20]), np.array([[[True, True]], [[True, False]]]))
    assert source("mmol m-3", file="in.txt", target=target, **spec).at(0).tolist() == [
        [[1.5, 1.5]],
        [[2.5, 0]],
    ]


def test_bottles_are_read_below_their_prose(observe):
    text = (
        "/Comments\nCruises 1,2,8 and 13, 1989-2019\n-999 = No data\n 0 = Less than detection limit\n"
        "Id\tyyyymmdd\tdecy\ttime\tlatN\tlonW\tDepth\tp14\tChl\n"
        "1000108112\t  20000102\t2000.0033\t  455\t 31.8\t 64.2\t  1.0\t -999\t 0.04\n"
        "1000108111\t  20000102\t2000.0033\t  455\t 31.8\t 64.2\t 10.0\t   70\t -999.000\n"
        "1000108110\t  20000103\t2000.0061\t -999\t 31.8\t 64.2\t 25.0\t    0\t 0\n"
    )
    bottles = observe(text, "mg m-3", variable="Chl", units="ug/kg")
    np.testing.assert_allclose(bottles.values, [0.041, 0])
    assert bottles.times.tolist() == [DAY + 4 * 3600 + 55 * 60, 2 * DAY]
    assert (bottles.depths.tolist(), bottles.lon, bottles.lat) == ([1, 25], -64.2, 31.8)


@pytest.mark.parametrize("spec", [{}, {"units": "mg m-3"}])
def test_logarithms_are_undone(observe, spec):
    text = "#time\tlog10 chlorophyll a (log10 mg m-3)\trmsd\n2000-02-08 00:00:00\t-1\t0.3\n"
    observations = observe(text, "mg m-3", variable=2, **spec)
    assert (observations.values.tolist(), observations.logarithmic) == ([0.1], True)


def test_observations_keep_their_dates_in_another_calendar(observe):
    observations = observe("time,x (K)\n2000-01-31,280\n2001-03-01,280", clock=Clock("2000-01-01", "360_day"))
    assert (observations.times / DAY).tolist() == [29, 420]


def test_netcdf_series_each_have_their_own_bare_time_axis(write, tmp_path):
    write(
        time_a=("nr_a", [1, 2], {}),
        a=("nr_a", [5, 6], {}),
        time_b=("nr_b", [3], {}),
        b=("nr_b", [14.007], {}),
    )
    spec = ObservationSpec(file="in.nc", variable="b", units="mg N m-3", time_units="days since 2000-01-01")
    observations = read_observations(spec, "mmol m-3", Clock(), tmp_path)
    assert (observations.times.tolist(), observations.values.tolist()) == ([3 * DAY], [pytest.approx(1)])


def test_netcdf_bottles_each_have_their_own_depth(write, tmp_path):
    write(
        time=("obs", [1, 1, 0], {"units": "days since 2000-01-01"}),
        depth=("obs", [5, 50, 7], {"units": "m", "positive": "down"}),
        lon=("obs", [3, 3, 3], {}),
        lat=("obs", [60, 60, 60], {}),
        x=("obs", [1, 2, 3], {}),
    )
    bottles = read_observations(ObservationSpec(file="in.nc", variable="x"), "1", Clock(), tmp_path)
    assert (bottles.depths.tolist(), bottles.values.tolist(), bottles.lat) == ([7, 5, 50], [3, 1, 2], 60)


def test_a_commented_header_outranks_a_row_of_group_titles(observe):
    text = "When\tValues\t\n#time\ttemp (degC)\terror\n2000-01-01\t4\t0.1\n"
    assert observe(text, variable="temp").values.tolist() == [4]


def test_dates_written_as_numbers_never_count_days(observe):
    assert observe("date,temp (degC)\n20000102.0,1\n20000201.0,2\n").times.tolist() == [86400, 31 * 86400]
    with pytest.raises(InputError, match="dates written as numbers"):
        observe("time,temp (degC)\n20000102.5,1\n20000201.5,2\n", time_units="days since 2000-01-01")
