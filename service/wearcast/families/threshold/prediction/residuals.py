"""Residuals, and the check that a unit is like its fleet.

A residual is the model's probability of a smaller change than the one that was read (the
probability integral transform). If the model is true, residuals are uniform and their probits
standard normal.
"""

from functools import partial
from itertools import combinations

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.copulas import inside
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning.laplace import find_laplace
from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import Array, Floats, Params
from wearcast.prognosis.residuals import Dependence, Residuals

# A unit is unlike the fleet if one of its effects is this many standard deviations from the fleet's
# mean. Fewer than 1 % of a fleet's own units pass this limit or either of the next two.
_EFFECT_LIMIT = 3.5
# It is also unlike the fleet if the mean of its residuals' probits is this many standard errors
# out.
_TREND_LIMIT = 3.5
# It is also unlike the fleet if any one residual's probit is beyond this.
_STEP_LIMIT = 5.0
# With fewer effective draws than this, a unit's bounds are visibly too narrow.
_FEWEST_EFFECTIVE_DRAWS = 15
# A small tier has few to begin with, so it is enough that a unit keeps this share of them.
_SHARE_OF_DRAWS_TO_KEEP = 0.5
# Effects are located to this share of their standard deviation, which moves no residual visibly.
_MODE_TOLERANCE = 0.1


def unit_checks(scenarios: Scenarios) -> list[list[Notice]]:
    """Return each unit's doubts. Its residuals are those of its likeliest scenario."""
    system, data = scenarios.system, scenarios.observations
    units = np.arange(data.units)
    draw = scenarios.likeliest_draws
    node = scenarios.node_weights[:, units, draw].argmax(axis=0)
    p = {name: values[draw, None] for name, values in scenarios.draws.values.items()}
    residuals = _residuals(
        system, p, scenarios.scores[:, node, units, draw][:, None, :, None], data
    )
    mean_scores = (scenarios.scores * scenarios.weights).sum(axis=(1, 3))
    far_out_by_effect = iter(np.abs(mean_scores) > _EFFECT_LIMIT)

    notices: list[list[Notice]] = [[] for _ in units]
    for characteristic, uniform, panel in zip(
        system.characteristics, residuals, data.panels, strict=True
    ):
        probits = np.where(panel.real, special.ndtri(uniform), 0.0)[:, 0, :, 0]
        trend = probits.sum(axis=0) / np.sqrt(np.maximum(panel.real.sum(axis=0)[0, :, 0], 1))
        checks = {
            f"its {effect.target} is far out": next(far_out_by_effect)
            for effect in characteristic.model.effects
        }
        checks["it degrades much faster"] = trend > _TREND_LIMIT
        checks["it degrades much more slowly"] = trend < -_TREND_LIMIT
        checks["one step is far out"] = np.abs(probits).max(axis=0, initial=0) > _STEP_LIMIT
        for unit in np.flatnonzero(np.any(list(checks.values()), axis=0)).tolist():
            how = "; ".join(reason for reason, failed in checks.items() if failed[unit])
            notices[unit].append(notice("unlike_population", system.label(characteristic), how=how))

    if len(scenarios.draws) > _FEWEST_EFFECTIVE_DRAWS:
        fewest = min(
            _FEWEST_EFFECTIVE_DRAWS, _SHARE_OF_DRAWS_TO_KEEP * scenarios.tier_effective_draws
        )
        for unit in np.flatnonzero(scenarios.effective_draws < fewest).tolist():
            notices[unit].append(notice("few_draws", count=scenarios.effective_draws[unit]))
    return notices


def fleet_residuals(system: System, p: Params, data: Observations) -> Residuals:
    """Return a fleet's residuals at one value of the parameters, with effects at their modes."""
    scores = find_laplace(system, p, data, tolerance=_MODE_TOLERANCE).centre[:, None]
    residuals = _residuals(system, p, scores, data)
    size = len(residuals)
    by_characteristic = {
        characteristic.name: uniform.T[panel.real.T]
        for characteristic, uniform, panel in zip(
            system.characteristics, residuals, data.panels, strict=True
        )
    }
    paired = np.zeros((size, 0))
    if data.shared is not None:
        aligned = [data.aligned(index, residuals[index])[:, 0, :, 0] for index in range(size)]
        paired = np.array(aligned)[:, data.shared[0] >= 0]
    copula_parameters = {name: float(value[0]) for name, value in system.joining(p).items()}
    dependences = []
    for positions in combinations(range(size), 2):
        of_pair = system.copula.pair(copula_parameters, size, *positions)
        dependences.append(
            Dependence(
                positions=positions,
                copula=system.copula_name,
                kendall_tau=system.copula.kendall_tau(of_pair),
                log_density=partial(system.copula.log_density, of_pair),
            )
        )
    return Residuals(by_characteristic, paired, tuple(dependences))


def _residuals(system: System, p: Params, scores: Floats, data: Observations) -> list[Array]:
    """Return each characteristic's (step, 1, unit, 1) residuals, given the units' effects."""
    parts = zip(system.characteristics, system.personalise(p, scores), data.panels, strict=True)
    return [
        inside(characteristic.model.predictive(parameters, panel).cdf(panel.changes))
        for characteristic, parameters, panel in parts
    ]
