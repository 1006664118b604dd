"""Tables in the layouts of data archives: their headers, depths, flags and values below detection."""

import re

import numpy as np
import pytest
from pydantic import ValidationError

from bgc_component.errors import BgcWarning, InputError
from coupling.inputs import ObservationSpec, Target

DAY = 86400.0
# Each holds the same four bottles, of which the second is bad.
BOTTLES = [
    [9 * DAY + 900, 5, 0.5, -60, 40],
    [9 * DAY + 900, 105, 10.5, -60, 40],
    [43.75 * DAY, 7, 2, -61, 41],
]
EXCHANGE = """BOTTLE,20000301XXXXXX
# Chief scientist, ship, and 3 more
EXPOCODE,STNNBR,DATE,TIME,LATITUDE,LONGITUDE,DEPTH,CTDPRS,CTDTMP,NO3,NO3_FLAG_W
,,,,,,METERS,DBAR,ITS-90,umol/l,
X1,1,20000110,0015,  40.0,-60.0,195,  5.0,-999.000,   0.50,2
X1,1,20000110,0015,  40.0,-60.0,195, 55.0,  11.000,  77.00,4
X1,1,20000110,0015,  40.0,-60.0,195, 80.0,  10.000,-999.00,9
X1,1,20000110,0015,  40.0,-60.0,195,105.0,   9.000,  10.50,6
X1,2,20000213,1800,  41.0,-61.0,-999, 7.0,   9.000,   2.00,2
END_DATA
Merged in 2004, with 2 changes.
"""
PANGAEA = """/* DATA DESCRIPTION:
Citation:|Doe, J (2002): Nutrients, 2000
Coverage:|MEDIAN LATITUDE: 40.500000 * MEDIAN LONGITUDE: -60.500000
Event(s):|X-1 (one) * LATITUDE: 40.000000 * LONGITUDE: -60.000000 * DATE/TIME: 2000-01-10T00:15:00
|X-10 * LATITUDE START: 41.000000 * LONGITUDE START: -61.000000 * DATE/TIME START: 2000-02-13T18:00:00
Size:|8 data points
*/
Event|Elevation [m]|Bathy depth [m]|Depth water [m]|Press [dbar]|Si(OH)4 [µM]|[NO3]- [µmol/l] (CFA [2])
X-1|-195|195|5|5.1||*0.5
X-1|-195|195|55|55.6|1|#77
X-1|-195|195|105|106|2|10.5
X-10|-300|300|7|7.1|3|2
""".replace("|", "\t")
ODV = """//<MissingValueIndicators>-99</MissingValueIndicators>
//
Cruise|Station|Type|yyyy-mm-ddThh:mm:ss.sss|Longitude [degrees_east]|Latitude [degrees_north]|\
Bot. Depth [m]:METAVAR:FLOAT:4|Depth [m]|QV:ODV|NO3 [umol/l]|QV:SEADATANET|QV:ODV:SAMPLE
X|1|B|2000-01-10T00:15:00.000|-60|40|195|5|0|0.5|1|1
|||||||55|0|77|4|1
|||||||60|8|78|1|1
|||||||65|0|79|1|8
|||||||80|0|-99|1|1
|||||||105|0|10.5|2|1
X|2|B|2000-02-13T18:00|-61|41||7|1|2|0|1
""".replace("|", "\t")
OLD_ODV = """\
Cruise;Station;Type;mon/day/yr;hh:mm;Lon (°E);Lat (°N);Bot. Depth [m];Depth [m];QF;NO3 [umol/l];QF
X;1;B;01/10/2000;00:15;-60;40;195;5;0;0.5;0
;;;;;;;;55;0;77;8
X;1;;;;;;;105;0;10.5;1
X;2;B;02/13/2000;18:00;-61;41;300;7;0;2;0
"""
ERDDAP = """id,date_created,time,latitude,longitude,depth,turbidity,NO3,NO3_qc_agg
,UTC,UTC,degrees_north,degrees_east,m,NTU,umol/L,
a,2004-01-01T00:00:00Z,2000-01-10T00:15:00Z,40,-60,5,NaN,0.5,1
a,2004-01-01T00:00:00Z,2000-01-10T00:15:00Z,40,-60,55,1,77,4
a,2004-01-01T00:00:00Z,2000-01-10T00:15:00Z,40,-60,NaN,1,78,1
a,2004-01-01T00:00:00Z,2000-01-10T00:15:00Z,40,-60,105,1,10.5,2
b,2004-01-01T00:00:00Z,2000-02-13T18:00:00Z,41,-61,7,1,2,1
"""
NAMES, UNITS, ROWS = ERDDAP.split("\n", 2)
CSVP = ",".join(f"{n} ({u})" if u else n for n, u in zip(NAMES.split(","), UNITS.split(","), strict=True))
FORMATS = {
    "WHP-exchange": EXCHANGE,
    "PANGAEA": PANGAEA,
    "ODV": ODV,
    "old ODV": OLD_ODV,
    "ERDDAP": ERDDAP,
    "ERDDAP's csvp": f"{CSVP}\n{ROWS}",
}
CTD = """CTD,20000301XXXXXX
NUMBER_HEADERS = 6
DATE = 19940110
TIME = 0015
LATITUDE = 40.0
LONGITUDE = -60.0
DEPTH = 195
CTDPRS,CTDPRS_FLAG_W,CTDOXY,CTDOXY_FLAG_W
DBAR,,umol/l,
0.0,2,200.0,2
10.0,2,999.0,4
12.0,4,998.0,2
20.0,2,240.0,2
END_DATA
"""


