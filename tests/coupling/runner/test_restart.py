"""Restarts: the bits of an unbroken run, and no earlier file destroyed."""

import os
import re
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pytest

DAY = 86400.0
AVERAGED = ["output.every=4 d", "output.means=[P, uptake]", "output.diagnostics=[par]", "restart.path=r.nc"]
FORMAT_1, FORMAT_2 = (Path(__file__).parent / name for name in ("format_1", "format_2"))


def options(settings):
    return [word for setting in settings for word in ("--set", setting)]


def test_ten_steps_on_four_ranks_equal_five_a_restart_within_a_mean_and_five_on_three(
    launch, write, assert_same_bits
):
    run = ["bgc", "run", "basin.yaml", *options([*AVERAGED, "output.every=2 d"])]
    launch(*run, "--output", "whole.nc", "--set", "restart.path=whole_end.nc", ranks=4)
    launch(*run, "--set", "time.duration=5 d", ranks=2)
    launch(*run, "--restart", "r.nc", ranks=3)
    assert_same_bits("basin.nc", "whole.nc")
    assert_same_bits("r.nc", "whole_end.nc")


@pytest.mark.parametrize(
    ("case", "settings"),
    [
        ("box", AVERAGED),
        ("column", [*AVERAGED, "coupling={splitting: imex, floor: open}"]),
        ("column", [*AVERAGED, "coupling.every=3"]),
        ("basin", [*AVERAGED, "coupling={splitting: lie, every: 2}"]),
        ("decay", ["model.parameters.w=1", "output={every: 4 d, means: true}", "restart.path=r.nc"]),
    ],
)
def test_a_run_broken_at_random_days_has_the_bits_of_an_unbroken_one(bgc, assert_same_bits, case, settings):
    run = ["run", f"{case}.yaml", *settings]
    bgc(*run, "time.duration=8 d", "restart.path=whole_end.nc", "--output", "whole.nc")
    first, *later = [*sorted(np.random.default_rng(len(case)).choice(range(1, 8), 3, replace=False)), 8]
    bgc(*run, f"time.duration={first} d")
    for day in later:
        bgc(*run, f"time.duration={day} d", "--restart", "r.nc")
    assert_same_bits(f"{case}.nc", "whole.nc")
    assert_same_bits("r.nc", "whole_end.nc")


def test_a_new_file_begins_with_the_restart_and_keeps_the_schedule_of_the_case(bgc, read):
    bgc("run", "box.yaml", *AVERAGED, "time.duration=5 d")
    bgc("run", "box.yaml", *AVERAGED, "--restart", "r.nc", "--output", "rest.nc")
    bgc("run", "box.yaml", *AVERAGED, "--output", "whole.nc")
    rest, whole = read("rest.nc"), read("whole.nc")
    assert (rest["time_bounds"] / DAY).tolist() == [[5, 5], [4, 8]]
    assert rest["uptake"][-1] == whole["uptake"][-1]


def test_parameters_and_step_may_change_and_then_a_mean_begins_afresh(bgc, read):
    common = ["run", "decay.yaml", "output={every: 2 d, means: [NO]}", "restart.path=r.nc"]
    bgc(*common, "time.duration=1 d")
    bgc(*common, "model.parameters.k=1", "time.step=2 h", "--restart", "r.nc", "--output", "faster.nc")
    output = read("faster.nc")
    assert (output["time_bounds"] / DAY).tolist() == [[1, 1], [1, 2], [2, 4]]
    assert output["N"][-1] == pytest.approx(2 * np.exp(-0.5 - 3), rel=1e-6)


def test_continuing_never_replaces_earlier_output_even_with_overwrite(bgc):
    bgc("run", "box.yaml", "time.duration=5 d", "restart.path=r.nc")
    earlier = Path("box.nc").read_bytes()
    changed = ["model.parameters.maximum_growth=2", "--restart", "r.nc", "--overwrite"]
    assert "name a new file with --output" in bgc("run", "box.yaml", *changed, status=2).stderr
    assert Path("box.nc").read_bytes() == earlier


def test_records_from_after_the_restart_are_checked_and_never_rewritten(bgc, write, assert_same_bits):
    run = ["run", "decay.yaml", "inputs.activity={file: activity.csv, units: 1}"]
    write("activity.csv", "time,activity\n2000-01-01,1\n2000-02-01,1\n")
    bgc(*run, "--output", "whole.nc")
    bgc(*run, "time.duration=1 d", "restart.path=r.nc")
    bgc(*run, "time.duration=3 d", "--restart", "r.nc")
    bgc(*run, "--restart", "r.nc")
    assert_same_bits("decay.nc", "whole.nc")
    write("activity.csv", "time,activity\n2000-01-01,2\n2000-02-01,2\n")
    assert "'N' differs" in bgc(*run, "--restart", "r.nc", status=2).stderr
    assert_same_bits("decay.nc", "whole.nc")


