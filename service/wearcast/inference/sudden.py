"""The step from a life by wear alone to the life under both causes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy import special

from wearcast.inference.life import ConditionalLives, LifeDistribution, RemainingLife, probit
from wearcast.inference.prognosis import Causes, Prognosis
from wearcast.inference.query import Query
from wearcast.models.sudden import PARAMETERS, Hazard
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, rises

_EVERYWHERE = np.linspace(np.log(1e-11), np.log(1e6), 80)  # in log time, about the hazard's scale
_LOG_HAZARDS = np.linspace(-9.0, 2.5, 70)  # where a typical draw's survival is tabulated
_ANSWERING, _LINKED, _STATES = 256, 48, 64  # draws: as a rule, with a link, and for a fleet's count
_EDGES = special.ndtr(np.array([-np.inf, *np.linspace(-2.5, 2.5, 15), np.inf]))  # of the wear life
_MIDDLES = (_EDGES[1:] + _EDGES[:-1]) / 2
_KNOTS, _BAND = 13, 1.5  # at which wear is forecast, and the probit of the edges of its band


@dataclass(frozen=True, eq=False)
class SuddenFailure:
    hazard: Hazard
    ways: Floats
    """For each characteristic, a typical unit's threshold less its start."""
    lives: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    """What it was learned from, a column to a part, for a later fit to add to."""

    def to_arrays(self) -> dict[str, Array]:
        own = np.array([getattr(self.hazard, name) for name in PARAMETERS])
        return {"sudden_draws": own, "sudden_ways": self.ways, "sudden_lives": self.lives}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self | None:
        if "sudden_draws" not in arrays:
            return None
        return cls(Hazard(*arrays["sudden_draws"]), arrays["sudden_ways"], arrays["sudden_lives"])

    def wear(self, values: Floats, thresholds: Floats) -> Array:
        """From (characteristic, time): the share of the way that the most worn has gone."""
        shares = 1 - (thresholds[:, None] - values) / self.ways[:, None]
        return np.clip(np.fmax.reduce(shares, axis=0, initial=0.0), 0.0, 1.0)

    def applied(self, found: Prognosis, query: Query) -> Prognosis:
        wear = found.life
        if wear.spent:
            return replace(found, causes=Causes(wear, None, None))
        hazard = self.hazard.take(slice(_LINKED if self.hazard.linked else _ANSWERING))
        delay = min(wear.distribution.delay, 0.0)
        times = _times(hazard, wear.distribution, found.part_age, delay)
        horizons = times + delay
        spared, at_failure = self._spared(hazard, found, horizons, query)
        life = _both(wear, spared, times, delay, query.tails)
        by_wear = -np.diff(wear.distribution.reliability(horizons), prepend=1.0)
        chance = float(by_wear @ np.append(1.0, (at_failure[1:] + at_failure[:-1]) / 2))
        sudden = max(life.distribution.ever_fails - chance, 0.0)
        return replace(found, life=life, causes=Causes(wear, chance, sudden))

    def _spared(
        self, hazard: Hazard, found: Prognosis, horizons: Floats, query: Query
    ) -> tuple[Array, Array]:
        """The chance of no sudden failure by each horizon.

        First in each draw, given that the unit has not worn out by then; and then over all draws,
        given that it wears out just then.
        """
        ahead, age, table = (
            np.append(0.0, np.maximum(horizons, 0.0)),
            found.part_age,
            found.life.distribution,
        )
        if not hazard.linked:
            each = np.exp(hazard.log_survival(hazard.along(age + ahead, ahead)[1:], age))
            return each, each.mean(axis=1)
        path = self._paths(found, query, ahead)
        each = np.exp(-hazard.along((age + ahead)[:, None], path)[1:])
        failed = 1 - table.reliability(horizons)[:, None]
        left = np.clip(_EDGES[1:] - failed, 0.0, rises(_EDGES))
        left[:, -1] += TINY
        cell = np.minimum(_EDGES.searchsorted(failed[:, 0], "right"), _MIDDLES.size) - 1
        spared = np.einsum("tl,tld->td", left / left.sum(axis=1, keepdims=True), each)
        return spared, each[np.arange(horizons.size), cell].mean(axis=1)

    def _paths(self, found: Prognosis, query: Query, ahead: Floats) -> Array:
        """(time, quantile of the life): one that wears out early is the more worn all along."""
        lives = found.life.distribution.quantiles(_MIDDLES)
        known = np.append([step.start for step in query.stress_plan], lives[lives < np.inf])
        end = known.max(initial=0.0) or np.median(self.hazard.scale)
        knots = np.union1d(known, np.linspace(0, end, _KNOTS))
        middle, less, more = found.path.values(
            knots, tuple(special.ndtr([-_BAND, _BAND]))
        ).swapaxes(0, 1)
        probits = -special.ndtri(_MIDDLES)[:, None, None] / _BAND
        values = middle + probits * (more - less) / 2 + probits**2 * ((more + less) / 2 - middle)
        thresholds = np.array([each.threshold for each in found.characteristics])
        paths = (np.maximum.accumulate(self.wear(each, thresholds)) for each in values)
        return np.transpose([np.interp(ahead, knots, each) for each in paths])


