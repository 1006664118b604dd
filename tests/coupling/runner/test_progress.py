"""What a run shows of its progress, in a log and on a terminal."""

import os
import pty
import re
import subprocess
import sys
import termios
from contextlib import suppress
from pathlib import Path

import pytest

from coupling.runner import progress

BIN = Path(sys.executable).parent
LINE = r"basin: (\S+), step (\d+) of (\d+) \((\d+) %\), [\d:]+ so far, about [\d:]+ to go\n"


@pytest.mark.parametrize("launcher", [[], [BIN / "mpiexec", "-n", "2"]], ids=["serial", "ranks"])
def test_a_log_gets_a_plain_line_after_each_fifth(write, launcher):
    log = subprocess.run([*launcher, BIN / "bgc", "run", "basin.yaml"], capture_output=True).stderr.decode()
    assert re.fullmatch(f"({LINE}){{4}}", log)
    assert re.findall(LINE, log)[::3] == [("2001-04-03", "2", "10", "20"), ("2001-04-09", "8", "10", "80")]


def test_a_continued_run_reports_on_the_steps_that_are_left(bgc):
    bgc("run", "basin.yaml", "restart.path=r.nc")
    log = bgc("run", "basin.yaml", "time.duration=20 d", "--restart", "r.nc").stderr
    assert [step for _, step, *_ in re.findall(LINE, log)] == ["12", "14", "16", "18"]


def test_a_slow_run_also_reports_at_ever_longer_intervals(bgc, monkeypatch):
    seconds = iter(range(0, 10**6, 30))  # each step takes half a minute
    monkeypatch.setattr(progress, "monotonic", lambda: next(seconds))
    log = bgc("run", "basin.yaml", "time.duration=50 d").stderr
    assert [int(step) for _, step, *_ in re.findall(LINE, log)] == [2, 8, 10, 20, 30, 32, 40]
    assert "step 10 of 50 (20 %), 05:00 so far, about 20:00 to go" in log


def test_a_terminal_gets_a_bar(write):
    screen, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 80))
    shown = b""
    with subprocess.Popen([BIN / "bgc", "run", "box.yaml"], stdout=subprocess.DEVNULL, stderr=terminal):
        os.close(terminal)
        with os.fdopen(screen, "rb", buffering=0) as file, suppress(OSError):  # which is how a terminal ends
            while text := file.read(4096):
                shown += text
    assert re.search(r"\rbox: 100%\|.*\| 40/40", shown.decode())
