"""Quantities, numbers and sines as a case file gives them."""

import numpy as np
import pytest
from pydantic import ValidationError

from bgc_component.errors import InputError
from coupling.inputs import Clock, InputSpec, ObservationSpec, Target, quantity


@pytest.mark.parametrize(
    ("given", "units", "expected"),
    [
        ("12 h", "s", 43200),
        ("15min", "s", 900),
        ("1e-15", "mmol m-3", 1e-15),
        (7, "m", 7),
        ("1000 m2 s-1", "m2 s-1", 1000),
        ("0.864 /d", "s-1", 1e-5),
        ("0.864 1/d", "s-1", 1e-5),
        ("40 %", "1", 0.4),
        ("35 1e-3", "1e-3", 35),
        ("283.15 K", "degC", 10),
    ],
)
def test_a_quantity_is_converted(given, units, expected):
    assert quantity(given, units) == pytest.approx(expected, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    "given", ["15 m", "1,5 h", "1 30 min", "1 h 30 min", "12:00", "2 d-1", "", True, None, np.nan]
)
def test_what_is_not_a_duration_is_refused(given):
    with pytest.raises(InputError):
        quantity(given, "s")


def test_years_and_months_are_those_of_the_calendar():
    assert Clock("0001-01-01", "360_day").span("100 yr") == 36000 * 86400
    assert Clock("2000-01-01").span("2 months") == 60 * 86400
    assert Clock("2001-01-01").span("2 months") == 59 * 86400


def test_a_clock_converts_between_dates_and_seconds():
    clock = Clock("2000-02-29 12:00", "360_day")
    assert clock.seconds("2000-03-01") == 1.5 * 86400
    assert str(clock.date(86400)) == "2000-02-30 12:00:00"
    assert clock.units == "seconds since 2000-02-29 12:00:00"
    with pytest.raises(InputError, match="noleap calendar has no 2000-02-29"):
        Clock("2000-02-29", "365_day")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"mean": 1, "amplitude": 1}, "also needs `period`"),
        ({"mean": 1, "amplitude": 1, "period": "0 d"}, "above zero"),
        ({"value": 1, "file": "a.nc"}, "takes no `file`"),
        ({"variable": "a", "interpolation": "cubic"}, "backward"),
        ({"variabel": "a"}, "Extra inputs"),
        ({"variable": "a", "calendar": "no leap"}, "Did you mean 'noleap'"),
        ({"variable": "a", "reset": "1 d"}, "accumulated: running"),
        ({}, "Give a number"),
        ("nitrate", "Expected a number"),
    ],
)
def test_a_wrong_spec_is_refused_with_its_cause(given, message):
    with pytest.raises(ValidationError, match=message):
        InputSpec.model_validate(given)


@pytest.mark.parametrize(
    "spec",
    [
        InputSpec.model_validate("3 uM"),
        InputSpec(mean=0, amplitude=1, period="1 d", units=1),
        InputSpec(file="a.nc", cyclic="1 d", accumulated="1 h", beyond=0, mask=False, missing=0),
        ObservationSpec(file="a.csv", variable=2, lon=3, lat=4),
    ],
)
def test_a_spec_survives_being_recorded_in_the_output(spec):
    assert type(spec).model_validate_json(spec.model_dump_json()) == spec


def test_a_sine_in_photons_becomes_watts(source):
    par = source("W m-2", mean=270, amplitude=220, period="365 d", delay="81 d", units="umol m-2 s-1")
    days = np.arange(0.0, 730.0, 7.3)
    expected = (270 + 220 * np.sin(2 * np.pi * (days - 81) / 365)) / 4.57
    np.testing.assert_allclose(par.over(86400 * days), expected, rtol=1e-12)
    np.testing.assert_allclose(par.over(par.times), [490 / 4.57, 50 / 4.57], rtol=1e-12)
    assert [float(par.at(86400 * day)) for day in days] == par.over(86400 * days).tolist()


def test_the_amplitude_of_a_temperature_is_a_difference(source):
    temperature = source("degC", mean="283.15 K", amplitude="2 K", period=4)
    np.testing.assert_allclose(temperature.over([1, 3]), [12, 8])


def test_a_number_fills_the_water_and_leaves_the_land_zero(source):
    wet = np.array([[[True, False]], [[False, False]]])
    field = source("mmol m-3", target=Target(np.array([0.0, 1, 2]), wet), value="0.002 mol m-3")
    assert field.constant
    np.testing.assert_array_equal(field.at(0), 2.0 * wet)


def test_an_impossible_number_is_refused(source):
    with pytest.raises(InputError, match="ice_fraction: It reaches 40"):
        source(name="ice_fraction", value=40)
