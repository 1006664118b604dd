"""The steady state of a well-mixed box."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real

import numpy as np
import sympy
from numpy.typing import ArrayLike

from bgc_component.analysis.stability import span
from bgc_component.arrays import Array, readable
from bgc_component.component import Component
from bgc_component.errors import InputError, IntegrationError, suggest
from bgc_component.inputs import InputValues, named_inputs, resolve_inputs
from bgc_component.language.symbolic import IfBelow, Maximum
from bgc_component.reference.formulas import evaluate
from bgc_component.stages.network import PER_BOTTOM, PER_TOP, THICKNESS, Network
from bgc_component.steps import check_option

_HORIZON = 1e11  # s, about 3000 years
_MAX_STEPS = 2000  # of the integration, which never ends where the box cycles
_MAX_ITERATIONS = 400


@dataclass(frozen=True)
class SteadyState:
    """The tracers and pools at which nothing changes, and whether a small disturbance dies away."""

    state: dict[str, float]
    stable: bool


def steady_state(
    component: Component,
    start: Mapping[str, ArrayLike] | None = None,
    *,
    thickness: float | None = None,
    floor: str = "closed",
    supply: Mapping[str, float] | None = None,
    light: str = "mean",
    inputs: InputValues | None = None,
    **standard: ArrayLike | None,
) -> SteadyState:
    """The steady state that a box comes to, or cycles about, under constant inputs.

    `start`, by default the model's initial values, sets the totals of what the box conserves. `supply`
    is in tracer units per second. What sinks leaves through an "open" `floor`. That needs the box's
    `thickness` in metres, as do pools, fluxes per area, and light from `surface_par`, which is the box's
    "mean" or that at its "centre".
    """
    check_option("floor", floor, ("closed", "open"))
    check_option("light", light, ("mean", "centre"))
    network = component._network
    given = named_inputs(network.model, standard, inputs)
    flows = _flows(network, floor == "open", _by_variable("supply", supply, network))
    if "par" not in given and thickness is not None:
        par = {sympy.Symbol("par"): _light(network, light)}
        flows = [(rate.xreplace(par), direction) for rate, direction in flows]
    needed = network.inputs_of(rate for rate, _ in flows)
    geometry = _geometry(thickness, needed)
    values = resolve_inputs(network.model, geometry | given, needed)
    box = _Box(network, flows, {name: _number(name, value) for name, value in values.items()})

    declared = {name: entry.initial for name, entry in (network.model.tracers | network.model.pools).items()}
    c = _by_variable("start", start, network, declared)
    if (c < 0).any():
        raise InputError(f"{network.variables[int(c.argmin())]} starts at {c.min():g}. Give 0 or more.")
    per_volume = np.array([1.0] * len(network.tracers) + [thickness or 1.0] * len(network.pools))
    c = box.settle(box.follow(c / per_volume), np.max(c / per_volume))
    return SteadyState(dict(zip(network.variables, (c * per_volume).tolist(), strict=True)), box.is_stable(c))


def _flows(network: Network, open_floor: bool, supply: Array) -> list[tuple[sympy.Expr, Array]]:
    """Everything that changes the box: rates per volume, and each variable's change with them."""

    def direction(changes: Mapping[str, sympy.Expr]) -> Array:
        return np.array([network.value(sympy.sympify(changes.get(name, 0))) for name in network.variables])

    flows = [(network.cell_rate(entry), direction(entry.stoichiometry)) for entry in network.processes]
    for name, speed in network.sinking.items():
        if open_floor or name in network.settling:
            gain = dict([network.settling[name]]) if name in network.settling else {}
            rate = Maximum(speed, 0) * sympy.Symbol(name) / sympy.Symbol(THICKNESS)
            flows.append((rate, direction({name: -1, **gain})))
    return [*flows, (sympy.S.One, supply)]


def _light(network: Network, light: str) -> sympy.Expr:
    shares = []
    for band in network.bands:
        optical = (band.water + band.shading) * sympy.Symbol(THICKNESS)
        centre = sympy.exp(-optical / 2)
        mean = IfBelow(optical, 1e-5, centre, (1 - sympy.exp(-optical)) / Maximum(optical, 1e-6))
        shares.append(band.share * (centre if light == "centre" else mean))
    return sympy.Symbol("surface_par") * sympy.Add(*shares)


def _geometry(thickness: float | None, needed: set[str]) -> dict[str, ArrayLike]:
    if thickness is None and needed.isdisjoint((THICKNESS, PER_TOP, PER_BOTTOM)):
        return {}
    if not isinstance(thickness, Real) or not 0 < thickness < math.inf:
        raise InputError(f"This box needs a thickness, as a positive number of metres, not {thickness!r}.")
    return {THICKNESS: thickness, PER_TOP: 1 / thickness, PER_BOTTOM: 1 / thickness, "depth": thickness / 2}


