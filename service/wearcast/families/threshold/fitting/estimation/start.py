"""Where the units of an accelerated test began, when they were first read some time later.

By then the hotter units have worn more, so the fleet's first readings are no start for a unit at
another stress. The fitted model takes each unit back to time 0, where stress has done nothing.
"""

from dataclasses import replace

import numpy as np

from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.characteristic import Start
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.conditioning import quadrature
from wearcast.numerics.arrays import Floats


def started_at_zero(problem: Problem, point: Floats) -> System:
    system = problem.system
    if not (first := system.characteristics[0].model).stress and not first.factors:
        return system
    p = system.decode(point[:, None])
    scores = quadrature.locate(system, p, problem.observations).centre[:, None]
    parts = list(system.characteristics)
    for index, (each, own) in enumerate(zip(parts, system.personalise(p, scores), strict=True)):
        paths = [unit[index] for unit in problem.paths]
        before = [
            each.under(Path(np.append(0, x.times[0]), np.zeros(2)), unit.duty, unit.covariates)
            for x, unit in zip(paths, problem.fleet.units, strict=True)
        ]
        law = each.model.increments(own, Panel.of(before))
        read = [each.name in unit.trajectories for unit in problem.fleet.units]
        levels = (np.array([path.levels[0] for path in paths]) - np.ravel(law.mean))[read]
        variances = np.ravel(law.variance + 0 * law.mean)[read]
        # Units that had worn little say the most.
        weights = 1 / (variances + levels.var())
        if each.start.time > 0 and np.isfinite(levels * weights).all():
            level = np.average(levels, weights=weights)
            excess = (levels - level) ** 2 - variances
            sd = np.sqrt(max(np.average(excess, weights=weights**2), 0.0))
            value = float(each.value(level))
            spread = float(sd * (value if each.model.logarithmic else 1))
            parts[index] = replace(each, start=Start(0.0, value, spread))
    return replace(system, characteristics=tuple(parts))
