"""Real processes that are signalled, killed, short of disk, or fail on one rank."""

import os
import random
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import netCDF4
import numpy as np
import pytest

BIN = Path(sys.executable).parent
ENDLESS = ["--set", "time.duration=1000 years"]
AVERAGED = ["output={every: 3 d, means: [P]}", "restart={path: r.nc, every: 2 d}"]

FAULTY_HOST = """
    import sys
    import numpy as np
    from mpi4py import MPI
    from coupling.hosts.ocean import Ocean
    from coupling.runner.cli import main

    sound = Ocean.transport

    def transport(self, state, time, dt):
        sound(self, state, time, dt)
        if time == 3 * dt and MPI.COMM_WORLD.rank in RANKS:
            FAULT

    Ocean.transport = transport
    sys.exit(main(["run", "basin.yaml"]))
    """
SMALL_DISK = """
    import resource, sys
    from coupling.runner.cli import main

    resource.setrlimit(resource.RLIMIT_FSIZE, (int(sys.argv[1]),) * 2)
    sys.exit(main(sys.argv[2:]))
    """
# Dies as by `kill -9` just before the Nth of these: a file is renamed, or the output is opened for records.
KILLED = """
    import itertools, os, signal, sys
    from coupling.runner.cli import main

    moments = itertools.count(1)

    def watch(event, arguments):
        is_moment = event == "os.rename" or (event == "open" and arguments[1] == "r+")
        if is_moment and ".nc" in str(arguments[0]) and next(moments) == int(sys.argv[1]):
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(watch)
    sys.exit(main(sys.argv[2:]))
    """


def options(settings):
    return [word for setting in settings for word in ("--set", setting)]


@contextmanager
def running(*arguments, until, ranks=None):
    """A `bgc run` in the background, from the moment that `until` holds."""
    launcher = [BIN / "mpiexec", "-n", str(ranks)] if ranks else []
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*launcher, BIN / "bgc", "run", *arguments], text=True, **pipes) as process:
        try:
            while not until():
                assert process.poll() is None, process.stdout.read()
                time.sleep(0.01)
            yield process
        finally:
            process.kill()


@pytest.fixture
def kill(launch, write):
    """Run a case up to a moment of KILLED. Returns the NetCDF files and drafts that it leaves."""

    def run(moment, case, *settings, more=()):
        script = write("killed.py", KILLED)
        launch("python", script, moment, "run", case, *options(settings), *more, status=-signal.SIGKILL)
        return left()

    return run


def left():
    return " ".join(sorted(path.name for path in Path().glob("*.nc*")))


def restart_day(path):
    with netCDF4.Dataset(path) as dataset:
        return round(float(re.search(r'"time": ([\d.]+)', dataset.header)[1]) / 86400)


@pytest.mark.parametrize(
    ("case", "ranks", "number"),
    [("basin", 2, signal.SIGUSR1), ("aside", 3, signal.SIGTERM), ("box", None, signal.SIGTERM)],
)
def test_a_signal_ends_the_run_cleanly_with_a_restart_that_continues_it(
    bgc, write, assert_same_bits, case, ranks, number
):
    write("aside.yaml", Path("basin.yaml").read_text() + "coupling: {splitting: concurrent, every: 3}")
    aside = ["--set", "coupling.bgc_ranks=1"] * (case == "aside")
    with running(f"{case}.yaml", *ENDLESS, *aside, until=Path(f"{case}.nc").exists, ranks=ranks) as process:
        process.send_signal(number)
        text, _ = process.communicate(timeout=120)
    assert process.returncode == 0, text
    assert f"Stopped by {number.name}" in text
    end = f"time.duration={restart_day(f'{case}_restart.nc') + 2} d"
    bgc("run", f"{case}.yaml", end, "--restart", f"{case}_restart.nc")
    bgc("run", f"{case}.yaml", end, "--output", "whole.nc")
    assert_same_bits(f"{case}.nc", "whole.nc")


def test_after_kills_at_random_moments_the_last_restart_continues_to_the_same_bits(bgc, assert_same_bits):
    generator, day = random.Random(9), 0
    for kill in range(3):
        resume = ["--restart", "r.nc"] * (kill > 0)
        before = Path("r.nc").stat().st_mtime_ns if kill else None

        def has_new_restart(before=before):
            return Path("r.nc").exists() and Path("r.nc").stat().st_mtime_ns != before

        with running("basin.yaml", *ENDLESS, *options(AVERAGED), *resume, until=has_new_restart):
            time.sleep(generator.uniform(0, 0.1))
        assert restart_day("r.nc") > day
        day = restart_day("r.nc")
    end = f"time.duration={day + 6} d"
    bgc("run", "basin.yaml", *AVERAGED, end, "--restart", "r.nc")
    bgc("run", "basin.yaml", AVERAGED[0], end, "--output", "whole.nc")
    assert_same_bits("basin.nc", "whole.nc")


