"""The transport in NumPy. fortran/transport/ explains the methods."""

import numpy as np

from coupling.hosts.transport.mesh import Array, X, Y, Z, lower, ratio, upper


def transport(
    dt: float, area: Array, volume: Array, flow: Array, conductance: Array, diffusivity: Array, tracers: Array
) -> None:
    """Advect and diffuse along x and y, advect along z, and mix."""
    wet = volume > 0
    values = np.where(wet, tracers, 0.0)
    swept = _sweep(values, X, volume, dt * flow[0], dt * conductance[0])
    swept = _sweep(values, Y, swept, dt * flow[1], dt * conductance[1])
    sinking = np.zeros((len(volume) + 1, *area.shape))
    for level in reversed(range(len(volume))):
        sinking[level] = wet[level] * (sinking[level + 1] + (volume[level] - swept[level]))
    _sweep(values, Z, swept, sinking[:-1], np.zeros_like(volume))
    above = lower(volume, Z)
    _mix(
        values, volume, np.where(wet & (above > 0), ratio(2 * dt * diffusivity * area**2, above + volume), 0)
    )
    np.copyto(tracers, values, where=wet)


def _sweep(values: Array, axis: int, volume: Array, moved: Array, exchanged: Array) -> Array:
    """Move tracers in place by the water that crosses each face along one axis; return the new volumes."""
    jump = (values - lower(values, axis)) * (np.minimum(volume, lower(volume, axis)) > 0)
    next_jump, next_moved = upper(jump, axis), upper(moved, axis)
    central = ratio(volume, volume + 0.5 * (lower(volume, axis) + upper(volume, axis))) * (jump + next_jump)
    slope = np.clip(
        central,
        2 * np.minimum(np.maximum(jump, next_jump), 0),
        2 * np.maximum(np.minimum(jump, next_jump), 0),
    )
    to_lower, to_upper = np.maximum(-moved, 0), np.maximum(next_moved, 0)
    excess = lower(0.5 * to_upper * (1 - ratio(to_upper, volume)) * slope, axis)
    excess += 0.5 * to_lower * (1 - ratio(to_lower, volume)) * slope
    gain = (np.maximum(-next_moved, 0) + upper(exchanged, axis)) * next_jump
    gain -= (np.maximum(moved, 0) + exchanged) * jump
    volume = np.where(volume > 0, volume + (moved - next_moved), 0.0)
    values += ratio(1.0, volume) * (gain + (excess - upper(excess, axis)))
    return volume


def _mix(values: Array, volume: Array, exchanged: Array) -> None:
    """Backward Euler for the exchange through each top face."""
    from_below = np.zeros_like(volume)
    mixed = volume[0]
    for level in range(1, len(volume)):
        from_below[level - 1] = ratio(exchanged[level], mixed + exchanged[level])
        coupled = mixed * from_below[level - 1]
        mixed = volume[level] + coupled
        values[:, level] += ratio(coupled, mixed) * (values[:, level - 1] - values[:, level])
    for level in reversed(range(len(volume) - 1)):
        values[:, level] += from_below[level] * (values[:, level + 1] - values[:, level])


def tensor_diffusion(
    dt: float, volume: Array, conductance: Array, scale: Array, cross: Array, tracers: Array
) -> None:
    """An explicit step of all the tensor's terms but zz."""
    values = np.where(volume > 0, tracers, 0.0)
    axes = X, Y, Z
    jumps = [values - lower(values, axis) for axis in axes]
    x, y, z = (scale[n] * jumps[n] + upper(scale[n] * jumps[n], axis) for n, axis in enumerate(axes))
    xy, xz, yz = cross
    cross_fluxes = xy * y + xz * z, xy * x + yz * z, xz * x + yz * y
    for axis, jump, cross_flux, size, along in zip(
        axes, jumps, cross_fluxes, scale, (*conductance, 0.0), strict=True
    ):
        flux = along * jump + size * (lower(cross_flux, axis) + cross_flux) / 4
        values += ratio(dt, volume) * (upper(flux, axis) - flux)
    np.copyto(tracers, values, where=volume > 0)
