"""Slow and plain ways to the same answers: every draw, no quadrature, and simulated paths."""

from dataclasses import dataclass

import numpy as np
from scipy import special
from scipy.stats import cauchy, qmc

from wearcast.families.threshold.laws.processes import Passage
from wearcast.families.threshold.laws.system import Observations
from wearcast.families.threshold.prediction.process import processes_of
from wearcast.prognosis.query import Query

proposal = cauchy(scale=1.2)
"""Long-tailed, as the logarithm of a gamma effect is."""


@dataclass
class Ensemble:
    """Every draw of a model, each with many values of one unit's effects, by their likelihood."""

    model: object
    history: object
    own: dict
    weights: np.ndarray
    draws: np.ndarray
    """For each scenario, the draw that it belongs to."""

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, model, unit, query=None, points=2**16):
        system, draws = model.system, model.posterior.tiers[-1]
        query = query or Query()
        record = model.reader.record(unit, query)
        history = model.reader.history(record, query, model.reader.thresholds.stated)
        data, effects = Observations.of([[history.characteristics[0].path]]), len(system.effects)

        def weighed(counts, centre, root):
            draw = np.repeat(np.arange(len(draws)), counts)
            p = {name: values[draw] for name, values in draws.values.items()}
            uniform = qmc.Sobol(max(effects, 1), seed=1).random(4 * points).T[:effects, : draw.size]
            offsets = proposal.ppf(uniform)
            scores = (centre[:, None] + root @ offsets)[:, None, None]
            logs = system.log_likelihood(p, scores, data) + system.log_effect_density(p, scores)
            logs = (logs - proposal.logpdf(offsets).sum(axis=0) + np.zeros(draw.size)).ravel()
            logs = np.nan_to_num(logs, nan=-np.inf, posinf=-np.inf) - np.log(counts[draw])
            return p, scores, draw, special.softmax(logs)

        counts = np.full(len(draws), points // len(draws) if effects else 1)
        centre, root = np.zeros(effects), np.eye(effects)
        p, scores, draw, weights = weighed(counts, centre, root)
        if effects:  # again, with more points for the draws whose weights vary, as Neyman says
            if (weights**2).sum() > 1e-3:  # and, where few points count, around those
                centre = scores[:, 0, 0] @ weights
                root = np.linalg.cholesky(np.atleast_2d(np.cov(scores[:, 0, 0], aweights=weights)))
                weights = weighed(counts, centre, root)[3]
            need = np.sqrt(np.bincount(draw, weights**2))
            counts = np.ceil((counts + 3 * points * need / need.sum()) / 2).astype(int)
            p, scores, draw, weights = weighed(counts, centre, root)
        kept = weights > 1e-4 / weights.size
        own = {
            name: np.ravel(value)[kept] for name, value in system.personalise(p, scores)[0].items()
        }
        return cls(model, history, own, weights[kept] / weights[kept].sum(), draw[kept])

    @property
    def observations(self):
        return Observations.of([[self.history.characteristics[0].path]])

    @property
    def panel(self):
        return self.observations.panels[0]

    def reliability(self, horizons):
        """The mixture of every scenario's own first-passage law."""
        return self.reliability_and_bounds(horizons)[0]

    def reliability_and_bounds(self, horizons, tails=(0.05, 0.95)):
        """Return that mixture, and the quantiles of the draws' own mixtures at the two tails."""
        each = self.model.system.characteristics[0]
        times = np.union1d([0, *horizons], np.linspace(0, max(horizons), 11))
        if each.model.process.passage in (Passage.ADDITIVE, Passage.STRAIGHT):
            times = np.union1d([0], horizons)
        (process,) = processes_of(self.model.system, [self.own], self.observations, [self.history])
        survival = process.survival(times[:, None, None, None])[:, 0, 0]
        by_draw = np.array([np.bincount(self.draws, row * self.weights) for row in survival])
        by_draw = by_draw[:, by_draw[0] > 0]
        alive, later = by_draw[0], by_draw[np.searchsorted(times, horizons)]
        bounds = np.quantile(later / alive, tails, axis=1, weights=alive, method="inverted_cdf")
        return later.sum(axis=1) / alive.sum(), bounds

    def simulated_reliability(self, horizons, paths=60_000, seed=0):
        """Horizons are whole steps ahead of the last reading."""
        rng, each = np.random.default_rng(seed), self.model.system.characteristics[0]
        picks = np.searchsorted(self.weights.cumsum(), (np.arange(paths) + 0.5) / paths)
        own = {name: values[picks] for name, values in self.own.items()}
        own_history = self.history.characteristics[0]
        level, time = np.full(paths, own_history.path.levels[-1]), own_history.path.times[-1]
        if each.model.measurement_error:
            level += each.model.filtered(own, self.panel).correction(self.panel).sample(rng).ravel()
        if each.model.process.deterministic:
            level = own_history.path.levels[0] + own["rate"] * time
        steps = np.rint(
            (self.history.age - time + np.array([0, *horizons])) / each.scale.step
        ).astype(int)
        alive = run(each, own, time, level, each.level(own_history.threshold), steps.max(), rng)[
            1
        ].mean(axis=1)
        return alive[steps[1:]] / alive[steps[0]]


def run(each, own, time, level, limit, steps, rng):
    """(step, path): levels at the training spacing, and the chance of not having crossed so far.

    Brownian paths take smaller steps, with the chance that a bridge crosses between them.
    """
    model = each.model
    brownian = model.process.passage in (Passage.STRAIGHT, Passage.CURVED)
    parts = 3 if model.process.passage is Passage.CURVED else 1
    pace, step = model.pace(own, 0.0), each.scale.step / parts
    levels, alive = [level], [1.0 * (level < limit)]
    here = model.path(own, pace * max(time, 1e-150))
    for count in range(1, steps * parts + 1):
        there = model.path(own, pace * (time + count * step))
        progress = np.maximum(there - here, 1e-50) if model.process.monotone else there - here
        law = model.increment(own, progress + 0 * level, pace * step)
        after = np.nan_to_num(levels[-1] + law.sample(rng), nan=np.inf, posinf=np.inf)
        stays = after < limit
        if brownian:
            stays = np.where(
                stays,
                -np.expm1(-2 * np.abs(limit - levels[-1]) * (limit - after) / law.variance),
                0,
            )
        here = there
        levels.append(after)
        alive.append(np.nan_to_num(alive[-1] * stays))
    return np.array(levels[::parts]), np.array(alive[::parts])
