import numpy as np
import pytest

from coupling.hosts.rectilinear import Axis, Rectilinear
from coupling.hosts.transport.blend import Blend
from coupling.hosts.transport.mesh import INTERIOR, X, Y, upper
from coupling.hosts.transport.solver import Mixing, TransportSolver
from coupling.hosts.transport.stability import Extremes
from coupling.hosts.transport.tiles import Tile

BACKENDS = pytest.mark.parametrize("backend", ["fortran", "numpy"])


def padded(field, tile):
    return field[..., tile.y.clipped, :][..., tile.x.clipped] * tile.inside


def unit_square(thickness, periodic=False):
    ny, nx = thickness.shape[1:]
    tile = Tile.whole(ny, nx, periodic)
    plane = Rectilinear(*(Axis.between(np.linspace(0, 1, n + 1)) for n in (nx, ny)), spherical=False)
    return plane.mesh(tile, padded(thickness, tile))


def no_mixing(mesh):
    return Mixing(np.zeros(mesh.face_area.shape), Blend.of(np.zeros(mesh.wet.shape)))


def random_ocean(seed, cross=False):
    """Land, thin cells and a flow that does not close, at the largest step that the host calls safe."""
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(1, (6, 9, 30), endpoint=True))
    thickness = random.uniform(0.05, 1, shape) * (random.random(shape) > 0.2)
    thickness[0, 0, 0] = 1
    mesh = unit_square(thickness, periodic=seed % 2 == 0)
    flow = padded(random.normal(size=(2, *shape)), mesh.tile) * mesh.face_area * mesh.open
    strength = 10 ** random.uniform(-3, 0) * (seed % 5 != 4)
    mixing = Mixing(
        strength * mesh.area_over_distance()[:2],
        Blend(strength * mesh.wet, -strength * mesh.wet, 0.25),
        padded(strength * random.uniform(-0.5, 0.5, (3, *shape)), mesh.tile) * mesh.wet if cross else None,
    )
    extremes = Extremes(mesh)
    extremes.add_flow(flow)
    extremes.add_mixing(mixing)
    return mesh, flow, mixing, min(extremes.limit().largest_step, 1.0), random


def run(mesh, tracers, dt, flow, mixing, backend="fortran", steps=1):
    solver = TransportSolver(mesh, [mesh.tile], len(tracers), None, backend)
    solver.tracers[...] = tracers
    for _ in range(steps):
        solver.step(dt, Blend(flow / 2, 2 * flow, 0.25), mixing)
    return solver.tracers[:, *INTERIOR]


@BACKENDS
def test_a_wave_carried_round_a_ring_converges_at_second_order(backend):
    errors = []
    for n in (64, 128):
        mesh = unit_square(np.ones((1, 1, n)), periodic=True)
        wave = np.sin(2 * np.pi * (np.arange(n) + 0.5) / n)[None, None, None]
        flow = mesh.face_area * mesh.open * np.reshape([-1, 0], (2, 1, 1, 1))
        after = run(mesh, padded(wave, mesh.tile), 0.4 / n, flow, no_mixing(mesh), backend, int(2.5 * n))
        errors.append(np.abs(after - wave).mean())
    assert np.log2(errors[0] / errors[1]) > 1.9


@pytest.mark.parametrize("plane", ["horizontal", "vertical"])
def test_a_patch_in_solid_rotation_returns_at_second_order(plane):
    errors = []
    for n in (48, 96):
        corners, centres = np.linspace(-0.5, 0.5, n + 1), np.linspace(-0.5, 0.5, 2 * n + 1)[1::2]
        stream = np.pi * np.minimum(corners**2 + corners[:, None] ** 2, 0.48**2)
        along_x, along_other = -np.diff(stream, axis=0)[:, :-1], np.diff(stream, axis=1)[:-1]
        patch = np.exp(-((centres - 0.2) ** 2 + centres[:, None] ** 2) / 0.01)
        if plane == "horizontal":
            mesh = unit_square(np.ones((1, n, n)))
            flow, patch = np.stack([along_x, along_other])[:, None], patch[None, None]
        else:
            mesh = unit_square(np.full((n, 1, n), 1 / n))
            flow, patch = np.stack([along_x, 0 * along_x])[:, :, None], patch[None, :, None]
        start, flow = padded(patch, mesh.tile), padded(flow, mesh.tile)
        errors.append(
            np.abs(run(mesh, start, 1 / (5 * n), flow, no_mixing(mesh), steps=5 * n) - patch).mean()
        )
    assert np.log2(errors[0] / errors[1]) > 1.8


