"""Whether a fitted model's typical path agrees with its readings, and leads to failure."""

import numpy as np

from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.numerics.arrays import Floats

_MOST = 0.8  # of the units must have been read at a time, since the last to be read are the slow
_FEWEST_UNITS = 3
_FAR = 0.1  # of the fleet's rise
_TIMES = 24
_EVER = 30  # times the fleet's ages


def contradicts(problem: Problem, point: Floats) -> bool:
    """Whether at some time every unit is far to the same side of the typical path."""
    system, data = problem.system, problem.observations
    if data.units < _FEWEST_UNITS:
        return False
    typical = system.personalise(system.decode(point[:, None]), np.zeros(len(system.effects)))
    for index, (each, own) in enumerate(zip(system.characteristics, typical, strict=True)):
        panel = data.panels[index]
        excess = (panel.changes - each.model.increments(own, panel).mean)[:, 0, :, 0].cumsum(axis=0)
        times = np.linspace(each.scale.start, each.scale.end, _TIMES)
        misses = np.array(
            [
                np.interp(times, path.times, np.append(0, column[: path.steps]), np.nan, np.nan)
                for path, column in zip(
                    (unit[index] for unit in problem.paths), excess.T, strict=True
                )
            ]
        )
        read = misses[:, np.isfinite(misses).mean(axis=0) >= _MOST]
        nearest = np.maximum(np.nanmin(read, axis=0), -np.nanmax(read, axis=0))
        if nearest.max(initial=0.0) > _FAR * each.scale.rise:
            return True
    return False


def levels_off(problem: Problem, point: Floats, threshold: float) -> bool:
    """Whether the typical path of the only characteristic stays short of the threshold."""
    system, (each,) = problem.system, problem.system.characteristics
    (own,) = system.personalise(system.decode(point[:, None]), np.zeros(len(system.effects)))
    whole = Path(np.array([each.start.time, _EVER * each.scale.end]), np.zeros(2))
    rise = each.model.increments(own, Panel.of([whole])).mean.item()
    return bool(each.level(each.start.value) + rise < each.level(threshold))