def _times(hazard: Hazard, wear: LifeDistribution, age: float, delay: float) -> Array:
    """Since `delay`: the wear table's own, and more wherever the hazard does its work."""
    shape, scale = np.median(hazard.shape), np.median(hazard.scale)
    so_far = np.logaddexp(shape * np.log(age / scale), _LOG_HAZARDS)
    own = np.concatenate(
        [scale * np.exp(so_far / shape) - age, (scale + age) * np.exp(_EVERYWHERE)]
    )
    times = np.concatenate([np.exp(wear.log_times) + wear.delay, own]) - delay
    return np.unique(times[(times > 0) & (times < np.inf)])


def _both(
    wear: RemainingLife, spared: Floats, times: Floats, delay: float, tails: tuple[float, float]
) -> RemainingLife:
    """The two causes' parameters are independent, so their bounds add in squares of the log."""
    logs, horizons = np.log(times), times + delay
    own, *ends = (np.log(each + TINY) for each in wear.reliability(horizons))
    mean, ordered = np.log(spared.mean(axis=1) + TINY), np.log(np.sort(spared, axis=1) + TINY)
    columns = (np.array(tails) * spared.shape[1]).astype(int).clip(max=spared.shape[1] - 1)
    lower = -np.hypot(np.minimum(ends[0] - own, 0), np.minimum(ordered[:, columns[0]] - mean, 0))
    upper = np.hypot(np.maximum(ends[1] - own, 0), np.maximum(ordered[:, columns[1]] - mean, 0))
    curves = np.minimum.accumulate(
        np.exp(np.minimum(own + mean + [0 * own, lower, upper], 0)), axis=1
    )
    tables = [LifeDistribution(logs, probit(each), delay) for each in curves]
    worked = [each.working_time()[2][np.argmin(curves[0] > SMALL) or -1] for each in tables]
    # Each of the fleet's states pairs one of the wear's with one of the hazard's.
    weights, evenly = wear.conditional.weights, (np.arange(_STATES) + 0.5) / _STATES
    states = np.minimum(weights.cumsum().searchsorted(evenly), weights.size - 1)
    survival = 1 - wear.conditional_failure(horizons)[:, states]
    survival *= spared[:, np.arange(_STATES) % spared.shape[1]]
    conditional = ConditionalLives(logs, survival.astype(np.float32), np.full(_STATES, 1 / _STATES))
    bounds = worked[1] / worked[0], worked[2] / worked[0]
    return RemainingLife(tables[0], tables[1], tables[2], bounds, conditional, wear.alive)