@pytest.mark.parametrize("make", [os.mkdir, os.mkfifo])
def test_the_file_advised_in_place_of_a_folder_or_a_pipe_can_be_written(bgc, read, make):
    make("place")
    stderr = bgc("run", "box.yaml", "restart.path=place", status=2).stderr
    advised = re.search(r"Name a file, like (\S+)\.", stderr)[1]
    bgc("run", "box.yaml", f"restart.path={advised}")
    assert "tracers/P" in read(advised)


def test_a_fresh_run_keeps_the_restart_file_of_an_earlier_one(bgc):
    bgc("run", "box.yaml", "restart.path=r.nc")
    earlier = Path("r.nc").read_bytes()
    stdout = bgc("run", "box.yaml", "restart={path: r.nc, every: 1 d}", "--output", "again.nc").stdout
    assert "kept as r.1.nc" in stdout
    assert sorted(path.name for path in Path().glob("r.*")) == ["r.1.nc", "r.nc"]
    assert Path("r.1.nc").read_bytes() == earlier


@pytest.mark.parametrize(
    ("setting", "difference"),
    [
        ("model.name=redfield", "of model 'npzd', not 'redfield'; it lacks PO4, DIC"),
        ("host.layers=6", "shape is (5,), not (6,)"),
        ("host.depth=51", "another cell_thickness or land in 5 cells"),
        ("time.start=2000-01-02", "is 2000-01-01, not 2000-01-02"),
        ("time.calendar=noleap", "calendar is standard, not noleap"),
        ("time.duration=2 d", "after the case's end"),
        ("time.step=2 d", "The restart's time is 2.5 steps"),
    ],
)
def test_a_restart_of_another_case_is_refused_naming_the_difference(bgc, setting, difference):
    bgc("run", "column.yaml", "time.duration=5 d", "restart.path=r.nc")
    stderr = bgc("run", "column.yaml", setting, "--restart", "r.nc", "--output", "b.nc", status=2).stderr
    assert difference in stderr
    assert not Path("b.nc").exists()


def test_a_damaged_foreign_or_later_file_is_refused(bgc, read):
    bgc("run", "column.yaml", "time.duration=5 d", "restart.path=r.nc")
    whole, values = Path("r.nc").read_bytes(), read("r.nc")["tracers/P"].tobytes()
    Path("cut.nc").write_bytes(whole[:-100])
    Path("flipped.nc").write_bytes(whole.replace(values, bytes([values[0] ^ 1]) + values[1:]))
    with netCDF4.Dataset("r.nc", "a") as later:
        later.format_version = 3
    refusals = {"cut.nc": "damaged", "flipped.nc": "damaged", "column.nc": "is no restart file"}
    for path, message in (
        refusals | {"absent.nc": "no restart file", "r.nc": "has restart format 3"}
    ).items():
        assert message in bgc("run", "column.yaml", "--restart", path, "--output", "b.nc", status=2).stderr


def test_a_case_and_a_restart_of_format_1_still_continue(bgc, read):
    """Never write these files again: they stand for those that users keep."""
    shutil.copytree(FORMAT_1, "kept")
    bgc("run", "kept/case.yaml", "--restart", "kept/restart.nc", "--output", "rest.nc")
    output = read("rest.nc")
    assert (output["time_bounds"] / DAY).tolist() == [[3, 3], [2, 4]]
    np.testing.assert_allclose(output["A"][-1], 2 * (np.exp(-1) - np.exp(-2)), rtol=2e-4)
    np.testing.assert_allclose(output["total_nitrogen"], output["budget_nitrogen_start"], rtol=1e-13)
    assert output["mud"][0].min() > 0


