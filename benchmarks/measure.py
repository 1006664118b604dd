"""How things are timed, and how a figure is reported."""

import subprocess
import sys
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter

BIN = Path(sys.executable).parent
ROOT = Path(__file__).resolve().parents[1]

Task = Callable[[], object]


@dataclass(frozen=True)
class Figure:
    """A measured value, and the bounds that it should keep."""

    what: str
    value: float
    units: str
    at_least: float | None = None
    at_most: float | None = None

    def __str__(self) -> str:
        line = f"  {self.what:<66}{self.value:>9.3g} {self.units:<8}"
        if self.at_least is not None:
            return f"{line} target >= {self.at_least:g}: {_verdict(self.value >= self.at_least)}"
        if self.at_most is not None:
            return f"{line} target <= {self.at_most:g}: {_verdict(self.value <= self.at_most)}"
        return line.rstrip()


def _verdict(is_met: bool) -> str:
    return "met" if is_met else "MISSED"


def seconds(task: Task) -> float:
    start = perf_counter()
    task()
    return perf_counter() - start


def best_of(timers: Mapping[str, Callable[[], float]], rounds: int) -> dict[str, float]:
    """The least that each timer returns. They take turns, so that a busy spell of the machine hits all."""
    turns = [{name: timer() for name, timer in timers.items()} for _ in range(rounds)]
    return {name: min(turn[name] for turn in turns) for name in timers}


def timer(task: Task, repeats: int = 5, scale: float = 1.0) -> Callable[[], float]:
    """Times a few calls in a row, so that the first one warms the caches for the others."""
    return lambda: scale * min(seconds(task) for _ in range(repeats))


def launch(*command: object, ranks: int = 1) -> str:
    """The output of a program of this environment."""
    launcher = [BIN / "mpiexec", "-n", ranks] if ranks > 1 else []
    words = [str(word) for word in (*launcher, BIN / str(command[0]), *command[1:])]
    result = subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=False)
    if result.returncode:
        raise SystemExit(f"{' '.join(words)} failed:\n{result.stdout}{result.stderr}")
    return result.stdout
