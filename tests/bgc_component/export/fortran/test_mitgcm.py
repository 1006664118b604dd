"""The glue in a real MITgcm, if BGC_MITGCM holds the command that runs one.

It must be built with the export of kuhn2015, on 128 x 64 x 15 cells, with NONLIN_FRSURF and four ptracers.
The tests of light also need the packages exf, bulk_force, cheapaml, seaice, thsice and shelfice.
"""

import os
import re
import shlex
import subprocess

import numpy as np
import pytest

import bgc_component as bgc
import coupling

pytestmark = pytest.mark.skipif(not os.environ.get("BGC_MITGCM"), reason="BGC_MITGCM names no MITgcm")

SHAPE, DZ = (15, 64, 128), 20.0 + 10 * np.arange(15)
LATITUDE = np.radians(-90 + 2.8125 * (np.arange(64) + 0.5))[:, None]
LONGITUDE = np.radians(2.8125 * (np.arange(128) + 0.5))
LINEAR, MOVING = "", "nonlinFreeSurf=4, exactConserv=.TRUE., hFacInf=0.1, hFacSup=5.,"


def run_mitgcm(folder, steps, first=0, surface=LINEAR, names="NPZD", more=()):
    """An ocean with one continent under steady winds. Lax-Wendroff fluxes advect its patchy nutrient.

    `more` has further settings, each as a file, a namelist group and its text.
    """
    is_land = (np.abs(LATITUDE) > 1.2) | (np.abs(LONGITUDE - 1) < 0.3)
    fields = {
        "depth": np.where(is_land, 0, -900 - 400 * np.cos(3 * LONGITUDE)),
        "wind": -0.1 * np.cos(4 * LATITUDE) + 0 * LONGITUDE,
        "nutrient": np.broadcast_to(5 + 5 * np.sign(np.sin(5 * LONGITUDE) * np.cos(7 * LATITUDE)), SHAPE),
    }
    for name, values in fields.items():
        values.astype(">f8").tofile(folder / name)
    tracers = "".join(
        f"PTRACERS_names({n})='{name}',\n PTRACERS_advScheme({n})=20,\n PTRACERS_ref(1:15,{n})=15*0.1,\n "
        for n, name in enumerate(names, 1)
    )
    groups = {
        "eedata": {"EEPARMS": ""},
        "data.pkg": {"PACKAGES": "usePTRACERS=.TRUE., useGCHEM=.TRUE.,"},
        "data.gchem": {"GCHEM_PARM01": ""},
        "data.bgc": {"bgc_parameters": "base_maximum_growth=0.8,"},
        "data.ptracers": {
            "PTRACERS_PARM01": f"{tracers}PTRACERS_numInUse=4, PTRACERS_initialFile(1)='nutrient',"
        },
        "data": {
            "PARM01": "tRef=15*10., sRef=15*35., viscAh=5.E5, viscAr=1.E-2, readBinaryPrec=64,\n "
            f"writeBinaryPrec=64, useSingleCpuIO=.TRUE.,\n {surface}",
            "PARM02": "cg2dMaxIters=1000, cg2dTargetResidual=1.E-13,",
            "PARM03": f"nIter0={first}, nTimeSteps={steps}, deltaT=1200., abEps=0.1, pChkptFreq=7200.,",
            "PARM04": "usingSphericalPolarGrid=.TRUE., ygOrigin=-90., delX=128*2.8125, delY=64*2.8125,\n "
            f"delR={', '.join(map(str, DZ))},",
            "PARM05": "bathyFile='depth', zonalWindFile='wind',",
        },
    }
    for name, group, text in more:
        file = groups.setdefault(name, {})
        file[group] = f"{file.get(group, '')}\n {text}"
    for name, file in groups.items():
        (folder / name).write_text("".join(f" &{group}\n {text}\n &\n" for group, text in file.items()))
    result = subprocess.run(shlex.split(os.environ["BGC_MITGCM"]), cwd=folder, capture_output=True, text=True)
    logs = [*folder.glob("STDOUT.0000"), *folder.glob("STDERR.*")]  # any rank may be the first to abort
    return result.stdout + result.stderr + "".join(path.read_text() for path in logs)


def read(folder, name):
    return np.fromfile(folder / f"{name}.data", ">f8").reshape(-1, *SHAPE[1:])


def tracers(folder, step):
    return np.array([read(folder, f"PTRACER0{n}.{step:010}") for n in range(1, 5)])


