"""`bgc verify` on a user's own case, whose tracer decays as 2 exp(-t / 2 d) in 4 m of water."""

import math

import pytest

TABLE = "day,N\n1,1.213061319425\n2.5,0.5730095937204\n"


@pytest.fixture
def expect(write, tmp_path):
    """Make the working directory a test case with these checks."""
    write("case.yaml", (tmp_path / "decay.yaml").read_text() + "output: {every: 12 h}\n")
    write("expected.csv", TABLE)

    def write_checks(*checks, settings=""):
        lines = [f"    - {{name: check {n}, origin: algebra, {check}}}" for n, check in enumerate(checks)]
        write("expected.yaml", "\n".join([f"decay:\n  set: [{settings}]\n  checks:", *lines]))

    return write_checks


def outcomes(stdout):
    """The error and the result in each row."""
    rows = [line.split() for line in stdout.splitlines() if line.endswith("algebra")]
    return [(float(row[-5]), row[-2]) for row in rows]


def test_each_kind_of_check_measures_what_it_says(expect, bgc):
    left = math.exp(-2)
    errors = {
        "day: 4, value: 1, absolute: 9": 1 - 2 * left,
        "day: 4, value: 4, relative: 9": 1 - left / 2,
        "day: 4, measure: integral, value: 0, absolute: 9": 8 * left,
        "day: 4, change: difference, value: 0, absolute: 9": 2 - 2 * left,
        "day: 4, change: ratio, value: 0, absolute: 9": left,
        "change: growth, value: 0, absolute: 9": 0.5,
        "value: 0, absolute: 9": 2 * math.exp(-0.25),  # the worst of all records but the start
        "at_least: 0.3, absolute: 9": 0.3 - 2 * left,
        "at_least: 0.2, absolute: 0": 0,
    }
    expect(*(f"variables: [N], {check}" for check in errors))
    assert outcomes(bgc("verify", ".").stdout) == [(float(f"{error:.1e}"), "ok") for error in errors.values()]


def test_a_miss_is_marked_and_ends_with_status_1(expect, bgc):
    expect(
        "variables: [N], table: expected.csv, relative: 1e-9",
        "variables: [N, NO], day: 4, value: 0.27, absolute: 0.01",
    )
    stdout = bgc("verify", ".", status=1).stdout
    assert outcomes(stdout) == [(pytest.approx(0, abs=1e-9), "ok"), (1.5, "MISS")]
    assert stdout.endswith("1 of 2 checks MISSED, with the numpy back end.\n")


def test_a_miss_on_two_ranks_is_told_once_with_status_1(expect, launch):
    expect("variables: [N], day: 4, value: 0.3, absolute: 0.01")
    assert outcomes(launch("bgc", "verify", ".", ranks=2, status=1).stdout) == [(0.029, "MISS")]


def test_a_value_that_is_no_number_is_a_miss(expect, bgc):
    expect("variables: [mud], change: ratio, at_least: 0, absolute: 9")
    ((error, result),) = outcomes(bgc("verify", ".", status=1).stdout)
    assert math.isnan(error)
    assert result == "MISS"


def test_a_run_that_fails_is_a_miss_and_the_next_case_still_runs(expect, bgc):
    settings = "coupling.substeps=auto, coupling.max_substeps=1, model.parameters.k=1000"
    expect("variables: [N], at_least: 0, absolute: 9", settings=settings)
    stdout = bgc("verify", ".", "stiff_bloom", status=1).stdout
    assert "1 of 6 checks MISSED, with a run that failed (" in stdout


def test_the_cases_own_files_stay_as_they_are(expect, bgc, write):
    expect("variables: [N], at_least: 0, absolute: 0", settings="output.path=a.nc, restart.path=b.nc")
    files = [write(name, "mine") for name in ("a.nc", "b.nc")]
    bgc("verify", ".")
    assert [file.read_text() for file in files] == ["mine", "mine"]


@pytest.mark.parametrize(
    "content",
    [
        TABLE.replace("day,N", '"day","N"').encode(),
        TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n").encode("utf-8-sig"),
        ("Solved by hand\n\n" + TABLE.replace(",", "\t")).encode("utf-16"),
        b"N,day\n1.213061319425,1\n",
    ],
    ids=["from R", "from a German spreadsheet", "titled UTF-16", "days last"],
)
def test_a_table_is_read_however_it_was_saved(expect, bgc, tmp_path, content):
    expect("variables: [N], table: expected.csv, relative: 1e-9")
    (tmp_path / "expected.csv").write_bytes(content)
    assert outcomes(bgc("verify", ".").stdout) == [(pytest.approx(0, abs=1e-9), "ok")]


@pytest.mark.parametrize(
    ("check", "message"),
    [
        ("variables: [N], absolute: 1", "Give one of `table`, `value` and `at_least`"),
        ("variables: [N], value: 1", "Give one tolerance"),
        ("variables: [N], value: 1, absolut: 1", "Did you mean 'absolute'"),
        ("variables: [N], value: 1, absolute: .inf", "line 4"),
        ("variables: [Mud], value: 1, absolute: 1", "Did you mean 'mud'"),
        ("variables: [N], day: 5, value: 1, absolute: 1", "no record on day 5"),
        ("variables: [N], day: 2, table: expected.csv, absolute: 1", "has no time to compare"),
        ("variables: [NO], table: expected.csv, absolute: 1", "expected.csv: There is no column 'NO'"),
        ("variables: [N], table: absent.csv, absolute: 1", "absent.csv: No such file"),
        ("variables: [N], table: gap.csv, absolute: 1", "gap.csv: Line 4 lacks a day or N"),
        ("variables: [N], table: hours.csv, absolute: 1", "hours.csv: It has no column of days"),
    ],
)
def test_a_check_that_cannot_be_made_is_a_mistake_and_never_a_pass(expect, bgc, write, check, message):
    write("gap.csv", TABLE + "3,NaN\n")
    write("hours.csv", TABLE.replace("day", "time (h)"))
    expect(check)
    assert message in bgc("verify", ".", status=2).stderr


def test_a_case_without_expectations_is_refused(bgc, write):
    assert "has no expected.yaml" in bgc("verify", "box.yaml", status=2).stderr
    write("expected.yaml", "{}")
    assert "lists no run" in bgc("verify", "box.yaml", status=2).stderr
