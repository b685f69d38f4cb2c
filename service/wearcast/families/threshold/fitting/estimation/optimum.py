"""Finding the maximum of an objective, and its curvature there."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from wearcast.errors import InputError
from wearcast.families.threshold.fitting.estimation.likelihood import Objective, Precision
from wearcast.families.threshold.fitting.estimation.priors import spreads
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.conditioning import quadrature
from wearcast.numerics.arrays import Array, Floats
from wearcast.numerics.gaussian import even_points

_SPREADS = ((0.6, 48), (1.5, 384))  # of trial starts: how wide, in prior sd, and how many
_CLOSE_ENOUGH = 1e-4  # a gain in log density that changes no figure
_EXPLORED = 0.01  # and one that changes no choice between optima
_LEVEL_STEPS = 5  # over which so little is gained, unless good axes make two enough
_L_BFGS = {"maxcor": 25, "maxfun": 600, "ftol": 1e-13, "maxls": 12}
_GRADIENT, _WALL_HEIGHT = 10, 10  # a level gradient, in tolerances; what an impossible point loses
_PROBE, _WALL = 0.2, 0.3  # curvature is taken over so many sd, and so much less beside a wall
_ROUNDS, _SETTLED = 8, 1.5  # of measuring it, until no axis changes by more than this in logs
_FIRST_CURVATURE = 10  # added to the first guess, so that no probe leaves the prior's bulk


@dataclass(frozen=True, eq=False)
class Optimum:
    point: Floats
    value: float
    converged: bool


def bounds(system: System) -> Floats:
    """(side, parameter)."""
    return np.array([each.bounds for each in system.parameters.values()]).T


def maximise_from(
    objective: Objective,
    start: Floats,
    tolerance: float = _CLOSE_ENOUGH,
    axes: Floats | None = None,
) -> Optimum:
    """Go uphill until steps gain less than `tolerance`. Good `axes` make that quick."""
    limits = bounds(objective.system)
    if objective.prior is not None:
        limits = np.array([[-np.inf], [np.inf]]) + 0 * limits
    along = np.eye(start.size) if axes is None else axes
    best, gains = Optimum(start, -np.inf, False), [np.inf]

    def downhill(position: Floats) -> tuple[float, Floats]:
        nonlocal best
        point = start + along @ position
        value, gradient = objective.value_and_gradient(point)
        if not np.isfinite(gradient).all():  # a wall: a high value sends the search back
            return _WALL_HEIGHT + abs(best.value) - best.value, 0 * position
        if value > best.value:
            gains.append(value - best.value)
            best = Optimum(point, value, False)
        return -value, -gradient @ along

    def stop_when_level(_: Floats) -> None:
        if sum(gains[-(_LEVEL_STEPS if axes is None else 2) :]) < tolerance:
            raise StopIteration

    box = None if axes is not None else optimize.Bounds(*(limits - start))
    settings = {"options": _L_BFGS | {"gtol": _GRADIENT * tolerance}, "callback": stop_when_level}
    result = optimize.minimize(downhill, 0 * start, (), "L-BFGS-B", True, bounds=box, **settings)
    return replace(best, converged=result.status != 1 and bool(np.isfinite(best.value)))


def starting_points(objective: Objective, count: int) -> Floats:
    """(start, parameter): the typical values if they are possible, then the best of a spread."""
    size = len(objective.system.parameters)
    typical = np.zeros((size, 1)) if objective.prior is None else objective.prior.mean[:, None]
    usable = np.isfinite(objective.values(typical)[0])
    if usable and count == 1:
        return typical.T
    for reach, tries in _SPREADS:
        scores = special.ndtri(even_points(tries, size)).T
        points = np.clip((reach * scores.T * spreads(objective.system)), *bounds(objective.system))
        values = objective.values(points.T)
        ranked = [points[at] for at in np.argsort(-values) if np.isfinite(values[at])]
        if usable or ranked:
            return np.array([typical[:, 0]] * int(usable) + ranked)[:count]
    raise _indescribable(objective.system)


def maximise(
    objective: Objective,
    starts: int,
    tolerance: float = _CLOSE_ENOUGH,
    near: Mapping[str, float] | None = None,
) -> Optimum:
    """The highest of the optima reached from several starts, or from `near` if that is possible.

    `near` has the coordinates of a like model, by name.
    """
    quick, coarse = objective.quick, max(tolerance, _EXPLORED)
    points = _warm_start(quick, near) if near else ()
    points = points if len(points) else starting_points(quick, starts)
    optima = [maximise_from(replace(quick), point, coarse) for point in points]
    best = max(optima, key=lambda optimum: optimum.value)
    if not np.isfinite(best.value):
        raise _indescribable(objective.system)
    if objective.precision is Precision.QUICK:
        return best
    return maximise_from(objective.cheapest(best.point), best.point, tolerance)


def _warm_start(objective: Objective, near: Mapping[str, float]) -> Floats:
    """One (start, parameter), or none if the typical values are likelier."""
    own = np.array([near.get(name, 0.0) for name in objective.system.parameters])
    warm, typical = objective.values(np.column_stack([own, 0 * own]))
    return own[None][: int(warm > typical)]


def axes_at(objective: Objective, point: Floats) -> Array:
    """Principal axes of the normal approximation, one standard deviation long, as columns.

    Along a ridge or a wall the curvature says nothing, so no axis outgrows the default prior.
    """
    objective.value_and_gradient(point)
    widths = spreads(objective.system)
    axes = guessed_axes(objective.system, objective.unit_gradients(point))
    offsets, _, to_curvature = quadrature.stencil(point.size)
    for _ in range(_ROUNDS):
        values = objective.values(point[:, None] + _PROBE * axes @ offsets)
        if not np.isfinite(values).all():
            walled = np.abs(offsets[:, ~np.isfinite(values)]).any(axis=1)
            axes = axes * np.where(walled, _WALL, 1.0)
            continue
        curvature = (to_curvature @ (values - values[0])).reshape(point.size, -1) / _PROBE**2
        back = np.linalg.inv(axes) * widths
        before, axes = axes, _principal(back.T @ curvature @ back, widths)
        if np.abs(np.log(np.linalg.svdvals(np.linalg.solve(before, axes)))).max() < _SETTLED:
            break
    return axes


def guessed_axes(system: System, unit_gradients: Floats) -> Array:
    """From the spread of the units' gradients, as Berndt, Hall, Hall and Hausman's (1974)."""
    widths = spreads(system)
    gradients = unit_gradients * widths
    return _principal(gradients.T @ gradients + _FIRST_CURVATURE * np.eye(widths.size), widths)


def _principal(curvature: Floats, widths: Floats) -> Array:
    sharpness, directions = np.linalg.eigh(curvature)
    return widths[:, None] * directions / np.sqrt(np.maximum(sharpness, 1.0))


def _indescribable(system: System) -> InputError:
    for each in system.characteristics:
        if each.model.form == "level":
            return each.running_backwards()
    return InputError(
        f"No values of the parameters of {each.model.id} give these readings any chance. "
        "Check their units, or try wiener-power-speed.",
        "model",
    )
