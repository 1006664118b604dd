"""The programs that come with an export: the conformance check and the examples in Fortran and C."""

import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

import bgc_component as bgc
import coupling

SHIPPED = ("fennel1996", "kuhn2015", "npzd", "redfield", "rtm")
NX, NY, NZ = 40, 8, 10
STORED = Path(__file__).parents[3] / "coupling" / "stored_by_hosts"


@pytest.mark.parametrize("model", [*SHIPPED, "lagoon", "awkward", "bare"])
def test_an_export_compiles_without_warnings_and_conforms_under_checks_and_traps(build, run, model):
    result = run(build(model) / "conformance")
    assert [line.split()[0] for line in result.stdout.splitlines()] == ["ok"] * 19
    assert result.stderr + run(build(model) / "column").stderr == ""


def test_the_optimised_library_conforms_with_models_on_several_threads(build, run):
    result = run(build("kuhn2015", release=True) / "conformance", env={"OMP_NUM_THREADS": "3"})
    assert result.stdout.count("ok  ") == 19


@pytest.fixture
def channel(build, tmp_path):
    """Run the example on ranks of the MPI that it was built with."""
    folder = build("kuhn2015", release=True)
    launcher = re.search(r"MPIEXEC_EXECUTABLE:FILEPATH=(.*)", (folder / "CMakeCache.txt").read_text())[1]

    def launch(ranks, namelist):
        (tmp_path / "bgc.nml").write_text(namelist)
        (tmp_path / "channel.bin").unlink(missing_ok=True)
        command = [launcher, "-n", str(ranks), folder / "channel", "bgc.nml"]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)

    return launch


def channel_in_python(parameters=None, **options):
    """The problem of fortran/hosts/examples/channel.f90, as (tracer, x, y, z)."""
    i, j, k = np.ogrid[1 : NX + 1, 1 : NY + 1, 1 : NZ + 1]
    dz, wet = 2.0 + 2 * k.ravel(), np.broadcast_to(k <= 2 * (j - 1), (NX, NY, NZ))
    component = bgc.Component("kuhn2015", parameters)
    patch = wet * np.maximum(1 - ((i - 20) / 15) ** 2, 0) ** 2
    c = np.array([tracer.initial * patch for tracer in component.model.tracers.values()])
    state = dict(zip(component.tracers, c, strict=True))
    grid = coupling.Grid(bgc.Layout(-1, "first"), dz, 5000.0**2, wet)
    coupler = coupling.Coupler(component, grid, **options)
    courant = 0.1 * j / k * 3600 / 5000
    for step in range(120):
        shortwave = 600 * max(-np.cos(2 * np.pi * (step + 0.5) / 24), 0.0)
        coupler.before_transport(state, 3600, shortwave=shortwave, temperature=16.0 - k + 0 * patch)
        east = courant * (c + (1 - courant) / 2 * (np.roll(c, -1, 1) - c))
        c -= east - np.roll(east, 1, 1)
        down = wet[..., 1:] * 2e-3 * 3600 / (dz[:-1] + dz[1:]) * -np.diff(c)
        c -= np.diff(down, prepend=0, append=0) / dz
        coupler.after_transport(state)
    assert coupler.corrections()["N"].absolute > 0
    return c


@pytest.mark.parametrize(
    ("namelist", "settings"),
    [
        ("&bgc_options /", {}),
        (
            "&bgc_options splitting='lie', substeps=3, floor='open', threads=2 /\n"
            "&bgc_parameters base_maximum_growth=0.9 /",
            {"splitting": "lie", "substeps": 3, "floor": "open", "parameters": {"base_maximum_growth": 0.9}},
        ),
    ],
)
def test_the_channel_has_the_same_bits_on_any_ranks_and_equals_python(channel, tmp_path, namelist, settings):
    results = set()
    for ranks in (1, 2, 3):
        result = channel(ranks, namelist)
        assert (result.returncode, result.stderr) == (0, "")
        results.add((result.stdout, (tmp_path / "channel.bin").read_bytes()))
    ((_, state),) = results
    found = np.frombuffer(state).reshape(4, NZ, NY, NX).transpose(0, 3, 2, 1)
    for tracer, expected in zip(found, channel_in_python(**settings), strict=True):
        np.testing.assert_allclose(tracer, expected, rtol=0, atol=1e-12 * expected.max())
    assert found.min() >= 0


def test_a_fault_on_some_ranks_ends_the_channel_with_its_cell(channel, tmp_path):
    result = channel(3, "&bgc_options max_substeps=1, tolerance=1e-9 /")
    assert result.returncode != 0
    assert re.search(
        r"Step 1, rank \d: .*within 1 sub-steps in level \d+ .* at i = \d+, j = \d", result.stderr
    )
    assert not (tmp_path / "channel.bin").exists()


