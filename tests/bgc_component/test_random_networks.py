"""Random balanced reaction networks: conservative, positive, and the same on both back ends."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bgc_component as bgc

DAY = 86400.0


def random_network(seed):
    """Dissolved elements and compounds of them. Whatever a process lacks or leaves over is dissolved."""
    rng = np.random.default_rng(seed)
    elements, compounds = rng.integers(1, 4), rng.integers(2, 5)
    contents = np.vstack([np.eye(elements), rng.choice([0, 1 / 16, 0.3, 1, 6.625], (compounds, elements))])
    contents[elements:, 0] += 0.5
    model = bgc.Model(f"random_{seed}")
    half = model.parameter("half", 10 ** rng.uniform(-3, 0), "mmol m-3", minimum=0)
    tracers = [
        model.tracer(
            f"c{n}", "mmol m-3", contains={f"e{e}": amount for e, amount in enumerate(row) if amount}
        )
        for n, row in enumerate(contents)
    ]
    for p in range(rng.integers(3, 8)):
        changes = np.zeros(len(tracers))
        involved = elements + rng.choice(compounds, rng.integers(1, min(compounds, 3) + 1), replace=False)
        changes[involved] = rng.choice([-1, -0.4, 0.7, 1], len(involved))
        changes[:elements] = -changes @ contents
        changes[np.abs(changes) < 1e-12] = 0
        speed = model.parameter(f"k{p}", 10 ** rng.uniform(-2, 1), "d-1", minimum=0)
        limits = [bgc.monod(tracers[n], half) for n in np.flatnonzero(changes < 0)]
        limit = bgc.liebig(*limits) if rng.random() < 0.5 else np.prod(limits)
        driver, other = (tracers[n] for n in rng.choice(len(tracers), 2, replace=False))
        # Some rates have either sign, and then do not vanish with the tracers that they draw on.
        rate = speed * limit * (driver - other if rng.random() < 0.2 else driver)
        model.process(f"p{p}", rate, {tracers[n]: changes[n] for n in np.flatnonzero(changes)})
    return model, contents


def random_cells(seed, tracers, cells=200):
    rng = np.random.default_rng(seed)
    return 10 ** rng.uniform(-6, 1, (tracers, cells)) * (rng.random((tracers, cells)) > 0.15)


def advanced(component, start, dt, **options):
    values = start.copy()
    component.advance(dict(zip(component.tracers, values, strict=True)), dt, **options)
    return values


def check_positive_and_conservative(component, contents, start):
    for scheme in ("mprk22", "mprk43"):
        # In 100 days a cycle of flows turns its tracers over many times, each with its round-off.
        for dt, slack in ((600, 0), (DAY, 0), (100 * DAY, 1e-9)):
            end = advanced(component, start, dt, scheme=scheme, substeps=2)
            before, after = contents.T @ start, contents.T @ end
            assert end.min() >= 0, (scheme, dt)
            assert (np.abs(after - before) <= 1e-12 * before + slack * start.sum(axis=0) + 1e-20).all(), (
                scheme,
                dt,
            )


@pytest.mark.parametrize("seed", range(40))
def test_patankar_schemes_are_positive_and_conservative_at_any_step(seed):
    model, contents = random_network(seed)
    component = bgc.Component(model, backend="numpy")
    check_positive_and_conservative(component, contents, random_cells(seed, len(contents)))


@pytest.mark.parametrize("seed", [0, 4])
def test_the_kernel_equals_the_reference(seed):
    model, contents = random_network(seed)
    both = [bgc.Component(model, backend=backend) for backend in ("fortran", "numpy")]
    check_positive_and_conservative(both[0], contents, random_cells(seed, len(contents)))
    start = np.random.default_rng(seed).uniform(0.5, 5, (len(contents), 50))
    state = dict(zip(model.tracers, start, strict=True))
    assert_allclose(*(list(each.get_rates(state).values()) for each in both), rtol=1e-11, atol=1e-18)
    assert_allclose(*(each.get_jacobian(state) for each in both), rtol=1e-10, atol=1e-18)
    for scheme in ("euler", "rk4", "backward_euler", "mprk22", "mprk43"):
        for substeps in (3, "auto"):
            ends = [advanced(each, start, 600, scheme=scheme, substeps=substeps) for each in both]
            assert_allclose(*ends, rtol=1e-9, atol=1e-12, err_msg=f"{scheme} {substeps}")
            assert_allclose(contents.T @ ends[0], contents.T @ start, rtol=1e-13)