@pytest.fixture
def nitrate(observe):
    return lambda content, **spec: observe(content, "mmol m-3", **{"variable": "NO3"} | spec)


def cast(header, *columns, days=(10, 10, 10)):
    rows = zip([f"2000-01-{day}" for day in days], *columns, (1, 2, 3), strict=True)
    return "\n".join([f"date,{header},NO3 (uM)", *(",".join(map(str, row)) for row in rows)])


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_an_archives_table_gives_its_good_bottles(nitrate, name, ending):
    found = nitrate(FORMATS[name].replace("\n", ending))
    np.testing.assert_allclose(
        np.column_stack([found.times, found.depths, found.values, found.positions]), BOTTLES
    )
    assert "1 left out for" in "; ".join(found.notes)


@pytest.mark.parametrize("name", FORMATS)
def test_flagged_values_are_kept_on_request(nitrate, name):
    assert 77 in nitrate(FORMATS[name], flags="all").values


@pytest.mark.parametrize("comment", ["", "#"])
def test_a_row_of_units_that_are_mostly_unknown_is_not_the_header(nitrate, comment):
    text = f"{comment}date,a,b,c,NO3\nISO,NTU,ITS-68,RFU,uM\n2000-01-02,1,2,3,4"
    assert nitrate(text).values.tolist() == [4]


def test_the_date_of_an_update_is_not_silently_that_of_a_sample(nitrate):
    both = "last_update,sampled,NO3 (uM)\n2004-01-01,2000-01-03,4"
    assert nitrate(both).times.tolist() == [2 * DAY]
    alone = "date_created,NO3 (uM)\n2000-01-03,4"
    with pytest.warns(BgcWarning, match="'date_created', which may not be when.*`time`"):
        nitrate(alone)
    assert nitrate(alone, time="date_created").times.tolist() == [2 * DAY]


def test_micromoles_survive_a_header_in_capitals(nitrate):
    assert nitrate("date,NO3 [µmol/l]\n2000-01-03,4".upper()).values.tolist() == pytest.approx([4])


def test_the_notes_say_what_was_decided(nitrate):
    assert nitrate(EXCHANGE, flags=2).notes == (
        "umol/l to mmol m-3: × 1",
        "instants",
        "WHP-exchange format",
        "time from 'DATE' and 'TIME'",
        "depth from 'CTDPRS' (dbar)",
        "flags of 'NO3_FLAG_W' (WOCE): kept 2 and 2 left out for 4, 6",
        "positions up to 111 km from their median",
    )


def test_a_ctd_file_is_a_station_and_an_initial_profile(observe, source):
    found = observe(CTD, "mmol m-3", variable="CTDOXY")
    assert (found.times[0], found.lon, found.lat) == (-2182 * DAY + 900, -60, 40)
    profile = source("mmol m-3", file="in.csv", variable="CTDOXY", target=Target.column([0, 10, 20]))
    assert profile.at(0).tolist() == [210, 230]


