"""Two checks of a fitted model's typical path: the mean path of a unit with median effects.

A model can score well step by step and still have a path that strays from the readings, or that
never reaches the threshold. Each check takes the coordinates of the fitted parameters as `point`.
"""

import numpy as np

from wearcast.families.threshold.fitting.problem import Problem
from wearcast.families.threshold.laws.panel import Panel, Path
from wearcast.families.threshold.laws.system import System
from wearcast.numerics.arrays import Array, Floats, Params

# With fewer units than this, chance alone often puts them all on one side of the path.
_FEWEST_UNITS = 3
# The path is checked at this many evenly spaced ages, which is enough for a smooth curve.
_AGES_CHECKED = 24
# An age counts only if this share of the units was read around it. The last units to be read are
# the slow ones, which are rightly all below the path.
_LEAST_SHARE_READ = 0.8
# A unit is far from the path if it is more than this share of the fleet's whole rise away.
_FAR_SHARE_OF_RISE = 0.1
# A path is taken never to reach the threshold if it has not by this multiple of the fleet's ages.
_NEVER_IN_FLEET_AGES = 30


def contradicts_readings(problem: Problem, point: Floats) -> bool:
    """Say whether, at some age, every unit is far to the same side of the typical path."""
    if problem.observations.units < _FEWEST_UNITS:
        return False
    typical = _typical_unit(problem.system, point)
    for index, part in enumerate(problem.system.characteristics):
        departures = _departures_from_path(problem, index, typical[index])
        departures = departures[:, np.isfinite(departures).mean(axis=0) >= _LEAST_SHARE_READ]
        all_above_by = np.nanmin(departures, axis=0)
        all_below_by = -np.nanmax(departures, axis=0)
        gap = np.maximum(all_above_by, all_below_by).max(initial=0.0)
        if gap > _FAR_SHARE_OF_RISE * part.scale.rise:
            return True
    return False


def levels_off(problem: Problem, point: Floats, threshold: float) -> bool:
    """Say whether the typical path of the only characteristic stays short of the threshold."""
    (part,) = problem.system.characteristics
    (typical,) = _typical_unit(problem.system, point)
    times = np.array([part.start.time, _NEVER_IN_FLEET_AGES * part.scale.end])
    one_long_step = Panel.of([Path(times, levels=np.zeros(2))])
    rise = part.model.increments(typical, one_long_step).mean.item()
    return bool(part.level(part.start.value) + rise < part.level(threshold))


def _typical_unit(system: System, point: Floats) -> list[dict[str, Array]]:
    """Return a typical unit's parameters for each characteristic."""
    return system.personalise(system.decode(point[:, None]), np.zeros(len(system.effects)))


def _departures_from_path(problem: Problem, index: int, typical: Params) -> Floats:
    """Return how much more each unit had risen than a typical one, since its own first reading.

    The result is (unit, age), for characteristic number `index`. It is NaN outside a unit's
    readings.
    """
    part = problem.system.characteristics[index]
    panel = problem.observations.panels[index]
    excess_changes = (panel.changes - part.model.increments(typical, panel).mean)[:, 0, :, 0]
    ages = np.linspace(part.scale.start, part.scale.end, _AGES_CHECKED)
    departures = []
    for unit, path in enumerate(problem.paths_of(index)):
        at_readings = np.append(0, excess_changes[: path.steps, unit].cumsum())
        departures.append(np.interp(ages, path.times, at_readings, left=np.nan, right=np.nan))
    return np.array(departures)