def _by_variable(
    what: str,
    given: Mapping[str, ArrayLike] | None,
    network: Network,
    default: Mapping[str, float] | None = None,
) -> Array:
    known = network.tracers if default is None else network.variables
    for name in given or {}:
        if name not in known:
            raise InputError(f"The {what} names {name!r}, which is no tracer. {suggest(name, known)}")
    values = {**(default or {}), **(given or {})}
    return np.array([_number(name, values.get(name, 0)) for name in network.variables])


def _number(name: str, value: ArrayLike) -> float:
    array = readable(name, value)
    if array.size != 1 or not np.isfinite(array).all():
        raise InputError(f"{name} is {value!r:.80}. A box needs one finite number.")
    return float(array.item())


class _Box:
    """The equations dc/dt = directions @ rates(c)."""

    def __init__(
        self, network: Network, flows: list[tuple[sympy.Expr, Array]], inputs: Mapping[str, float]
    ) -> None:
        self._names = network.variables
        self._values = {name: np.float64(value) for name, value in (network.values | dict(inputs)).items()}
        self._rates = [rate for rate, _ in flows]
        self._slopes = [rate.diff(sympy.Symbol(name)) for name in self._names for rate in self._rates]
        self._directions = np.array([direction for _, direction in flows]).T
        self._basis = span(self._directions)

    def follow(self, c: Array) -> Array:
        """Where the box gets to in a long time. Among many steady states, as in the dark, the way decides."""
        from scipy.integrate import LSODA

        def change(_: float, values: Array) -> Array:
            return np.asarray(self._directions @ self._evaluate(self._rates, np.maximum(values, 0)))

        solver = LSODA(change, 0.0, c, _HORIZON, rtol=1e-8, atol=1e-16 * (c.max() or 1.0))
        for _ in range(_MAX_STEPS):
            if solver.status == "running":
                solver.step()
        return np.asarray(np.maximum(solver.y, 0))

    def settle(self, c: Array, size: float) -> Array:
        """Pseudo-transient continuation: linearised backward Euler, in steps that grow until it is Newton's.

        A step that would turn a small, growing population negative is refused, so the search leaves the
        lifeless steady state as the box itself would.
        """
        step = 3600.0
        for _ in range(_MAX_ITERATIONS):
            change, turnover, jacobian = self._linearise(c)
            if (np.abs(change) <= 1e-13 * turnover).all():
                return c
            update, scale = self._update(c, change, jacobian, step), max(size, c.max()) or 1.0
            if (np.abs(update) <= 1e-14 * scale).all() and step * np.abs(jacobian).max() > 1e12:
                return np.where(c > 1e-14 * scale, c, 0.0)  # what is left is dying out
            if ((-0.9 * c - 1e-15 * scale <= update) & (update <= c + scale / 10)).all():
                c, step = np.maximum(c + update, c / 10), min(2 * step, 1e30)
            else:
                step /= 4
        worst = self._names[int(np.argmax(np.abs(change)))]
        raise IntegrationError(
            f"Found no steady state: {worst} keeps changing. A box with a supply needs a way out, such as "
            "floor='open' and plankton that can grow and sink. Otherwise try another start."
        )

    def is_stable(self, c: Array) -> bool:
        growth = np.linalg.eigvals(self._basis.T @ self._linearise(c)[2] @ self._basis)
        return bool((growth.real <= 1e-10 * np.abs(growth).max(initial=0)).all())

    def _linearise(self, c: Array) -> tuple[Array, Array, Array]:
        """The net change, the sum of the gains' and losses' sizes, and the Jacobian."""
        rates, directions = self._evaluate(self._rates, c), self._directions
        slopes = self._evaluate(self._slopes, c).reshape(len(c), -1)
        return directions @ rates, np.abs(directions) @ np.abs(rates), directions @ slopes.T

    def _evaluate(self, formulas: list[sympy.Expr], c: Array) -> Array:
        with np.errstate(all="ignore"):
            values = evaluate(formulas, self._values | dict(zip(self._names, c, strict=True)), ())
        if not np.isfinite(values).all():
            state = ", ".join(f"{name} = {value:g}" for name, value in zip(self._names, c, strict=True))
            raise IntegrationError(f"Found no steady state: the rates have no value at {state}. Check them.")
        return values

    def _update(self, c: Array, change: Array, jacobian: Array, step: float) -> Array:
        """One step, within the directions that keep every conserved total and leave absent tracers absent."""
        from scipy.linalg import null_space

        present = (c > 0) | (change != 0)
        for _ in c:
            present |= (jacobian[:, present] != 0).any(axis=1)
        basis = np.eye(len(c))[:, present] @ null_space(null_space(self._basis.T).T[:, present])
        try:
            matrix = np.eye(basis.shape[1]) / step - basis.T @ jacobian @ basis
            return np.asarray(basis @ np.linalg.solve(matrix, basis.T @ change))
        except np.linalg.LinAlgError:
            return np.full_like(c, np.nan)