@pytest.mark.parametrize(
    ("moment", "every", "files"),
    [
        pytest.param(1, "1 d", ".basin.nc.partial", id="while the output is created"),
        pytest.param(2, "1 d", "basin.nc", id="before the first record"),
        pytest.param(3, "5 d", ".r.nc.partial basin.nc", id="in the first restart, after one record"),
        pytest.param(3, "1 d", ".r.nc.partial basin.nc", id="in the first restart, after several"),
        pytest.param(4, "1 d", ".r.nc.partial basin.nc r.nc", id="in a later restart"),
    ],
)
def test_after_a_kill_the_next_job_of_a_chain_finishes_the_run(
    bgc, kill, assert_same_bits, moment, every, files
):
    settings = [f"output={{every: {every}, means: [P]}}", "restart={path: r.nc, every: 3 d}"]
    assert kill(moment, "basin.yaml", *settings) == files
    bgc("run", "basin.yaml", *settings, *["--restart", "r.nc"] * Path("r.nc").exists())
    assert left() == "basin.nc r.nc"
    bgc("run", "basin.yaml", *settings, "restart.path=whole_end.nc", "--output", "whole.nc")
    assert_same_bits("basin.nc", "whole.nc")
    assert_same_bits("r.nc", "whole_end.nc")


def test_a_draft_is_removed_by_a_run_that_writes_no_restart_but_not_by_a_check(bgc, kill):
    assert kill(3, "box.yaml", "restart.path=box_restart.nc") == ".box_restart.nc.partial box.nc"
    bgc("check", "box.yaml")
    assert left() == ".box_restart.nc.partial box.nc"
    assert "--overwrite" in bgc("run", "box.yaml", "--restart", "box_restart.nc", status=2).stderr
    bgc("run", "box.yaml", "--overwrite")
    assert left() == "box.nc"


def test_a_killed_runs_records_are_kept_from_a_run_with_other_settings_or_data(bgc, kill, write):
    settings = ["restart.path=r.nc", "inputs.activity={file: activity.csv, units: 1}"]
    write("activity.csv", "time,activity\n2000-01-01,1\n2000-02-01,1\n")
    kill(3, "decay.yaml", *settings)
    earlier = Path("decay.nc").read_bytes()
    assert "decay.nc exists" in bgc("run", "decay.yaml", *settings, "model.parameters.k=1", status=2).stderr
    write("activity.csv", "time,activity\n2000-01-01,2\n2000-02-01,2\n")
    assert "Name a new file with --output" in bgc("run", "decay.yaml", *settings, status=2).stderr
    bgc("run", "decay.yaml", *settings, "--output", "new.nc")
    assert Path("decay.nc").read_bytes() == earlier


def test_the_output_of_a_job_that_is_still_running_is_not_taken_for_a_killed_ones(bgc):
    def has_records():
        with suppress(OSError), netCDF4.Dataset("basin.nc") as dataset:
            return len(dataset["time"]) > 0

    command = ["basin.yaml", *ENDLESS, "--set", "restart.path=r.nc"]
    with running(*command, until=has_records):
        stderr = bgc("run", *(word for word in command if word != "--set"), status=2).stderr
    assert "basin.nc exists" in stderr


def test_a_restart_that_an_overwritten_run_left_is_not_continued_in_silence(bgc, kill, read):
    settings = ["restart={path: r.nc, every: 2 d}"]
    bgc("run", "box.yaml", *settings, "time.duration=6 d")
    kill(3, "box.yaml", *settings, more=["--overwrite"])
    stderr = bgc("run", "box.yaml", *settings, "--restart", "r.nc").stderr
    assert re.search("box.nc ends on 2000-01-03, but r.nc is from 2000-01-07.*with --overwrite", stderr)
    bgc("run", "box.yaml", *settings, "--overwrite")
    assert (read("box.nc")["time"] / 86400).tolist() == list(range(11))


