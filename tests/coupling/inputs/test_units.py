"""The field's units, and radiation stored as energy."""

import numpy as np
import pytest

from bgc_component.errors import InputError
from coupling.inputs import conversion

HOURS = np.arange(1, 49)
SUN = np.maximum(0, -600 * np.cos(2 * np.pi * (HOURS - 0.5) / 24))  # W m-2, in the hour up to each stamp
MID_HOURS = 3600 * (HOURS - 0.5)


@pytest.mark.parametrize(
    ("stored", "units", "wanted", "expected"),
    [
        (0.008, "mol m-3", "mmol m-3", 8),
        (8, "µmol/kg", "mmol m-3", 8.2),
        (8, "micromoles_per_kilogram", "mmol m-3", 8.2),
        (8, "uM", "mmol m-3", 8),
        (8, "millimole_nitrogen meter-3", "mmol m-3", 8),
        (8, "millimole_NO3 meter-3", "mmol m-3", 8),
        (2, "milligrams_chlorophyll meter-3", "mg m-3", 2),
        (8, "mmol N/m^3", "mmol m-3", 8),
        (8, "mmol C m-3", "mol m-3", 0.008),
        (140.07, "mg N m-3", "mmol m-3", 10),
        (2, "ug/kg", "mg m-3", 2.05),
        (-1, "log10 mg m-3", "mg m-3", 0.1),
        (457, "umol photons m-2 s-1", "W m-2", 100),
        (39.4848, "einstein m-2 day-1", "W m-2", 100),
        (100, "watt meter-2", "W m-2", 100),
        (100, "W m**-2", "W m-2", 100),
        (283.15, "K", "degC", 10),
        (283.15, "degrees_K", "degC", 10),
        (10, "C", "degC", 10),
        (10, "degrees_C", "degC", 10),
        (10, "Celsius", "degC", 10),
        (35, "1", "1e-3", 35),
        (35, "ppt", "1e-3", 35),
        (35, "PSU", "1e-3", 35),
        (0.035, "kg kg-1", "1e-3", 35),
        (40, "%", "1", 0.4),
        (1, "cm^2/s", "m2 s-1", 1e-4),
    ],
)
def test_units_are_converted(write, source, stored, units, wanted, expected):
    write(x=("time", [stored], {"units": units}))
    assert source(wanted).at(0) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "about", "wanted", "message"),
    [
        ("x", {}, "mmol m-3", "has no units.*`units"),
        ("x", {"units": "mg m-3"}, "mmol m-3", "name the element"),
        ("x", {"units": "mmol C m-3"}, "mmol N m-3", "different elements.*`scale`"),
        ("x", {"units": "Mmol/m3"}, "mmol m-3", "mega"),
        ("x", {"units": "m s-1"}, "mmol m-3", "cannot be converted"),
        ("shortwave", {"units": "umol m-2 s-1"}, "W m-2", "cannot be converted"),
        ("temperature", {"units": "degC"}, "degC", "makes temperature 283.*`units`"),
    ],
)
def test_units_that_cannot_be_right_are_refused(write, source, name, about, wanted, message):
    write(x=("time", [283], about))
    with pytest.raises(InputError, match=message):
        source(wanted, name=name)


def test_units_and_scale_override_the_file(write, source):
    write(x=("time", [106], {"units": "carbon units"}))
    assert source("mmol m-3", units="uM", scale=16 / 106).at(0) == pytest.approx(16)


def radiation(write, hours, joules):
    time = ("time", hours, {"units": "hours since 2000-01-01"})
    write(time=time, ssr=("time", joules, {"units": "J m**-2"}))


def test_hourly_sums_become_the_flux_of_the_hour_that_they_end(write, source):
    radiation(write, HOURS, 3600 * SUN)
    np.testing.assert_allclose(
        source("W m-2", name="shortwave", days=(0, 2)).over(MID_HOURS), SUN, atol=1e-10
    )


def test_daily_sums_become_daily_means(write, source):
    radiation(write, [24, 48], [8.64e6, 17.28e6])
    assert source("W m-2", name="shortwave").over([1e3, 1e5]).tolist() == [100, 200]


def test_hourly_sums_that_were_thinned_out_are_not_spread_over_the_gaps(write, source):
    radiation(write, HOURS[::3], 3600 * SUN[::3])
    with pytest.raises(InputError, match="accumulated: 1 h"):
        source("W m-2", name="shortwave")
    flux = source("W m-2", name="shortwave", accumulated="1 h")
    np.testing.assert_allclose(flux.over(MID_HOURS[::3]), SUN[::3], atol=1e-10)


@pytest.mark.parametrize("hours", [12, 24, 48])
def test_running_totals_are_never_taken_for_hourly_sums(write, source, hours):
    radiation(write, HOURS, 3600 * SUN.reshape(-1, hours).cumsum(axis=1).ravel())
    with pytest.raises(InputError, match="running"):
        source("W m-2", name="shortwave")
    flux = source(
        "W m-2", name="shortwave", accumulated="running", reset=None if hours == 48 else f"{hours} h"
    )
    np.testing.assert_allclose(flux.over(MID_HOURS), SUN, atol=1e-9)
    assert flux.at(MID_HOURS[36]) == pytest.approx(SUN[36])


def test_a_running_total_that_falls_asks_for_its_reset(write, source):
    radiation(write, HOURS, 3600 * SUN.reshape(-1, 24).cumsum(axis=1).ravel())
    with pytest.raises(InputError, match="`reset`"):
        source("W m-2", name="shortwave", accumulated="running").over(MID_HOURS)


def test_the_noise_of_packing_does_not_make_light_negative(write, source):
    write(x=("time", [-1e-4], {"units": "W m-2"}))
    assert source("W m-2", name="shortwave").at(0) == 0


@pytest.mark.parametrize(
    ("units", "value"),
    [
        ("celsius degree", 10),
        ("Celsius degrees", 10),
        ("degrees K", 283.15),
        ("°K", 283.15),
        ("degF", 50),
        ("0.01 K", 28315),
    ],
)
def test_a_degree_of_temperature_is_not_the_angle(units, value):
    assert conversion(units, "degC").of(value) == pytest.approx(10)


@pytest.mark.parametrize("units", ["ndegrees Celsius", "kelvin degree", "0.1 degC"])
def test_a_multiple_of_a_degree_is_refused(units):
    with pytest.raises(InputError, match="no scale of temperature"):
        conversion(units, "degC")
