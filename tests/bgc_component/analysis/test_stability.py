"""Time scales, and the limits of explicit and IMEX steps."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import bgc_component as bgc

DAY = 86400.0


@pytest.fixture
def chain():
    """A → B → C at 50 and 0.1 a day, which are also its eigenvalues beside the 0 of the total."""
    model = bgc.Model("chain")
    A, B, C = (model.tracer(name, "mmol m-3", contains={"nitrogen": 1}) for name in "ABC")
    pace = model.input("pace", "d-1", default=1)
    model.process("fast", 50 * pace * A, {A: -1, B: +1})
    model.process("slow", 0.1 * pace * B, {B: -1, C: +1})
    return bgc.Component(model, backend="numpy")


def test_the_time_scales_of_a_chain_are_those_of_its_links(chain):
    scales = bgc.time_scales(chain, {"A": 1, "B": 2, "C": 3})
    found = [scales.fastest, scales.slowest, scales.stiffness_ratio, scales.explicit_step_limit]
    assert_allclose(found, [DAY / 50, DAY / 0.1, 500, DAY / 25], rtol=1e-12)


def test_land_and_still_cells_have_no_time_scale_and_nan_stays_nan(chain, fill):
    state = fill(chain, (4,), A=[1, 1, np.nan, np.nan])
    scales = bgc.time_scales(chain, state, inputs={"pace": [2, 0, 1, 1]}, wet=[True, True, False, True])
    assert_allclose(scales.fastest, [DAY / 100, np.inf, np.inf, np.nan])
    assert_allclose(scales.stiffness_ratio, [500, 1, 1, np.nan])


def test_the_step_limit_is_set_by_the_uptake_of_a_spent_nutrient(make, fill):
    component = make("stiff_bloom")
    limit = bgc.time_scales(component, fill(component, P=10)).explicit_step_limit
    assert limit == pytest.approx(2 * DAY / (10 / 0.01), rel=1e-4)


@pytest.mark.parametrize(("share", "overshoot"), [(0.99, -0.98), (1.01, -1.02)])
def test_euler_overshoots_by_more_than_it_had_beyond_the_limit(chain, fill, share, overshoot):
    state = fill(chain, A=1)
    chain.advance(
        state, share * bgc.time_scales(chain, state).explicit_step_limit[0], scheme="euler", substeps=1
    )
    assert state["A"] == pytest.approx(overshoot)


def test_imex_is_stable_for_any_decay_while_transport_keeps_its_courant_limit():
    upwind = np.exp(-1j * np.linspace(0, 2 * np.pi, 41))[:, np.newaxis] - 1
    decay = np.array([0, -1e-3, -1 + 5j, -1e9])
    assert np.abs(bgc.imex_amplification(upwind, decay)).max() <= 1 + 1e-15
    assert np.abs(bgc.imex_amplification(1.1 * upwind, decay)).max() == pytest.approx(1.2)


def test_imex_is_singular_or_changes_sign_where_growth_outruns_the_step():
    assert_array_equal(bgc.imex_amplification(-0.5, [-3, 0.5, 1, 2]), [0.125, 1, np.inf, -0.5])