@pytest.mark.parametrize(
    ("every", "room", "refused"), [("1 d", 150_000, "basin.nc"), ("1 year", 25_000, "r.nc")]
)
def test_a_write_without_room_is_a_clear_error_and_leaves_restart_and_records_whole(
    bgc, launch, write, assert_same_bits, every, room, refused
):
    settings = [f"output.every={every}", "restart={path: r.nc, every: 2 d}"]
    bgc("run", "basin.yaml", *settings, "time.duration=2 d")
    settings.append("time.duration=20 d")
    script = write("small_disk.py", SMALL_DISK)
    result = launch(
        "python", script, room, "run", "basin.yaml", *options(settings), "--restart", "r.nc", status=2
    )
    assert re.search(rf"bgc: error: Cannot write \S*{refused}: .*free space", result.stderr)
    assert "Traceback" not in result.stderr
    assert not list(Path().glob(".*partial"))
    bgc("run", "basin.yaml", *settings, "--restart", "r.nc")
    bgc("run", "basin.yaml", *settings, "restart.path=whole_end.nc", "--output", "whole.nc")
    assert_same_bits("basin.nc", "whole.nc")
    assert_same_bits("r.nc", "whole_end.nc")


def test_a_nan_on_one_rank_stops_all_naming_tracer_cell_and_step(launch, write, read):
    fault = 'state["Z"][(2, *(part.start + 1 for part in self.domain.interior[1:]))] = np.nan'
    fault += '; print("cell", *(part.start + 1 for part in self.domain.window[1:]), flush=True)'
    script = write("faulty.py", FAULTY_HOST.replace("RANKS", "[1]").replace("FAULT", fault))
    result = launch("python", script, ranks=2, status=2, timeout=120)
    row, column = re.search(r"cell (\d+) (\d+)", result.stdout).groups()
    (message,) = re.findall(r"bgc: error: .*", result.stderr)
    assert re.search(r"\bZ\b", message)
    assert f"(2, {row}, {column})" in message
    assert "step 4" in message.lower()
    output = read("basin.nc")
    assert len(output["time"]) == 4
    assert np.isfinite(output["Z"]).all()


def test_a_crash_on_some_ranks_ends_the_waiting_one_too_with_one_message(launch, write):
    script = write("faulty.py", FAULTY_HOST.replace("RANKS", "[1, 2]").replace("FAULT", "1 / 0"))
    result = launch("python", script, ranks=3, status=None, timeout=120)
    assert result.returncode != 0
    assert result.stderr.count("ZeroDivisionError") == 1


def test_a_mistake_that_all_ranks_see_is_told_once(launch, write):
    result = launch("bgc", "run", "basin.yaml", "--set", "output.evry=1d", ranks=2, status=2)
    assert re.fullmatch(r"bgc: error: .*Did you mean 'every'\?\n", result.stderr)


def test_ranks_set_aside_for_the_biology_give_the_bits_of_a_thread(bgc, launch, assert_same_bits):
    bgc("run", "basin.yaml", *AVERAGED, "coupling.splitting=concurrent", "--output", "thread.nc")
    bgc("run", "basin.yaml", *AVERAGED, "coupling.splitting=concurrent", "time.duration=4 d", "--overwrite")
    settings = options([*AVERAGED, "coupling.bgc_ranks=2"])
    result = launch("bgc", "run", "basin.yaml", *settings, "--restart", "r.nc", ranks=3)
    assert "2 for the biology" in result.stdout
    assert_same_bits("basin.nc", "thread.nc")
    assert "mpiexec -n 3" in bgc("run", "basin.yaml", "coupling.bgc_ranks=2", status=2).stderr


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (["--set", "output.evry=1d"], "Did you mean 'every'"),
        (["--set", "host.rows=9", "--restart", "r.nc"], "does not fit this case"),
        (["--set", "coupling.max_substeps=1"], "In step 1, in cell"),
    ],
)
def test_after_a_failure_the_ranks_set_aside_leave_too_without_an_abort(bgc, launch, mistake, words):
    bgc("run", "basin.yaml", "time.duration=1 d", "restart.path=r.nc", "--output", "first.nc")
    result = launch("bgc", "run", "basin.yaml", "--set", "coupling.bgc_ranks=1", *mistake, ranks=2, status=2)
    assert result.stderr.count("bgc: error") == 1
    assert words in result.stderr.splitlines()[-1]


def test_a_box_under_mpiexec_runs_once(launch, write, read):
    assert launch("bgc", "run", "box.yaml", ranks=2).stdout.count("Finished") == 1
    assert len(read("box.nc")["time"]) == 11


def test_processes_from_the_launcher_of_another_mpi_stop_before_any_output(write):
    """Open MPI's launcher tells its ranks by these variables, which MPICH does not read."""
    for rank in (0, 3):
        launcher = {"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": str(rank)}
        command = [BIN / "bgc", "run", "basin.yaml"]
        result = subprocess.run(command, env=os.environ | launcher, capture_output=True, text=True)
        assert result.returncode == 2
        assert re.search(r"bgc: error: .*launcher", result.stderr)
    assert not list(Path().glob("*.nc"))