def test_an_output_of_format_1_still_makes_a_report(bgc):
    """It is that of the whole case, whose folder has gone since."""
    bgc("report", FORMAT_1 / "output.nc", "--output", "kept.html")
    page = Path("kept.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("settling", "mud", "Surface maps", "Drift of nitrogen"))


@pytest.mark.parametrize("splitting", ["imex", "concurrent"])
def test_a_restart_of_format_1_from_within_a_window_still_continues(bgc, read, splitting):
    """These were written at day 3 with the same settings, half-way through a window of the biology."""
    settings = ["host={type: box, depth: 40}", f"coupling.splitting={splitting}", "coupling.every=8"]
    bgc(
        "run",
        FORMAT_1 / "case.yaml",
        *settings,
        "output.means=false",
        "--restart",
        FORMAT_1 / f"{splitting}.nc",
    )
    output = read("settling.nc")
    assert output["A"][-1] == pytest.approx(2 * np.exp(-2), rel=1e-4)
    np.testing.assert_allclose(output["total_nitrogen"], 2 * 40 + 1, rtol=1e-13)


@pytest.mark.parametrize("splitting", ["lie", "concurrent"])
def test_a_half_finished_mean_of_format_1_counts_no_part_of_a_window_twice_or_never(bgc, read, splitting):
    """Version 0.1.0 wrote these at day 3 with the same settings. Never write them again."""
    settings = ["host={type: box, depth: 40}", f"coupling={{splitting: {splitting}, every: 8}}"]
    settings += ["output={every: 2 d, means: [decay, export_nitrogen]}", "model.parameters.k=0.01"]
    restart = FORMAT_1.with_name("format_1_means") / f"{splitting}.nc"
    bgc("run", FORMAT_1 / "case.yaml", *settings, "--restart", restart, "--output", "rest.nc")
    output = read("rest.nc")
    assert (output["time_bounds"][-1] / DAY).tolist() == [2, 4]
    # The first day is still that version's estimate. Half a window more or less would be 17 %.
    assert output["decay"][-1] * 2 * DAY == pytest.approx(2 * (np.exp(-0.02) - np.exp(-0.04)), rel=0.01)


@pytest.mark.parametrize("backend", ["numpy", "fortran"])
@pytest.mark.parametrize("splitting", ["strang", "concurrent"])
def test_a_restart_of_format_2_still_continues_its_window_and_its_means(bgc, read, splitting, backend):
    run = ["run", FORMAT_2 / "case.yaml", f"coupling.splitting={splitting}", f"backend={backend}"]
    bgc(*run, "--restart", FORMAT_2 / f"{splitting}.nc", "--output", "rest.nc")
    bgc(*run, "--output", "whole.nc")
    rest, whole = read("rest.nc"), read("whole.nc")
    assert (rest["time_bounds"] / DAY).tolist() == [[3, 3], [2, 4]]
    np.testing.assert_allclose(rest["decay"][-1] * 2 * DAY, 2 * (np.exp(-1) - np.exp(-2)), rtol=1e-4)
    np.testing.assert_allclose(rest["export_nitrogen"][-1] * 2, whole["mud"][2] - whole["mud"][1], rtol=1e-9)
    np.testing.assert_allclose(rest["A"][-1], whole["A"][-1], rtol=1e-9)
    np.testing.assert_allclose(rest["total_nitrogen"], whole["total_nitrogen"][0], rtol=1e-13)


def reorder(path, first, second):
    """Swap the lines of a model that declare two tracers."""
    lines = Path(path).read_text().splitlines()
    one, other = ([line.split(" = ")[0] for line in lines].index(name) for name in (first, second))
    lines[one], lines[other] = lines[other], lines[one]
    Path(path).write_text("\n".join(lines))


@pytest.mark.parametrize("splitting", ["strang", "concurrent"])
def test_a_restart_of_format_2_continues_when_the_tracers_are_reordered(bgc, read, splitting):
    shutil.copytree(FORMAT_2, "kept")
    run = ["run", "kept/case.yaml", f"coupling.splitting={splitting}", "--restart", f"kept/{splitting}.nc"]
    bgc(*run, "--output", "same.nc")
    reorder("kept/model.py", "A", "B")
    bgc(*run, "--output", "reordered.nc")
    same, reordered = read("same.nc"), read("reordered.nc")
    for name in ("A", "B", "mud", "decay", "export_nitrogen", "budget_nitrogen_start"):
        np.testing.assert_allclose(reordered[name], same[name], rtol=1e-12, err_msg=name)
    assert abs(reordered["budget_nitrogen_host_error"]).max() < 1e-13 * same["total_nitrogen"][0]


def test_a_restart_of_format_1_is_refused_when_the_tracers_are_reordered(bgc):
    shutil.copytree(FORMAT_1, "kept")
    reorder("kept/model.py", "A", "B")
    stderr = bgc("run", "kept/case.yaml", "--restart", "kept/restart.nc", status=2).stderr
    assert "in the order A, B, mud, but the model declares B, A, mud" in stderr


@pytest.mark.parametrize(
    ("ranks", "coupling"), [(None, "{}"), (3, "{}"), (3, "{splitting: concurrent, bgc_ranks: 1}")]
)
def test_a_changed_ratio_of_elements_is_refused_once(launch, write, ranks, coupling):
    write(
        "algae.py",
        """
        import bgc_component as bgc

        model = bgc.Model("algae")
        ratio = model.parameter("c_to_n", 6.625, "1")
        model.tracer("P", "mmol m-3", initial=1.0, contains={"nitrogen": 1, "carbon": ratio})
        """,
    )
    settings = ["backend=numpy", "model={file: algae.py}", f"coupling={coupling}", "restart.path=r.nc"]
    run = ["bgc", "run", "basin.yaml", *options(settings)]
    launch(*run, "--set", "time.duration=1 d", ranks=ranks)
    changed = ["--set", "model.parameters.c_to_n=7", "--restart", "r.nc", "--output", "b.nc"]
    stderr = launch(*run, *changed, ranks=ranks, status=2, timeout=60).stderr
    assert stderr.count("r.nc does not fit this case. A unit of 'P' counts for 7 of carbon") == 1
    assert "Traceback" not in stderr
    assert not Path("b.nc").exists()
