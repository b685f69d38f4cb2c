"""Residuals: the model's probability of a smaller change than was read. They should be uniform."""

from functools import partial
from itertools import combinations

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.copulas import inside
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.families.threshold.prediction.conditioning.quadrature import locate
from wearcast.families.threshold.prediction.conditioning.unit_posterior import UnitPosterior
from wearcast.messages.notices import Notice
from wearcast.messages.warnings import notice
from wearcast.numerics.arrays import Array, Floats, Params
from wearcast.prognosis.residuals import Dependence, Residuals

_EFFECT_LIMIT, _TREND_LIMIT, _STEP_LIMIT = 3.5, 3.5, 5.0  # in sd; under 1 % of a fleet trips one
_FEW_DRAWS = 15  # an effective number below which bounds are visibly too narrow
_KEPT_SHARE = 0.5  # unless it is this share of a small tier's own
_MODE_TOLERANCE = 0.1  # in sd of an effect's posterior, which then moves no residual visibly


def residual_checks(posterior: UnitPosterior) -> list[list[Notice]]:
    """For each unit, how it is unlike the fleet. Residuals are those of its likeliest scenario."""
    system, data = posterior.system, posterior.observations
    units = np.arange(data.units)
    found: list[list[Notice]] = [[] for _ in units]
    draw = posterior.draw_weights.argmax(axis=1)
    node = posterior.node_weights[:, units, draw].argmax(axis=0)
    p = {name: values[draw, None] for name, values in posterior.draws.values.items()}
    uniforms = _uniforms(system, p, posterior.scores[:, node, units, draw][:, None, :, None], data)
    effects = iter(np.abs((posterior.scores * posterior.weights).sum(axis=(1, 3))) > _EFFECT_LIMIT)
    for each, uniform, panel in zip(system.characteristics, uniforms, data.panels, strict=True):
        scores = np.where(panel.real, special.ndtri(uniform), 0.0)[:, 0, :, 0]
        trend = scores.sum(axis=0) / np.sqrt(np.maximum(panel.real.sum(axis=0)[0, :, 0], 1))
        checks = {f"its {effect.target} is far out": next(effects) for effect in each.model.effects}
        checks["it degrades much faster"] = trend > _TREND_LIMIT
        checks["it degrades much more slowly"] = trend < -_TREND_LIMIT
        checks["one step is far out"] = np.abs(scores).max(axis=0, initial=0) > _STEP_LIMIT
        for unit, flags in enumerate(np.array(list(checks.values())).T.tolist()):
            if any(flags):
                how = "; ".join(text for text, flag in zip(checks, flags, strict=True) if flag)
                found[unit].append(notice("unlike_population", system.label(each), how=how))
    if len(posterior.draws) > _FEW_DRAWS:
        effective = 1 / (posterior.draw_weights**2).sum(axis=1)
        few = min(_FEW_DRAWS, _KEPT_SHARE / (posterior.draws.weights**2).sum())
        for unit in (effective < few).nonzero()[0].tolist():
            found[unit].append(notice("few_draws", count=effective[unit]))
    return found


def fleet_residuals(system: System, p: Params, data: Observations) -> Residuals:
    """At one set of parameters, with each unit's effects at their likeliest."""
    scores = locate(system, p, data, tolerance=_MODE_TOLERANCE).centre[:, None]
    uniforms, names = _uniforms(system, p, scores, data), [c.name for c in system.characteristics]
    each = (own.T[panel.real.T] for own, panel in zip(uniforms, data.panels, strict=True))
    paired = np.zeros((len(names), 0))
    if data.shared is not None:
        aligned = [data.aligned(index, own)[:, 0, :, 0] for index, own in enumerate(uniforms)]
        paired = np.array(aligned)[:, data.shared[0] >= 0]
    joining = {name: float(value[0]) for name, value in system.joining(p).items()}
    dependences = []
    for pair in combinations(range(len(names)), 2):
        copula, own = system.copula, system.copula.pair(joining, len(names), *pair)
        density = partial(copula.log_density, own)
        dependences.append(Dependence(pair, system.copula_name, copula.kendall_tau(own), density))
    return Residuals(dict(zip(names, each, strict=True)), paired, tuple(dependences))


def _uniforms(system: System, p: Params, scores: Floats, data: Observations) -> list[Array]:
    rows = zip(system.characteristics, system.personalise(p, scores), data.panels, strict=True)
    return [inside(c.model.predictive(own, panel).cdf(panel.changes)) for c, own, panel in rows]