@BACKENDS
def test_the_largest_safe_step_keeps_a_uniform_tracer_and_makes_no_new_extremes(backend):
    for seed in range(40):
        mesh, flow, mixing, dt, random = random_ocean(seed)
        start = [np.full(mesh.wet.shape, 0.3), *random.integers(0, 2, (2, *mesh.wet.shape))]
        start.append(random.random(mesh.wet.shape) ** 4)
        after = run(mesh, start, dt, flow, mixing, backend, steps=3)
        assert (after[0] == 0.3).all()
        assert -1e-15 < after.min() <= after.max() < 1 + 1e-15


def test_the_back_ends_agree():
    for seed in range(30):
        mesh, flow, mixing, dt, random = random_ocean(seed, cross=seed % 3 == 0)
        start = random.random((3, *mesh.wet.shape))
        fortran, numpy = (run(mesh, start, dt, flow, mixing, name, 3) for name in ("fortran", "numpy"))
        np.testing.assert_allclose(fortran, numpy, rtol=0, atol=1e-14)


@BACKENDS
@pytest.mark.parametrize("garbage", [np.nan, 1e20, np.inf])
def test_garbage_on_land_and_in_the_halo_neither_leaks_nor_changes(backend, garbage):
    for seed in range(8):
        mesh, flow, mixing, dt, random = random_ocean(seed, cross=seed > 3)
        wet, clean = mesh.wet[INTERIOR], random.random((1, *mesh.wet.shape))
        dirty = np.full_like(clean, garbage)
        dirty[0][INTERIOR][wet] = clean[0][INTERIOR][wet]
        expected, found = (run(mesh, start, dt, flow, mixing, backend, 2)[0] for start in (clean, dirty))
        np.testing.assert_array_equal(found, np.where(wet, expected, garbage))


@BACKENDS
def test_mass_changes_only_by_what_crosses_the_surface(backend):
    # Water flows from the first column to the second at depth, so it enters one surface and leaves the other.
    mesh = unit_square(np.ones((3, 1, 2)))
    flow = np.zeros(mesh.face_area.shape)
    flow[0, 2, 2, 3] = 0.1
    start = padded(np.array([[[[2.0, 7.0]], [[3.0, 5.0]], [[1.0, 4.0]]]]), mesh.tile)
    after = run(mesh, start, 1.0, flow, no_mixing(mesh), backend)
    assert 0.5 * (after.sum() - start.sum()) == pytest.approx(0.1 * (2.0 - 7.0), rel=1e-13)


@BACKENDS
def test_a_flow_that_closes_and_any_diffusion_conserve_mass(backend):
    for seed in range(12):
        mesh, _, mixing, dt, random = random_ocean(seed, cross=seed > 5)
        corner = mesh.open[0] & mesh.open[1] & np.roll(mesh.open[0], 1, Y) & np.roll(mesh.open[1], 1, X)
        stream = padded(1e-3 * random.random(mesh.wet[INTERIOR].shape), mesh.tile) * corner
        stream = padded(stream[INTERIOR], mesh.tile)
        flow = np.stack([stream - upper(stream, Y), upper(stream, X) - stream])
        start = random.random((1, *mesh.wet.shape))
        after = run(mesh, start, dt, flow, mixing, backend, steps=5)
        volume = mesh.volume[INTERIOR]
        assert (after * volume).sum() == pytest.approx((start[0][INTERIOR] * volume).sum(), rel=1e-14)


@BACKENDS
def test_vertical_mixing_solves_backward_euler(backend):
    random = np.random.default_rng(3)
    thickness, diffusivity, start = (
        random.uniform(0.1, 9, 6),
        10 ** random.uniform(-3, 2, 6),
        random.random(6),
    )
    difference = np.diff(np.eye(6), axis=0)
    exchange = 5.0 * diffusivity[1:] / ((thickness[1:] + thickness[:-1]) / 2)
    expected = np.linalg.solve(np.diag(thickness) + difference.T * exchange @ difference, thickness * start)
    mesh = unit_square(thickness[:, None, None])
    still = np.zeros(mesh.face_area.shape)
    mixing = Mixing(still, Blend.of(padded(diffusivity[:, None, None], mesh.tile)))
    after = run(mesh, start[None, :, None, None], 5.0, still, mixing, backend)
    np.testing.assert_allclose(after.ravel(), expected, rtol=1e-12)
