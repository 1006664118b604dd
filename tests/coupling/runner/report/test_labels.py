"""Numbers, units and dates as the page spells them."""

import pytest

from coupling.inputs import Clock
from coupling.report.labels import number, time_ticks, units_label

DAY = 86400.0


@pytest.mark.parametrize(
    ("value", "text"),
    [(-0.0, "0"), (0.9996, "1.00"), (-12345, "−12300"), (99960, "1.00 × 10⁵"), (4.2e-16, "4.20 × 10⁻¹⁶")],
)
def test_a_number_has_three_digits(value, text):
    assert number(value) == text


@pytest.mark.parametrize(
    ("units", "text"), [("umol m-2 s-1", "µmol m⁻² s⁻¹"), ("1e-3", "1e-3"), ("1", "dimensionless")]
)
def test_only_the_powers_of_units_are_raised(units, text):
    assert units_label(units) == text


@pytest.mark.parametrize(("calendar", "april"), [("standard", 91), ("noleap", 90), ("360_day", 90)])
def test_ticks_fall_on_the_months_of_the_runs_calendar(calendar, april):
    ticks = time_ticks(Clock("2000-01-01", calendar), 0, 200 * DAY, most=3)
    assert list(ticks.values()) == ["Jan\n2000", "Apr", "Jul"]
    assert ticks[april * DAY] == "Apr"
