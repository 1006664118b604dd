"""`host.grid.regions`: only basins that the transport does not connect may have their own mass fixer."""

import json

import netCDF4
import numpy as np
import pytest

from bgc_component.errors import InputError
from coupling.runner.cli import main

SHAPE = 2, 4, 8  # cells of 10 m by 100 km by 100 km
_, ROW, COLUMN = np.indices(SHAPE)
EAST, NORTH = COLUMN[0] >= 4, ROW[0] >= 2
DYE = """
import bgc_component as bgc

model = bgc.Model("dye")
N = model.tracer("N", "mmol m-3", contains={"nitrogen": 1})
model.process("decay", model.parameter("k", 0.0, "d-1") * N, {N: -1}, external=True)
"""
ON_RANKS = """
    import sys

    from mpi4py import MPI

    from bgc_component import InputError
    from coupling.cases.case import load_case
    from coupling.cases.simulation import build_simulation

    def refusal(comm):
        try:
            build_simulation(load_case(sys.argv[1], []), comm)
        except InputError as error:
            return str(error)

    refusals = MPI.COMM_WORLD.allgather(refusal(MPI.COMM_WORLD))
    assert set(refusals) == {refusal(None)}
    if MPI.COMM_WORLD.rank == 0:
        print(refusals[0])
"""


@pytest.fixture
def sea(write, tmp_path):
    """Write a case with 10 units of dye in the western half of a flat sea and 5 in the eastern."""

    def write_case(regions, wet=True, periodic=False, speed=0.0, x_face_area=None, fixer=True, **inputs):
        def line(name, axis, values, **more):
            return name, values, {"units": "m", "axis": axis, **more}

        def velocity(dimensions, axis, value):
            attributes = {"standard_name": f"sea_water_{axis}_velocity", "units": "m s-1"}
            return dimensions, np.full(SHAPE, value), attributes

        variables = {
            "z": line("z", "Z", [5.0, 15.0], positive="down"),
            "y": line("y", "Y", 1e5 * np.arange(4) + 5e4),
            "x": line("x", "X", 1e5 * np.arange(8) + 5e4),
            "yv": line("yv", "Y", 1e5 * np.arange(4)),
            "xu": line("xu", "X", 1e5 * np.arange(8)),
            "sea": ("z y x", wet * np.ones(SHAPE), {"standard_name": "sea_binary_mask"}),
            "u": velocity("z y xu", "x", speed),
            "v": velocity("z yv x", "y", 0.0),
            "basin": ("y x", 1.0 * regions, {}),
            "dye": ("z y x", np.where(COLUMN < 4, 10.0, 5.0), {"units": "mmol m-3"}),
        }
        grid = {"regions": "basin"}
        if x_face_area is not None:
            variables["area_u"], grid["x_face_area"] = ("z y xu", x_face_area, {"units": "m2"}), "area_u"
        case = {
            "backend": "numpy",
            "model": {"file": "dye.py"},
            "host": {
                "type": "offline",
                "file": write("sea.nc", variables),
                "periodic": periodic,
                "grid": grid,
            },
            "inputs": {"vertical_diffusivity": 1e-4, **inputs},
            "initial": {"N": {"variable": "dye"}},
            "time": {"duration": "1 d", "step": "1 d"},
            "coupling": {"mass_fixer": fixer},
            "output": {"path": str(tmp_path / "out.nc")},
        }
        (tmp_path / "dye.py").write_text(DYE)
        (tmp_path / "case.yaml").write_text(json.dumps(case))
        return str(tmp_path / "case.yaml")

    return write_case


@pytest.fixture
def final_dye(tmp_path):
    def run(case):
        assert main(["run", case]) == 0
        with netCDF4.Dataset(tmp_path / "out.nc") as file:
            return file["N"][-1]

    return run


def joins(one, other):
    return "joins the cell at level {}, row {}, column {} to the cell at level {}, row {}, column {}.".format(
        *one, *other
    )