@pytest.mark.parametrize("options", ["", "every=4,", "every=4, splitting='concurrent',"])
def test_nitrogen_is_held_and_a_restart_gives_the_same_bits(tmp_path, options):
    more = [("data.bgc", "bgc_options", options)]
    run_mitgcm(tmp_path, 12, more=more)
    volume = read(tmp_path, "hFacC") * read(tmp_path, "RAC") * DZ[:, None, None]
    start, end = tracers(tmp_path, 0), tracers(tmp_path, 12)
    assert (end * volume).sum() == pytest.approx((start * volume).sum(), rel=1e-12)
    assert end.min() >= 0
    assert end[1].max() > 0.105

    (tmp_path / "PTRACER01.0000000012.data").unlink()
    run_mitgcm(tmp_path, 6, first=6, more=more)
    np.testing.assert_array_equal(tracers(tmp_path, 12), end)


@pytest.mark.parametrize("more", ["", "select_rStar=2,"])
@pytest.mark.parametrize("stagger", ["", "staggerTimeStep=.TRUE.,"])
def test_under_a_moving_surface_the_host_is_found_to_conserve(tmp_path, more, stagger):
    log = run_mitgcm(tmp_path, 12, surface=f"{MOVING}\n {more} {stagger}")
    start, error = re.findall(r"%BGC nitrogen +12 start +(\S+) .* host_error +(\S+)", log)[-1]
    assert abs(float(error)) < 1e-13 * float(start)


def test_a_tracer_that_mitgcm_lacks_is_named(tmp_path):
    assert "Give one tracer in data.ptracers the name 'Z'" in run_mitgcm(tmp_path, 1, names="NPXD")


def package(switch, file, **groups):
    return [("data.pkg", "PACKAGES", f"{switch}=.TRUE.,"), *((file, *entry) for entry in groups.items())]


def exf(fields=""):
    air = "atempconst=270., aqhconst=0.003, lwdownconst=250., uwindconst=5.,"
    general = "exf_iprec=64, exf_albedo=0.1, useExfCheckRange=.FALSE.,"
    groups = {"EXF_NML_01": general, "EXF_NML_02": fields, "EXF_NML_03": air}
    return package("useEXF", "data.exf", **groups)


def bulk_force(fields=""):
    groups = {"BULKF_CONST": "ocean_albedo=0.1,", "BULKF_PARM01": f"AirTempFile='air', {fields}"}
    return package("useBulkForce", "data.blk", **groups, BULKF_PARM02="")


def cheapaml(fields=""):
    groups = {"CHEAPAML_CONST": "", "CHEAPAML_PARM01": fields, "CHEAPAML_PARM02": ""}
    return package("useCheapAML", "data.cheapaml", **groups)


PERIODIC = [
    (
        "data",
        "PARM03",
        "periodicExternalForcing=.TRUE.,\n externForcingPeriod=1.2E4, externForcingCycle=1.2E4,",
    )
]
QSW_FILE = [("data", "PARM05", "surfQswFile='upward',")]
GCHEM = 0.4 * 1360 * 0.905 / np.pi  # W m-2, from its albedo and the sun at 23° S
SEAICE = [
    *package(
        "useSEAICE",
        "data.seaice",
        SEAICE_PARM01="SEAICEuseDYNAMICS=.FALSE., AreaFile='cover', HeffFile='thick',"
        "\n SEAICEwriteState=.TRUE.,",
        SEAICE_PARM03="",
    ),
    ("data", "PARM03", "tracForcingOutAB=1,"),
]
THSICE = package(
    "useThSIce",
    "data.ice",
    THSICE_CONST="",
    THSICE_PARM01="thSIceFract_InitFile='cover', thSIceThick_InitFile='thick',",
)
SHELFICE = [
    *package("useShelfIce", "data.shelfice", SHELFICE_PARM01="SHELFICEtopoFile='draft',"),
    ("data", "PARM01", "hFacMin=0.1,"),
]


def lit(folder, more):
    """The log of one step, and the phytoplankton that it leaves in a rich top cell at 1.4° N."""
    for name, value in {"sun": 50, "upward": -45, "air": 283, "cover": 0.9, "thick": 2, "draft": -2}.items():
        np.full(SHAPE[1:], value, ">f8").tofile(folder / name)
    log = run_mitgcm(folder, 1, more=more)
    if "was not compiled" in log:
        pytest.skip("this MITgcm lacks a package")
    path = folder / "PTRACER02.0000000001.data"
    return log, read(folder, path.stem)[0, 32, 58] if path.exists() else None


