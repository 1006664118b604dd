"""Sverdrup's critical depth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import lambertw

import bgc_component as bgc


def test_the_check_value():
    depth = bgc.critical_depth(surface_par=40, attenuation=0.08, slope=0.006, loss=0.12)
    assert depth == pytest.approx(19.9203, abs=5e-5)


def test_arrays_agree_with_the_closed_form():
    growth, attenuation = np.geomspace(1.01, 1e6, 30), np.array([[0.02], [0.5]])
    expected = (growth + lambertw(-growth * np.exp(-growth)).real) / attenuation
    assert_allclose(bgc.critical_depth(growth, attenuation, 1, 1), expected, rtol=1e-11)


def test_growth_that_barely_exceeds_loss_gives_a_thin_layer():
    assert bgc.critical_depth(1 + 1e-8, 0.1, 1, 1) == pytest.approx(2e-8 / 0.1, rel=1e-6)


def test_no_depth_blooms_in_dim_light_and_every_depth_without_loss_or_attenuation():
    depths = bgc.critical_depth([0, 1, 2, 4, 4, np.nan], [1, 1, 1, 0, 1, 1], 0.5, [1, 1, 1, 1, 0, 1])
    assert_array_equal(depths, [0, 0, 0, np.inf, np.inf, np.nan])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((40, -0.08, 1, 1), "attenuation is -0.08"), (([1, 2], [1, 2, 3], 1, 1), "do not fit together")],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(bgc.InputError, match=message):
        bgc.critical_depth(*arguments)
