"""Building and caching, with the real compiler on a module that compiles quickly."""

import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import bgc_component as bgc

# Prints what the module answers, or the error. Each build adds a line to builds.log.
JOB = '''\
import os, sys
from bgc_component import BuildError
from bgc_component.build import Generated, load_extension

SOURCE = """
subroutine probe(answer)
  use iso_fortran_env, only: compiler_options
  implicit none
  integer, intent(out) :: answer
  answer = 42
  if (index(compiler_options(), "-fmax-errors=7") > 0) answer = 7
end subroutine probe
"""

def write():
    with open("builds.log", "a") as log:
        log.write("built\\n")
    if "lax" in sys.argv:
        return SOURCE.replace("answer = 42", "block; real :: x; do x = 1, 2; answer = 42; end do; end block")
    return SOURCE.replace("42", "undeclared") if "broken" in sys.argv else SOURCE

comm = None
if "mpi" in sys.argv:
    from mpi4py.MPI import COMM_WORLD as comm
try:
    result = load_extension("probe", [Generated("probe.f90", SOURCE, write)], comm).probe()
except BuildError as error:
    result = "error: " + " ".join(str(error).split())
results = comm.gather(result) if comm else [result]
print(*results or (), sep="\\n", end="")
'''


@pytest.fixture
def job(launch, tmp_path):
    """Run the job on a cache of this test's own."""
    (tmp_path / "job.py").write_text(JOB)

    def run(*arguments, ranks=None, **environment):
        environment = {"BGC_CACHE_DIR": tmp_path / "cache"} | environment
        return launch("python", "job.py", *arguments, *["mpi"] * bool(ranks), ranks=ranks, env=environment)

    return run


@pytest.fixture
def builds(tmp_path):
    log = tmp_path / "builds.log"
    return lambda: len(log.read_text().split()) if log.exists() else 0


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filled")
    environment = os.environ | {"BGC_CACHE_DIR": "cache"}
    subprocess.run([sys.executable, "-c", JOB], cwd=folder, env=environment, check=True)
    return folder / "cache"


@pytest.fixture
def cache(filled, tmp_path):
    """This test's cache, with the module in it."""
    return shutil.copytree(filled, tmp_path / "cache")


def test_two_jobs_and_their_ranks_share_one_build(job, builds):
    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(lambda ranks: job(ranks=ranks).stdout.split(), (8, 2)))
    assert answers == [["42"] * 8, ["42"] * 2]
    assert builds() == 1


def test_a_truncated_library_is_rebuilt_once(job, builds, cache):
    (library,) = cache.glob("*/*.so")
    library.write_bytes(library.read_bytes()[:5000])
    assert [job().stdout, job().stdout, builds()] == ["42", "42", 1]


def test_a_filled_cache_is_only_read(job, builds, cache):
    paths = [cache, *cache.rglob("*")]
    for path in paths:
        path.chmod(0o555)
    before = [path.stat().st_mtime_ns for path in paths]
    result = job()
    assert (result.stdout, result.stderr, builds()) == ("42", "", 0)
    assert [path.stat().st_mtime_ns for path in paths] == before


def test_a_cache_that_cannot_be_written_costs_one_build_and_one_warning(job, builds, tmp_path):
    (tmp_path / "file").touch()  # unlike permissions, a file in the way also stops root
    result = job(ranks=2, BGC_CACHE_DIR=tmp_path / "file" / "cache")
    assert (result.stdout.split(), builds()) == (["42", "42"], 1)
    assert result.stderr.count("Set BGC_CACHE_DIR") == 1


def test_every_rank_learns_why_a_compile_failed_and_nothing_is_cached(job, builds, tmp_path):
    messages = job("broken", ranks=3).stdout.splitlines()
    assert len(messages) == 3
    assert all("undeclared" in message and "Check FC and FFLAGS" in message for message in messages)
    assert builds() == 1
    assert not list(tmp_path.glob("cache/*/*.so"))


def test_what_the_standard_has_deleted_is_an_error_unless_fflags_allow_it(job):
    assert "must be integer" in job("lax").stdout
    assert job("lax", FFLAGS="-std=legacy").stdout == "42"


def test_a_new_flag_rebuilds_and_reaches_the_compiler(job, builds, cache):
    assert [job(FFLAGS="-fmax-errors=7").stdout, job().stdout, builds()] == ["7", "42", 1]


def test_a_new_compiler_rebuilds_and_is_the_one_that_runs(job, builds, cache, tmp_path):
    wrapper = tmp_path / "site-fortran"
    wrapper.write_text('#!/bin/sh\nexec gfortran -fmax-errors=7 "$@"\n')
    wrapper.chmod(0o755)
    assert [job(FC=wrapper).stdout, builds()] == ["7", 1]


def test_a_kernel_reports_the_flags_that_it_got():
    report = bgc.Component("kuhn2015", backend="fortran").compiler
    assert {"GCC", "-O3", "-fno-trapping-math", "-ffp-contract=off"} <= set(report.split())


def test_without_a_compiler_only_the_default_back_end_falls_back_with_one_warning(monkeypatch, tmp_path):
    monkeypatch.setenv("FC", str(tmp_path / "absent"))
    with pytest.warns(bgc.BgcWarning, match="not a program. Running on NumPy") as warnings:
        backends = [bgc.Component("rtm").backend for _ in range(2)]
    assert (backends, len(warnings)) == (["numpy", "numpy"], 1)
    with pytest.raises(bgc.BuildError, match="Install gfortran"):
        bgc.Component("rtm", backend="fortran")