def grown_in(shortwave):
    """That cell's phytoplankton without MITgcm, to 2 % of what the light adds."""

    def step(light):
        state = {name: np.full(15, 10.0 if name == "N" else 0.1) for name in "NPZD"}
        component = bgc.Component("kuhn2015", {"base_maximum_growth": 0.8}, backend="numpy")
        layout = bgc.Layout(vertical_axis=0, surface="first")
        coupler = coupling.Coupler(component, coupling.Grid(layout, thickness=DZ, area=1.0))
        coupler.before_transport(state, 1200.0, shortwave=light, temperature=10.0)
        coupler.after_transport(state)
        return state["P"][0]

    return pytest.approx(step(shortwave), abs=0.02 * (step(max(shortwave, 1.0)) - step(0.0)))


@pytest.mark.parametrize(
    ("more", "source", "shortwave"),
    [
        (exf("swfluxfile='upward',"), "swfluxfile", 45),
        (exf("swdownfile='sun',"), "swdownfile", 45),
        (bulk_force("SolarFile='sun',") + PERIODIC, "SolarFile of pkg/bulk_force", 45),
        (cheapaml("SolarFile='sun',"), "SolarFile of pkg/cheapaml", 50),
        (cheapaml(), "the built-in", 225 - 37.5 * 32 / 63),
    ],
)
def test_a_packages_shortwave_lights_the_plankton(tmp_path, more, source, shortwave):
    log, phytoplankton = lit(tmp_path, more)
    assert f"%BGC Light: Qsw, from {source}" in log
    assert phytoplankton == grown_in(shortwave)


@pytest.mark.parametrize("more", [[], exf(), bulk_force() + PERIODIC, cheapaml() + PERIODIC])
def test_without_a_shortwave_field_the_light_is_gchems(tmp_path, more):
    log, phytoplankton = lit(tmp_path, more)
    assert "%BGC Light: the daily mean of gchem" in log
    assert phytoplankton == grown_in(GCHEM)


def test_surfqswfile_is_the_light_or_is_refused_where_mitgcm_ignores_it(tmp_path):
    log, phytoplankton = lit(tmp_path, QSW_FILE)
    if re.search(r"selectPenetratingSW =.*\n.* 1\n", log):  # the default under SHORTWAVE_HEATING
        assert phytoplankton == grown_in(45)
    else:
        assert "only if CPP_OPTIONS.h defines SHORTWAVE_HEATING" in log


@pytest.mark.parametrize(
    ("more", "remedy"),
    [
        (exf() + QSW_FILE, "name the file as swfluxfile"),
        (exf() + SEAICE + QSW_FILE, "give that as swdownfile"),
        (bulk_force("SolarFile='sun',"), "Set periodicExternalForcing"),
        (exf("swfluxfile='sun',"), "Change the sign"),
    ],
)
def test_a_shortwave_file_that_gives_no_light_is_refused(tmp_path, more, remedy):
    log, phytoplankton = lit(tmp_path, more)
    assert remedy in log
    assert phytoplankton is None


@pytest.mark.parametrize("ice", [SEAICE, THSICE])
def test_qsw_is_not_dimmed_by_the_ice_again(tmp_path, ice):
    monitor = [("data", "PARM03", "monitorFreq=1200., monitorSelect=3,")]
    log, phytoplankton = lit(tmp_path, exf("swdownfile='sun',") + ice + monitor)
    shortwave = -float(re.findall(r"forcing_qsw_mean += +(\S+)", log)[-1])
    assert shortwave == pytest.approx(4.5, rel=0.1)
    assert phytoplankton == grown_in(shortwave)


def test_gchems_light_falls_on_the_open_water(tmp_path):
    _, phytoplankton = lit(tmp_path, exf() + THSICE)
    assert phytoplankton == grown_in(0.1 * GCHEM)
    _, phytoplankton = lit(tmp_path, exf() + SEAICE)
    cover = read(tmp_path, "AREA.0000000001")[0, 32, 58]  # some of this ice has melted
    assert phytoplankton == grown_in((1 - cover) * GCHEM)


def test_no_light_passes_an_ice_shelf(tmp_path):
    _, under_gchems = lit(tmp_path, exf() + SHELFICE)
    _, under_qsw = lit(tmp_path, exf("swdownfile='sun',") + SHELFICE)
    assert under_gchems == under_qsw < 0.1
