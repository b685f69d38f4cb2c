"""Where the units of an accelerated test began, when they were first read some time later.

By then the hotter units have worn more, so the fleet's first readings are no start for a unit at
another stress, or with other covariates. The fitted model takes each unit back to time 0, where
neither has had any effect. The start is the weighted mean of those levels, and its variance is what
is left of their scatter once the process's own has been taken off.
"""

from dataclasses import replace

import numpy as np

from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.characteristic import Start
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.conditioning.laplace import find_laplace
from wearcast.numerics.arrays import Floats, Params


def with_starts_at_time_zero(problem: Problem, point: Floats) -> System:
    """Return the system with its starts moved to time 0, if it has a stress or covariates.

    `point` holds the coordinates of the fitted parameters.
    """
    system = problem.system
    model = system.characteristics[0].model
    if not (model.stress or model.factors):
        return system
    p = system.decode(point[:, None])
    likeliest_scores = find_laplace(system, p, problem.observations).centre[:, None]
    unit_parameters = system.personalise(p, likeliest_scores)
    characteristics = tuple(
        replace(part, start=_start_at_time_zero(problem, index, unit_parameters[index]))
        for index, part in enumerate(system.characteristics)
    )
    return replace(system, characteristics=characteristics)


def _start_at_time_zero(problem: Problem, index: int, unit_parameters: Params) -> Start:
    """Return the start of characteristic number `index`, or its present one if that fails."""
    characteristic = problem.system.characteristics[index]
    if characteristic.start.time <= 0:
        return characteristic.start
    paths = problem.paths_of(index)
    units = problem.fleet.units
    spans_before_reading = []
    for path, unit in zip(paths, units, strict=True):
        span = Path(times=np.append(0, path.times[0]), levels=np.zeros(2))
        spans_before_reading.append(characteristic.under(span, unit.duty, unit.covariates))
    early_rise = characteristic.model.increments(unit_parameters, Panel.of(spans_before_reading))
    means, variances = map(np.ravel, np.broadcast_arrays(early_rise.mean, early_rise.variance))

    was_read = [characteristic.name in unit.trajectories for unit in units]
    levels = (np.array([path.levels[0] for path in paths]) - means)[was_read]
    variances = variances[was_read]
    weights = 1 / (variances + levels.var())  # The units that had worn little say the most.
    if not np.isfinite(levels * weights).all():
        return characteristic.start
    level = np.average(levels, weights=weights)
    excess_variances = (levels - level) ** 2 - variances
    level_sd = np.sqrt(max(np.average(excess_variances, weights=weights**2), 0.0))
    value = float(characteristic.value(level))
    sd = level_sd * value if characteristic.model.logarithmic else level_sd
    return Start(time=0.0, value=value, sd=float(sd))