def test_bottles_with_their_own_times_become_one_profile_as_advised(tmp_path, source):
    (tmp_path / "in.csv").write_text("time,depth,x\n2000-01-01 00:00,20,3\n2000-01-01 00:05,0,1\n")
    given = {"file": "in.csv", "target": Target.column([0, 10, 20])}
    with pytest.warns(BgcWarning, match="`time: false`.*`depth: false`"):
        source(**given)
    assert source(**given, time=False).at(0).tolist() == [1.5, 2.5]
    assert source(**given, depth=False).at(0).tolist() == [3, 3]


def test_an_odv_series_takes_each_samples_time_and_not_the_stations(nitrate):
    text = "Cruise;Station;yyyy-mm-dd;time_ISO8601;NO3 [uM]\nX;1;2000-01-01;2000-01-02;1\n;;;2000-01-03;2"
    assert (nitrate(text).times / DAY).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (EXCHANGE * 2, "Another table follows"),
        (EXCHANGE.replace("CTDPRS", "BOTTLE").replace("DBAR", "count"), "its DEPTH is the sea floor's"),
        (EXCHANGE.replace("77.00,4", "77.00,bad"), "Line 6: 'bad' .* is no WOCE flag"),
        (re.sub(r",[26]\n", ",3\n", EXCHANGE), "no value left.*4 left out for 3, 4.*`flags`"),
    ],
)
def test_a_faulty_bottle_file_is_refused_with_its_cause(nitrate, content, message):
    with pytest.raises(InputError, match=message):
        nitrate(content)


@pytest.mark.parametrize(("header", "kept"), [("NO3_flag", [1, 2]), ("QF", [1, 2]), ("NO3_qc", [1])])
def test_flags_of_an_unknown_scheme_are_asked_about(nitrate, header, kept):
    text = f"date,NO3 (uM),{header}\n2000-01-01,1,1\n2000-01-02,2,4.0\n"
    with pytest.warns(BgcWarning, match="not known what the flags.*`flags`"):
        assert nitrate(text).values.tolist() == kept
    assert nitrate(text, flags=[4]).values.tolist() == [2]
    assert nitrate(text, flags="all").values.tolist() == [1, 2]


def test_flags_cannot_be_chosen_where_there_are_none(nitrate):
    with pytest.raises(InputError, match="no flags of these values"):
        nitrate(cast("depth", (1, 2, 3)), flags=[1])


@pytest.mark.parametrize(
    ("choice", "first"), [("zero", [0]), ("half", [0.25]), ("limit", [0.5]), ("skip", [])]
)
@pytest.mark.parametrize(
    "content",
    [PANGAEA.replace("*0.5", "<0.5"), ODV.replace("0.5\t1", "0.5\t6"), EXCHANGE.replace(" 0.50", "< 0.5")],
    ids=["PANGAEA", "ODV", "WHP-exchange"],
)
def test_values_below_detection_count_as_the_setting_says(nitrate, content, choice, first):
    with pytest.raises(InputError, match=r"Line \d+: .*`below_detection`"):
        nitrate(content)
    found = nitrate(content, below_detection=choice)
    assert found.values.tolist() == [*first, 10.5, 2]
    assert any(re.match("1 .*below detection", note) for note in found.notes)


def test_half_of_an_unstated_limit_is_refused(nitrate):
    text = "date,NO3 (uM)\n2000-01-01,<LOD\n2000-01-02,2"
    with pytest.raises(InputError, match=r"names no limit.*zero or skip"):
        nitrate(text, below_detection="half")
    assert nitrate(text, below_detection="zero").values.tolist() == [0, 2]


DEPTHS = ["Sampling depth [m]", "Press [dbar]", "CTDPRS", "depth_m", "Depth below sea surface (m)", "z", "Z"]
BYSTANDERS = [
    "Depth_bottom [m]",
    "Bot. Depth [m]",
    "bottomDepth",
    "Secchi depth (m)",
    "MLD (m)",
    "pressure (hPa)",
]


@pytest.mark.parametrize("depth", DEPTHS)
def test_the_samples_depth_is_found_among_others_in_any_order(nitrate, depth):
    random = np.random.default_rng(len(depth))
    columns = {depth: (5, 55, 105), "Z (uM)": (4, 2, 1)} | dict.fromkeys(BYSTANDERS, (995, 995, 995))
    for _ in range(5):
        names = random.permutation(list(columns))
        assert nitrate(cast(",".join(names), *map(columns.get, names))).depths.tolist() == [5, 55, 105]


