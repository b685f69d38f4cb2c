"""Finding the maximum of an objective, by L-BFGS-B from one start or from several.

Points are in the parameters' unit-free coordinates, where 0 is the typical value. Every tolerance
is a gain in log density.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from wearcast.errors import InputError
from wearcast.families.threshold.fitting.estimation.likelihood import Objective, Precision
from wearcast.families.threshold.fitting.estimation.priors import default_spreads
from wearcast.families.threshold.laws.system import System
from wearcast.numerics.arrays import Floats
from wearcast.numerics.gaussian import even_points


class _Scatter(NamedTuple):
    """A cloud of trial starts around the typical values."""

    width_in_prior_sd: float
    trials: int


# Starts are picked from the first cloud. The wide one is tried only if none of those is possible.
_SCATTERS = (
    _Scatter(width_in_prior_sd=0.6, trials=48),
    _Scatter(width_in_prior_sd=1.5, trials=384),
)
# By default a search stops at gains below this, which change no figure that is reported.
_DEFAULT_TOLERANCE = 1e-4
# Each of several starts is followed only to gains below this, which change no choice among them.
_EXPLORING_TOLERANCE = 0.01
# A search stops when this many improvements together gain less than its tolerance. It takes
# several, because L-BFGS creeps along a ridge until it has learned the curvature.
_IMPROVEMENTS_TO_JUDGE = 5
# Along axes that already hold the curvature, this many are enough.
_IMPROVEMENTS_TO_JUDGE_ALONG_AXES = 2
# A search also stops where no slope is above this many times its tolerance.
_LEVEL_SLOPE_IN_TOLERANCES = 10
# An impossible point is given a value at least this far below the best so far. L-BFGS cannot take
# an infinite one, and a finite wall sends its line search back.
_WALL_HEIGHT = 10
# L-BFGS-B remembers more steps than any model has parameters, and gives up after 600 evaluations or
# 12 in one line search. Its own relative test is all but off, since the tolerances here are
# absolute.
_L_BFGS_OPTIONS = {"maxcor": 25, "maxfun": 600, "maxls": 12, "ftol": 1e-13}
# SciPy returns this status when the evaluations have run out.
_OUT_OF_EVALUATIONS = 1


@dataclass(frozen=True, eq=False, kw_only=True)
class Optimum:
    point: Floats
    value: float
    converged: bool


def coordinate_bounds(system: System) -> Floats:
    """Return a row of the lowest coordinates that a search may try, and a row of the highest."""
    return np.array([parameter.bounds for parameter in system.parameters.values()]).T


def maximise(
    objective: Objective,
    starts: int,
    tolerance: float = _DEFAULT_TOLERANCE,
    near: Mapping[str, float] | None = None,
) -> Optimum:
    """Return the highest of the optima that are reached from several starts.

    `near` has the coordinates of a similar model, by name. If they are likelier than the typical
    values, they are the only start. Starts are followed at the quick precision, and the best is
    then refined at the objective's own.
    """
    quick = objective.quick
    warm_start = _warm_start(quick, near) if near else None
    points = _starting_points(quick, starts) if warm_start is None else [warm_start]
    exploring_tolerance = max(tolerance, _EXPLORING_TOLERANCE)
    # Each start gets its own copy of the objective, which remembers the units' modes on its way.
    optima = [maximise_from(objective.quick, point, exploring_tolerance) for point in points]
    best = max(optima, key=lambda optimum: optimum.value)
    if not np.isfinite(best.value):
        raise _impossible_readings_error(objective.system)
    if objective.precision is Precision.QUICK:
        return best
    return maximise_from(objective.cheapest_at(best.point), best.point, tolerance)


def maximise_from(
    objective: Objective, start: Floats, tolerance: float, axes: Floats | None = None
) -> Optimum:
    """Go uphill from a start until the steps gain less than the tolerance.

    The search is much quicker along the `axes` of a normal approximation. It then has no bounds,
    and nor does it need any under a prior.
    """
    directions = np.eye(start.size) if axes is None else axes
    judged = _IMPROVEMENTS_TO_JUDGE if axes is None else _IMPROVEMENTS_TO_JUDGE_ALONG_AXES
    best = Optimum(point=start, value=-np.inf, converged=False)
    gains = [np.inf]

    def loss_and_gradient(displacement: Floats) -> tuple[float, Floats]:
        nonlocal best
        point = start + directions @ displacement
        value, gradient = objective.value_and_gradient(point)
        if not np.isfinite(gradient).all():
            return _WALL_HEIGHT + abs(best.value) - best.value, np.zeros_like(displacement)
        if value > best.value:
            gains.append(value - best.value)
            best = Optimum(point=point, value=value, converged=False)
        return -value, -gradient @ directions

    def stop_when_level(displacement: Floats) -> None:
        if sum(gains[-judged:]) < tolerance:
            raise StopIteration

    bounds = None
    if axes is None and objective.prior is None:
        bounds = optimize.Bounds(*(coordinate_bounds(objective.system) - start))
    result = optimize.minimize(
        loss_and_gradient,
        x0=np.zeros_like(start),
        method="L-BFGS-B",
        jac=True,
        bounds=bounds,
        callback=stop_when_level,
        options=_L_BFGS_OPTIONS | {"gtol": _LEVEL_SLOPE_IN_TOLERANCES * tolerance},
    )
    converged = result.status != _OUT_OF_EVALUATIONS and bool(np.isfinite(best.value))
    return replace(best, converged=converged)


def _starting_points(objective: Objective, count: int) -> list[Floats]:
    """Return up to `count` possible starts: the prior's mean, and then the best of a scatter."""
    system = objective.system
    size = len(system.parameters)
    typical = np.zeros(size) if objective.prior is None else objective.prior.mean
    starts = [typical] if np.isfinite(objective.values(typical[:, None])[0]) else []
    if len(starts) == count:
        return starts
    for scatter in _SCATTERS:
        scores = special.ndtri(even_points(scatter.trials, size))
        points = scatter.width_in_prior_sd * scores * default_spreads(system)
        points = np.clip(points, *coordinate_bounds(system))
        values = objective.values(points.T)
        starts += [points[index] for index in np.argsort(-values) if np.isfinite(values[index])]
        if starts:
            return starts[:count]
    raise _impossible_readings_error(system)


def _warm_start(objective: Objective, near: Mapping[str, float]) -> Floats | None:
    """Return the point at a similar model's coordinates, unless the typical values are likelier."""
    point = np.array([near.get(name, 0.0) for name in objective.system.parameters])
    at_point, at_typical = objective.values(np.column_stack([point, np.zeros_like(point)]))
    return point if at_point > at_typical else None


def _impossible_readings_error(system: System) -> InputError:
    """Return the error for a model under which no parameters that were tried fit the readings."""
    for characteristic in system.characteristics:
        if characteristic.model.form == "level":
            return characteristic.running_backwards()
    models = "+".join(dict.fromkeys(part.model.id for part in system.characteristics))
    return InputError(
        f"No values of the parameters of {models} give these readings any chance. "
        "Check their units, or try wiener-power-speed.",
        "model",
    )
