"""Drawing new readings from a system's own process, as the parametric bootstrap needs."""

from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType

import numpy as np

from wearcast.families.threshold.laws.characteristic import Characteristic
from wearcast.families.threshold.laws.model import SPEED
from wearcast.families.threshold.laws.pace_change import (
    CHANGE_TIME,
    LEAST_RATE,
    PACE_FACTOR,
    PaceChanges,
)
from wearcast.families.threshold.laws.panel import Panel
from wearcast.families.threshold.laws.system import Observations, System
from wearcast.numerics.arrays import TINY, Array, Floats, Params, bisect, quietly
from wearcast.numerics.distributions import Distribution, Normal

# A quantile is searched for this far on either side of the mean: in sd for a normal law, and in
# logs for a positive one. Only a gamma step that is as good as zero can lie further out.
_QUANTILE_SEARCH_REACH = 64.0

NO_CHANGES: Mapping[str, PaceChanges] = MappingProxyType({})


@quietly
def simulate_like(
    system: System,
    p: Params,
    data: Observations,
    rng: np.random.Generator,
    changes: Mapping[str, PaceChanges] = NO_CHANGES,
) -> Observations:
    """Return new units that are read at the same times and under the same stress as these.

    `p` is one set of the fleet's parameters. Each new unit draws its own effects, and a change
    of pace in each characteristic whose fleet has shown such `changes`.
    """
    p = {name: np.full((1, data.units, 1), value) for name, value in p.items()}
    scores = [effect.sample(system.own(p, part), rng) for part, effect in system.effects]
    unit_parameters = system.personalise(p, scores)
    uniforms = _dependent_uniforms(system, p, data, rng) if system.dependent else None
    panels = []
    for index, panel in enumerate(data.panels):
        part, of_unit = system.characteristics[index], unit_parameters[index]
        if part.name in changes and changes[part.name].seen:
            of_unit = _with_a_change(part, of_unit, panel, changes[part.name], rng)
        law = part.model.increments(of_unit, panel)
        steps = law.sample(rng) if uniforms is None else _quantiles(law, uniforms[index])
        if part.model.process.monotone:  # A tiny step may round to 0, which has no density.
            steps = np.maximum(steps, TINY)
        if part.model.noisy:
            steps = steps + np.diff(_gauge_errors(of_unit, panel, rng), axis=0)
        panels.append(replace(panel, changes=np.where(panel.real, steps, 1.0)))
    return replace(data, panels=tuple(panels))


def _with_a_change(
    part: Characteristic, p: Params, panel: Panel, law: PaceChanges, rng: np.random.Generator
) -> dict[str, Array]:
    """Return the units' parameters with a change for each, which may come after its readings."""
    speeds, shape = p.get(SPEED, 1.0), panel.times.shape[1:]
    typical_clocks = part.model.clock(p, panel) / speeds
    ages = law.age_at(rng.standard_exponential(shape)).ravel()
    times = map(np.interp, ages, typical_clocks[:, 0, :, 0].T, panel.times[:, 0, :, 0].T)
    of_change = law.parameters(part.scale.step)
    return {
        **p,
        **of_change,
        LEAST_RATE: of_change[LEAST_RATE] / speeds,
        CHANGE_TIME: np.reshape(list(times), shape),
        PACE_FACTOR: law.factor(rng.standard_normal(shape)),
    }


def _gauge_errors(p: Params, panel: Panel, rng: np.random.Generator) -> Array:
    """Draw each reading's error. A start that is known exactly has neither scatter nor bias."""
    scatter = p["gauge_sd"] * np.sqrt(panel.gauge_shares) * rng.standard_normal(panel.times.shape)
    return scatter + np.where(panel.gauge_shares > 0, p.get("gauge_bias", 0.0), 0.0)


def _dependent_uniforms(
    system: System, p: Params, data: Observations, rng: np.random.Generator
) -> list[Floats]:
    """Draw a probability for every step of every characteristic.

    The steps that all characteristics share follow the copula, and the others are independent.
    """
    uniforms = [rng.random(panel.changes.shape) for panel in data.panels]
    if data.shared is not None:
        independent = [data.aligned(index, uniform) for index, uniform in enumerate(uniforms)]
        dependent = system.copula.correlate(system.joining(p), independent)
        step, unit = np.nonzero(data.shared[0] >= 0)
        for uniform, rows, replacement in zip(uniforms, data.shared, dependent, strict=True):
            uniform[rows[step, unit], :, unit] = replacement[step, :, unit]
    return uniforms


def _quantiles(law: Distribution, probabilities: Floats) -> Array:
    """Invert a law's distribution function by bisection, on a log scale if the law is positive."""

    def value_at(position: Floats) -> Array:
        if isinstance(law, Normal):
            return law.mean + np.sqrt(law.variance) * position
        return law.mean * np.exp(position)

    def probability_at(position: Floats) -> Array:
        return law.cdf(value_at(position))

    reach = _QUANTILE_SEARCH_REACH
    return value_at(bisect(probability_at, probabilities, low=-reach, high=reach))
