"""Drawing new readings from a system's own process."""

from dataclasses import replace

import numpy as np

from wearcast.families.threshold.laws.panel import Panel
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.numerics.arrays import TINY, Array, Floats, Params, bisect, quietly
from wearcast.numerics.distributions import Distribution, Normal

_FURTHEST = 64.0  # in standard deviations, or in logs: no sample is further from its mean


@quietly
def simulate_like(
    system: System, p: Params, data: Observations, rng: np.random.Generator
) -> Observations:
    """New units, read when and under the stress that these were. `p` is one set of parameters."""
    p = {name: np.full((1, data.units, 1), value) for name, value in p.items()}
    scores = [effect.sample(system.own(p, each), rng) for each, effect in system.effects]
    own, panels = system.personalise(p, scores), []
    uniforms = _joined_uniforms(system, p, data, rng) if system.dependent else None
    for index, (each, panel) in enumerate(zip(system.characteristics, data.panels, strict=True)):
        law = each.model.increments(own[index], panel)
        changes = law.sample(rng) if uniforms is None else _invert(law, uniforms[index])
        if each.model.process.monotone:
            changes = np.maximum(changes, TINY)
        if each.model.noisy:
            changes = changes + np.diff(_gauge_errors(own[index], panel, rng), axis=0)
        panels.append(replace(panel, changes=np.where(panel.real, changes, 1.0)))
    return replace(data, panels=tuple(panels))


def _gauge_errors(p: Params, panel: Panel, rng: np.random.Generator) -> Array:
    noise = p["gauge_sd"] * np.sqrt(panel.gauge_shares) * rng.standard_normal(panel.times.shape)
    return noise + p.get("gauge_bias", 0.0) * (panel.gauge_shares > 0)


def _joined_uniforms(
    system: System, p: Params, data: Observations, rng: np.random.Generator
) -> list[Floats]:
    """A probability for every step: from the copula where a step is shared, else independent."""
    uniforms = [rng.random(panel.changes.shape) for panel in data.panels]
    if data.shared is not None:
        apart = [data.aligned(index, each) for index, each in enumerate(uniforms)]
        joined = system.copula.correlate(system.joining(p), apart)
        step, unit = np.nonzero(data.shared[0] >= 0)
        for own, rows, together in zip(uniforms, data.shared, joined, strict=True):
            own[rows[step, unit], :, unit] = together[step, :, unit]
    return uniforms


def _invert(law: Distribution, uniform: Floats) -> Array:
    """Quantiles by bisection, on a log scale for a law that is positive."""

    def level(position: Floats) -> Array:
        if isinstance(law, Normal):
            return law.mean + np.sqrt(law.variance) * position
        return law.mean * np.exp(position)

    return level(bisect(lambda at: law.cdf(level(at)), uniform, -_FURTHEST, _FURTHEST))
