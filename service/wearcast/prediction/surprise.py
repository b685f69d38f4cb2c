"""Whether a unit's readings look like those of the fleet that the model was fitted to."""

import numpy as np
from scipy import special

from wearcast.errors import Notice
from wearcast.models.copulas import inside
from wearcast.prediction.conditioning import Scenarios
from wearcast.prediction.notices import notice

_EFFECT_LIMIT, _TREND_LIMIT, _STEP_LIMIT = 3.5, 3.5, 5.0
"""In standard deviations. A unit from the fleet trips one less than once in a hundred times."""
_FEW_DRAWS = 15


def surprises(scenarios: Scenarios) -> list[list[Notice]]:
    """For each unit, what is odd about it. Residuals are taken in its likeliest scenario."""
    system, weights = scenarios.system, scenarios.weights
    units = np.arange(len(scenarios.cases))
    found: list[list[Notice]] = [[] for _ in units]
    draw = scenarios.draw_weights.argmax(axis=1)
    node = scenarios.node_weights[:, units, draw].argmax(axis=0)
    p = {name: values[draw, None] for name, values in scenarios.draws.values.items()}
    own = system.personalise(p, scenarios.scores[:, node, units, draw][:, None, :, None])
    effect_scores = iter(np.abs((scenarios.scores * weights).sum(axis=(1, 3))))
    for each, params, panel in zip(
        system.characteristics, own, scenarios.evidence.panels, strict=True
    ):
        real = True if panel.observed is None else panel.observed
        uniform = each.model.predictive(params, panel).cdf(panel.changes)
        scores = np.where(real, special.ndtri(inside(uniform)), 0.0)[:, 0, :, 0]
        count = panel.steps if panel.observed is None else panel.observed.sum(axis=0)[0, :, 0]
        trend = scores.sum(axis=0) / np.sqrt(np.maximum(count, 1))
        checks = {
            **{
                f"its {e.target} is far out": next(effect_scores) > _EFFECT_LIMIT
                for e in each.model.effects
            },
            "it degrades much faster": trend > _TREND_LIMIT,
            "it degrades much more slowly": trend < -_TREND_LIMIT,
            "one step is far out": np.abs(scores).max(axis=0, initial=0) > _STEP_LIMIT,
        }
        for unit, flags in enumerate(np.array(list(checks.values())).T.tolist()):
            if any(flags):
                how = "; ".join(text for text, flag in zip(checks, flags, strict=True) if flag)
                name = each.name if system.several else ""
                found[unit].append(notice("unlike_population", name, how=how))
    if len(scenarios.draws) > 2 * _FEW_DRAWS:
        effective = 1 / (scenarios.draw_weights**2).sum(axis=1)
        for unit in np.flatnonzero(effective < _FEW_DRAWS).tolist():
            found[unit].append(notice("few_draws", count=effective[unit]))
    return found