DEEP_CHANNEL = COLUMN != 4
DEEP_CHANNEL[1, 3, 4] = True
CONNECTED = {
    "along x": ({"regions": 2 + 3 * EAST}, "2 and 5", joins((0, 0, 3), (0, 0, 4))),
    "along y": ({"regions": NORTH}, "0 and 1", joins((0, 1, 0), (0, 2, 0))),
    "periodic seam": (
        {"regions": EAST, "wet": COLUMN != 4, "periodic": True},
        "1 and 0",
        joins((0, 0, 7), (0, 0, 0)),
    ),
    "below the surface": ({"regions": EAST, "wet": DEEP_CHANNEL}, "0 and 1", joins((1, 3, 3), (1, 3, 4))),
}


@pytest.mark.parametrize("command", ["run", "check"])
@pytest.mark.parametrize("where", CONNECTED)
def test_connected_regions_are_refused_with_the_place_and_a_remedy(sea, capsys, tmp_path, where, command):
    settings, regions, place = CONNECTED[where]
    assert main([command, sea(**settings)]) == 2
    message = capsys.readouterr().err
    assert f"host.grid.regions: Regions {regions} are connected" in message
    assert place in message
    assert "Give connected basins the same number" in message
    assert not (tmp_path / "out.nc").exists()


@pytest.mark.parametrize(("where", "ranks"), [("along x", 2), ("periodic seam", 3), ("below the surface", 3)])
def test_every_rank_gives_the_refusal_of_a_serial_run(sea, mpi, where, ranks):
    # Two ranks split the closed sea between columns 3 and 4, just where the regions meet.
    settings, _, place = CONNECTED[where]
    assert place in mpi(ON_RANKS, sea(**settings), ranks=ranks).stdout


def test_a_bad_region_number_on_one_rank_is_refused_on_all(sea, mpi):
    assert "one whole number" in mpi(ON_RANKS, sea(0.5 * (COLUMN[0] == 7)), ranks=2).stdout


def test_without_the_fixer_connected_regions_exchange_what_the_flow_carries(sea, final_dye):
    # In a day, 0.1 m/s replaces 8.64 km of the western 400 km with water that has 5 units less.
    dye = final_dye(sea(EAST, periodic=True, speed=0.1, fixer=False))
    assert dye[..., :4].mean() == pytest.approx(10 - 5 * 8.64 / 400, rel=1e-13)


@pytest.mark.parametrize(
    "barrier",
    [
        {"wet": COLUMN != 4},
        {"wet": COLUMN % 4 != 0, "periodic": True},
        {"wet": (COLUMN < 4) == (ROW < 2)},
        {"x_face_area": 1e6 * (COLUMN != 4)},
    ],
    ids=["land", "land at the seam too", "only a corner in common", "faces without area"],
)
def test_separate_basins_run_and_exchange_nothing_even_without_the_fixer(sea, final_dye, tmp_path, barrier):
    mixing = {"horizontal_diffusivity": 1e3, "diffusivity_xy": 500, "diffusivity_xz": 0.1}
    for fixer in (True, False):
        dye = final_dye(sea(EAST, fixer=fixer, **barrier, **mixing))
        assert set(dye[..., :4].compressed()) == {10.0}
        assert set(dye[..., 4:].compressed()) == {5.0}
        (tmp_path / "out.nc").unlink()


def test_nemos_seam_connects_regions_unless_its_mask_closes_the_faces(connected, write, nemo):
    # The files repeat one column at each end, so their column 4 is the host's column 3.
    mesh, column = nemo["mesh_mask.nc"], np.arange(10) * np.ones((1, 5, 1))
    mesh["basin"] = "t y x", 1.0 * ((column - 1) % 8 >= 4), {}

    def check(*closed):
        mesh["umask"] = "t z y x", mesh["tmask"][1] * ~np.isin(column, closed), {}
        files = [write(f"{len(closed)}_{name}", variables) for name, variables in nemo.items()]
        section = {"type": "offline", "file": files, "grid": {"regions": "basin"}}
        connected(section, backend="numpy", vertical_diffusivity=0).check_regions()

    with pytest.raises(InputError, match=r"row 1, column 7 to the cell at level 0, row 1, column 0\."):
        check(4)
    check(0, 4, 8)