@pytest.mark.parametrize(
    ("header", "days"),
    [
        ("Tiefe", (10, 11, 12)),
        ("Water depth [m]", (10, 11, 12)),
        ("Pegel (m)", (10, 11, 12)),
        ("P [dbar]", (10, 11, 12)),
        ("Bot depth", (10, 10, 10)),
        ("d", (10, 10, 10)),
    ],
)
def test_a_column_that_may_be_a_depth_is_asked_about(nitrate, header, days):
    text = cast(header, (5, 55, 105), days=days)
    with pytest.raises(InputError, match="may be one") as refusal:
        nitrate(text)
    advised = re.search("`depth: (.+?)`", str(refusal.value))[1]
    assert nitrate(text, depth=advised).depths.tolist() == [5, 55, 105]
    assert nitrate(text, depth=False).depths is None


@pytest.mark.parametrize("header", ["Depth [m],Pressure [dbar]", "Depth [m],Level [m]"])
def test_two_depths_that_differ_are_asked_about(nitrate, header):
    with pytest.raises(InputError, match=r"Both 'Depth' and .*`depth: (Pressure|Level)`"):
        nitrate(cast(header, (195, 195, 195), (5, 55, 105)))


@pytest.mark.parametrize(
    ("header", "days"),
    [
        *((header, (10, 11, 12)) for header in (*BYSTANDERS, "wave height (m)", "altitude (m)", "Z", "rmsd")),
        ("replicate", (10, 10, 10)),
        ("PO4 (uM)", (10, 10, 10)),
    ],
)
def test_a_series_at_the_surface_stays_there(nitrate, header, days):
    found = nitrate(cast(header, (1001, 1002, 1003), days=days))
    assert found.depths is None
    assert found.notes[-2:] == ("no depth", "taken to be at the surface")


def test_a_cruise_is_not_silently_put_at_one_position(nitrate):
    with pytest.warns(BgcWarning, match="Set `reach`"):
        assert nitrate(EXCHANGE, lon=-61, lat=41).positions.tolist() == [[-61, 41]] * 3
    with pytest.raises(InputError, match="`reach: 112 km`"):  # a degree of latitude is 111.2 km
        nitrate(EXCHANGE, lon=-61, lat=42, reach="50 km")
    assert nitrate(EXCHANGE, lon=-61, lat=42, reach="112 km").values.tolist() == [2]
    with pytest.raises(ValidationError, match="`lon` and `lat`"):
        ObservationSpec(file="in.csv", reach=5)


def test_unreadable_positions_are_not_silently_dropped(nitrate):
    text = cast("lon,lat,depth", ["60W"] * 3, [40] * 3, (1, 2, 3))
    with pytest.warns(BgcWarning, match="'60W' in line 2"):
        nitrate(text)
    assert nitrate(text, lon=-60, lat=40).lon == -60


def test_reach_keeps_no_sample_whose_position_is_unknown(nitrate):
    def near(header, *columns, reach="50 km"):
        return nitrate(cast(header, *columns, (1, 2, 3)), lon=-60, lat=40, reach=reach)

    with pytest.raises(InputError, match="Line 3: '10 N' is no number"):
        near("lon,lat,depth", [-60] * 3, (40, "10 N", 40))
    assert near("lon,lat,depth", [-60] * 3, (40, 10, 40)).depths.tolist() == [1, 3]

    with pytest.raises(InputError, match="leave `reach` out"):
        near("lon,depth", [-60] * 3)
    assert near("lon,depth", [-60] * 3, reach=None).depths.tolist() == [1, 2, 3]

    found = near("lon,lat,depth", [-60] * 3, (40, 10, ""))
    assert found.depths.tolist() == [1]
    assert found.notes[-2:] == ("1 left out for lying beyond 50 km", "1 left out for having no position")


@pytest.mark.parametrize(
    ("name", "value"), [("PO4", 1), ("[PO4]3-", 1), ("CO3", 2), ("NH4", 3), ("NO3", 4), ("NO3+NO2", 5)]
)
def test_an_ion_is_found_without_its_charge(nitrate, name, value):
    ions = ("[PO4]3-", "[CO3]2-", "[NH4]+", "[NO3]-", "[NO3]- + [NO2]-")
    header = ",".join(f"{ion} [µmol/l]" for ion in ions)
    assert nitrate(f"date,{header}\n2000-01-10,1,2,3,4,5", variable=name).values.tolist() == [value]