def test_the_c_example_equals_python(build, run):
    component = bgc.Component("kuhn2015")
    state = {name: np.full(20, tracer.initial) for name, tracer in component.model.tracers.items()}
    coupler = coupling.Coupler(component, coupling.Grid(bgc.Layout(0, "first"), np.full(20, 5.0), 1.0))
    for _ in range(720):
        coupler.before_transport(state, 3600, shortwave=150.0, temperature=12.0)
        for tracer in state.values():
            tracer[:6] = tracer[:6].mean()
        coupler.after_transport(state)
    printed = re.findall(r"(\w+) at the surface: (\S+) mmol m-3", run(build("kuhn2015") / "column").stdout)
    assert {name: float(value) for name, value in printed} == pytest.approx(
        {name: tracer[0] for name, tracer in state.items()}, rel=1e-12
    )


def test_two_exports_link_into_one_program(build, run, tmp_path):
    (tmp_path / "both.f90").write_text("""
        program both
          use bgc_library, only: plankton_t => bgc_t, plankton_status_t => bgc_status_t
          use bgc_library, only: plankton => bgc_tracers
          use bgc_bare_library, only: dye_t => bgc_t, dye_status_t => bgc_status_t, dyes => bgc_tracers
          type(plankton_t) :: first
          type(dye_t) :: second
          type(plankton_status_t) :: one
          type(dye_status_t) :: other
          call first%set_parameter("rUptake", 2d0, one)
          call second%set_parameter("rUptake", 2d0, other)
          print *, trim(plankton(1)%name), one%code, trim(dyes(1)%name), other%code
        end program""")
    folders = [build("rtm"), build("bare")]
    flags = [flag for each in folders for flag in (f"-I{each}/modules", f"-L{each}", f"-Wl,-rpath,{each}")]
    run("gfortran", "both.f90", *flags, "-lbgc", "-lbgc_bare", cwd=tmp_path)
    assert run(tmp_path / "a.out").stdout.split() == ["DIN", "0", "dye", "2"]


def test_a_c_host_gets_the_totals_of_all_its_ranks(build, run, tmp_path):
    (tmp_path / "host.c").write_text("""
        #include <mpi.h>
        #include <stdio.h>
        #include "bgc.h"
        int main(void) {
            MPI_Init(NULL, NULL);
            bgc_team_t team = bgc_mpi_team(MPI_COMM_WORLD);
            double one = 1, c[4] = {team.rank, 1, 2, 3}, totals[4];
            const char *names[] = {"N", "P", "Z", "D"};
            bgc_status_t status = {0};
            bgc_t *model = bgc_create();
            bgc_tile_t tile = {1, {1}, 0, "first", {&one, BGC_DOUBLE}, {&one, BGC_DOUBLE}};
            if (team.rank > 0) bgc_add_tile(model, &tile, &status);
            bgc_start(model, &team, &status);
            for (int n = 0; n < 4 && team.rank > 0; n++)
                bgc_link(model, names[n], &(bgc_array_t){c + n, BGC_DOUBLE, 1, {1}}, 1, &status);
            bgc_get_totals(model, totals, 1, &status);
            printf("%g %g%s\\n", totals[0], totals[3], status.message);
            return MPI_Finalize();
        }""")
    folder = build("kuhn2015")
    cache = (build("kuhn2015", release=True) / "CMakeCache.txt").read_text()
    launcher = re.search(r"MPIEXEC_EXECUTABLE:FILEPATH=(.*)", cache)[1]
    flags = [f"-I{folder.parent}/include", f"-L{folder}", f"-Wl,-rpath,{folder}", "-lbgc"]
    run(launcher.replace("mpiexec", "mpicc"), "host.c", *flags, cwd=tmp_path)
    assert run(launcher, "-n", 3, tmp_path / "a.out").stdout.splitlines() == ["3 6"] * 3


def test_a_hosts_own_cmake_build_can_take_the_export_in(build, run, tmp_path):
    (tmp_path / "host.f90").write_text("use bgc_bare_library\nprint *, trim(bgc_tracers(1)%name)\nend\n")
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.21)
        project(host Fortran)
        add_subdirectory({build("bare").parent} dye)
        add_executable(host host.f90)
        target_link_libraries(host bgc_bare::bgc_bare)""")
    run("cmake", "-S", tmp_path, "-B", tmp_path / "build", "-DCMAKE_BUILD_TYPE=Debug", "-DBGC_MPI=OFF")
    run("cmake", "--build", tmp_path / "build")
    assert run(tmp_path / "build" / "host").stdout.split() == ["dye"]


@pytest.mark.parametrize("kept", sorted(STORED.glob("format_*")), ids=lambda folder: folder.name)
def test_a_fortran_hosts_restart_from_an_earlier_release_continues(build, run, tmp_path, kept):
    folder = build("lagoon")
    flags = [f"-I{folder}/modules", f"-L{folder}", f"-Wl,-rpath,{folder}", "-lbgc"]
    run("gfortran", STORED / "host.f90", *flags, cwd=tmp_path)
    found = np.array(run(tmp_path / "a.out", cwd=kept).stdout.split(), dtype=float)
    expected, state = np.loadtxt(kept / "outcome.txt"), 4 * 3 * 4 + 4
    np.testing.assert_allclose(found[:state], expected[:state], rtol=1e-12)
    np.testing.assert_allclose(found[state:], expected[state:], rtol=1e-8, atol=1e-14 * expected.max())
