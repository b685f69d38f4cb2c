"""Finding the top of an objective, and how sharply it falls away."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, special

from wearcast.errors import InputError
from wearcast.fitting.likelihood import Objective
from wearcast.fitting.priors import spreads
from wearcast.models import quadrature
from wearcast.models.arrays import Array, Floats
from wearcast.models.gaussian import even_points
from wearcast.models.system import System

_SCOUTS = 48
_PROBE = 0.2
"""Curvature is taken over this many standard deviations."""


@dataclass(frozen=True, eq=False)
class Peak:
    point: Floats
    value: float
    converged: bool


def bounds(system: System) -> Floats:
    """(side, parameter)."""
    return np.array([each.bounds for each in system.parameters.values()]).T


def climb(
    objective: Objective, start: Floats, tolerance: float = 1e-4, axes: Floats | None = None
) -> Peak:
    """Go uphill until steps gain less than `tolerance`. Good `axes` make that quick."""
    limits = bounds(objective.system)
    if objective.prior is not None:
        limits = np.array([[-np.inf], [np.inf]]) + 0 * limits
    along = np.eye(start.size) if axes is None else axes
    best, gains = Peak(start, -np.inf, False), [np.inf]

    def downhill(position: Floats) -> tuple[float, Floats]:
        nonlocal best
        point = start + along @ position
        value, gradient = objective.value_and_gradient(point)
        if not np.isfinite(gradient).all():  # a wall: a high value sends the search back
            return 10 + abs(best.value) - best.value, 0 * position
        if value > best.value:
            gains.append(value - best.value)
            best = Peak(point, value, False)
        return -value, -gradient @ along

    def stop_when_level(_: Floats) -> None:
        if sum(gains[-(5 if axes is None else 2) :]) < tolerance:
            raise StopIteration

    box = None if axes is not None else optimize.Bounds(*(limits - start))
    settings = {"maxcor": 25, "maxfun": 600, "ftol": 1e-13, "gtol": 10 * tolerance, "maxls": 12}
    result = optimize.minimize(
        downhill,
        0 * start,
        jac=True,
        method="L-BFGS-B",
        bounds=box,
        options=settings,
        callback=stop_when_level,
    )
    return replace(best, converged=result.status != 1 and bool(np.isfinite(best.value)))


def starting_points(objective: Objective, count: int) -> Floats:
    """(start, parameter): the typical values if they are possible, then the best of a spread."""
    size = len(objective.system.parameters)
    typical = np.zeros((size, 1)) if objective.prior is None else objective.prior.mean[:, None]
    usable = np.isfinite(objective.values(typical)[0])
    if usable and count == 1:
        return typical.T
    for reach, scouts in ((0.6, _SCOUTS), (1.5, 8 * _SCOUTS)):
        scores = special.ndtri(even_points(scouts, size)).T
        points = np.clip((reach * scores.T * spreads(objective.system)), *bounds(objective.system))
        values = objective.values(points.T)
        ranked = [points[at] for at in np.argsort(-values) if np.isfinite(values[at])]
        if usable or ranked:
            return np.array([typical[:, 0]] * int(usable) + ranked)[:count]
    raise _indescribable(objective.system)


def summit(objective: Objective, starts: int, tolerance: float = 1e-4) -> Peak:
    """The highest of the peaks above several starting points."""
    peaks = [climb(replace(objective), at, tolerance) for at in starting_points(objective, starts)]
    best = max(peaks, key=lambda peak: peak.value)
    if not np.isfinite(best.value):
        raise _indescribable(objective.system)
    return best


def axes_at(objective: Objective, point: Floats) -> Array:
    """Principal axes of the normal approximation, one standard deviation long, as columns.

    Along a ridge or a wall the curvature says nothing, so no axis outgrows the default prior.
    """
    objective.value_and_gradient(point)
    widths = spreads(objective.system)
    offsets, _, to_curvature = quadrature.stencil(point.size)
    pulls = objective.unit_gradients(point) * widths  # their spread is a first guess at curvature
    axes = _principal(pulls.T @ pulls + 10 * np.eye(point.size), widths)
    for _ in range(8):
        values = objective.values(point[:, None] + _PROBE * axes @ offsets)
        if not np.isfinite(values).all():
            walled = np.abs(offsets[:, ~np.isfinite(values)]).any(axis=1)
            axes = axes * np.where(walled, 0.3, 1.0)
            continue
        curvature = (to_curvature @ (values - values[0])).reshape(point.size, -1) / _PROBE**2
        back = np.linalg.inv(axes) * widths
        before, axes = axes, _principal(back.T @ curvature @ back, widths)
        if np.abs(np.log(np.linalg.svdvals(np.linalg.solve(before, axes)))).max() < 1.5:
            break
    return axes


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
