"""A unit's future values, and its expected rate of degradation.

The law of a future level is a mixture over the unit's scenarios, and its quantiles are found by
bisection. The samples below each keep a quantile within about 1 % of the width of the band.

A unit's origin is the time from which it can fail, which is usually when it was last known to work.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.system import System
from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.conditioning.weighing import condition
from wearcast.families.threshold.prediction.growth import Growth
from wearcast.families.threshold.prediction.history import History
from wearcast.families.threshold.prediction.posterior import Draws, Posterior
from wearcast.families.threshold.prediction.process import AT_ORIGIN, ConditionalProcess
from wearcast.families.threshold.prediction.shapes import expected_rate
from wearcast.numerics.arrays import (
    SMALL,
    TINY,
    Array,
    Floats,
    bisect,
    middles,
    quietly,
    systematic_sample,
    weighted_quantiles,
)
from wearcast.numerics.distributions import Normal

# A unit with more scenarios than this is forecast from a sample of so many.
_MOST_SCENARIOS = 2048
# A forecast for more horizons than this is worked out at so many, and interpolated between them.
_MOST_HORIZONS = 64
# A stepped process sums its steps over the times that it is given, so this many even ones are
# added.
_EVEN_TIMES = 24
# An uncertain level at the origin is cut into slices at these probabilities.
_SLICE_EDGES = special.ndtr(np.linspace(-3.7, 3.7, 65))
# From those slices and the scenarios, this many equally likely starting points are sampled.
_STARTING_POINTS = 1024
# The bisection searches out to sinh of this many spreads from the middle, which is 80,000 of them.
_BISECTION_REACH = 12.0
# It halves that range this many times, and then interpolates.
_HALVINGS = 11


@dataclass(frozen=True, eq=False, kw_only=True)
class ProcessPath:
    """A `FuturePath`. It weighs the history anew, so that a prognosis holds no large array."""

    system: System
    posterior: Posterior
    history: History
    working: Sequence[bool]
    """Whether each characteristic has life left."""

    @quietly
    def values(self, horizons: Floats, tails: tuple[float, float]) -> Array:
        posterior = self.posterior
        values = self._under(posterior.tiers).values(horizons, tails)
        if posterior.estimate is not None and posterior.order.size > 1:
            values[:, :1] = self._under([posterior.point]).quantiles(horizons, (0.5,))
        return values

    @quietly
    def rates(self, times: Floats) -> Floats:
        posterior = self.posterior
        draws = posterior.tiers[0] if posterior.estimate is None else posterior.point
        return self._under([draws]).rates(times)

    def _under(self, tiers: Sequence[Draws]) -> "ScenarioPath":
        return ScenarioPath(next(condition(self.system, tiers, [self.history])), self.working)


@dataclass(frozen=True, eq=False)
class ScenarioPath:
    """A `FuturePath` over the scenarios of one unit."""

    scenarios: Scenarios
    working: Sequence[bool]

    def values(self, horizons: Floats, tails: tuple[float, float]) -> Array:
        return self.quantiles(horizons, (0.5, *tails))

    @quietly
    def rates(self, times: Floats) -> Floats:
        scenarios = self.scenarios
        rates = (expected_rate(p, times[:, None, None, None]) for p in scenarios.processes)
        return np.array([np.nansum(rate * scenarios.weights, axis=(1, 2, 3)) for rate in rates])

    @quietly
    def quantiles(self, horizons: Floats, levels: Sequence[float]) -> Array:
        """Return the (characteristic, level, horizon) values, on today's gauge."""
        if not horizons.size:
            return np.zeros((len(self.working), len(levels), 0))
        scenarios, (history,) = self.scenarios, self.scenarios.histories
        knots = _knots(horizons, history)
        remaining = np.maximum(knots - (history.origin - history.age), 0.0)
        values = []
        for process, working, part in zip(
            scenarios.processes, self.working, history.characteristics, strict=True
        ):
            quantiles = _level_quantiles(process, scenarios.weights, working, remaining, levels)
            values.append(process.characteristic.value(quantiles) - part.gauge_offset)
        if knots is horizons:
            return np.array(values)
        return np.apply_along_axis(lambda curve: np.interp(horizons, knots, curve), -1, values)


def _knots(horizons: Floats, history: History) -> Floats:
    """Return the horizons or, if they are many, a few of them with the changes of stress."""
    if horizons.size <= _MOST_HORIZONS:
        return horizons
    # Half are spread evenly by rank. The others are closer early, where a band widens fastest.
    by_rank = np.quantile(horizons, np.linspace(0, 1, _MOST_HORIZONS // 2))
    early = horizons.min() + np.ptp(horizons) * np.linspace(0, 1, _MOST_HORIZONS // 2) ** 2
    changes = history.load.ends - history.age if history.load else np.zeros(0)
    changes = changes[(changes > 0) & (changes < horizons.max())]
    return np.unique(np.concatenate([by_rank, early, changes]))


def _level_quantiles(
    process: ConditionalProcess,
    weights: Floats,
    working: bool,
    remaining: Floats,
    levels: Sequence[float],
) -> Array:
    """Return (level, time) quantiles of the true level. If `working`, it has not failed."""
    kind, is_certain = process.characteristic.model.process, process.certain_at_origin
    if weights.size > _MOST_SCENARIOS:
        process = _sampled_process(process, _sampler(weights, _MOST_SCENARIOS))
        weights = np.full((1, 1, _MOST_SCENARIOS), 1 / _MOST_SCENARIOS)
    if kind.deterministic and working:
        alive = weights * process.survival(AT_ORIGIN)[0]
        weights = alive / alive.sum() if alive.sum() > 0 else weights
    elif not (kind.deterministic or is_certain):
        process, weights = _restart_at_origin(process, weights, working)
    times = np.concatenate([remaining, np.linspace(0, remaining.max(), _EVEN_TIMES)])
    times, positions = np.unique(times, return_inverse=True)
    growth = process.growth(process.elapsed(times[:, None, None, None]))
    growth = _at_times(growth, positions[: remaining.size])
    quantiles = _mixture_quantiles(growth, process.level, weights, levels, kind.monotone)
    if is_certain:  # Until the last reading is past, the level is that reading.
        quantiles[:, remaining + process.waited[0, 0] <= 0] = process.level[0, 0]
    return quantiles


def _at_times(growth: Growth, rows: Array) -> Growth:
    mean, variance, shift = np.broadcast_arrays(growth.law.mean, growth.law.variance, growth.shift)
    return Growth(growth.law.from_moments(mean[rows], variance[rows]), shift[rows])


def _mixture_quantiles(
    growth: Growth, start: Array, weights: Floats, levels: Sequence[float], positive: bool
) -> Array:
    """Return (level, time) quantiles of `start` plus the growth, over the weighted scenarios.

    The bisection is on a scale that is linear near the middle and logarithmic far from it.

    `positive` says that the growth cannot be below 0.
    """

    def median(values: Array) -> Array:
        flat = np.nan_to_num(values + np.zeros_like(weights)).reshape(len(values), -1)
        return weighted_quantiles(flat, weights.ravel(), (0.5,))[0][:, None, None, None]

    middle = median(start + growth.mean)
    spread = median(np.abs(start + growth.mean - middle) + np.sqrt(growth.law.variance))

    def level_at(position: Floats) -> Array:
        return middle + spread * np.sinh(position)[..., None, None, None]

    def cdf(position: Floats) -> Array:
        return (growth.cdf(level_at(position) - start, positive) * weights).sum(axis=(2, 3, 4))

    targets = np.array(levels)[:, None] + np.zeros(len(middle))
    positions = bisect(cdf, targets, -_BISECTION_REACH, _BISECTION_REACH, _HALVINGS)
    return level_at(positions)[..., 0, 0, 0]


def _restart_at_origin(
    process: ConditionalProcess, weights: Floats, working: bool
) -> tuple[ConditionalProcess, Floats]:
    """Return a process that starts at the origin, from equally likely pairs of scenario and level.

    If the unit is `working`, those levels are all short of the threshold.
    """
    monotone = process.characteristic.model.process.monotone
    growth = process.growth(process.elapsed(AT_ORIGIN))
    positive = monotone and not process.level_variance.any()
    if not positive:
        growth = Growth(Normal(growth.mean, growth.law.variance + process.level_variance))
    limit = process.limit[0, 0] if working else np.inf
    chance_short = float((growth.cdf(limit - process.level, positive) * weights).sum())
    probabilities = max(chance_short, TINY / SMALL) * _SLICE_EDGES
    edges = _mixture_quantiles(growth, process.level, weights, probabilities, positive)
    edges = np.minimum(edges, limit)[..., None, None]
    levels = (edges[1:] + edges[:-1]) / 2
    masses = np.diff(growth.cdf(edges - process.level, positive), axis=0) * weights
    if working and not monotone and process.waited[0, 0] > 0:
        # A Brownian bridge gives the chance that a path to each level never crossed on the way.
        clearance = np.maximum(process.distance, 0.0) * (limit - levels)
        masses = masses * -np.expm1(-2 * clearance / growth.law.variance)
    sample = _sampler(np.fmax(masses, 0.0) + TINY * weights, _STARTING_POINTS)
    sampled = _sampled_process(process, sample)
    restarted = replace(
        sampled,
        clock=sample(process.clock + process.pace * process.elapsed(0.0)),
        waited=np.minimum(process.waited, 0.0),
        level=sample(levels),
        level_variance=np.zeros((1, 1)),
        stages=tuple(stage.after(np.maximum(process.waited, 0.0)) for stage in sampled.stages),
    )
    return restarted, np.full((1, 1, _STARTING_POINTS), 1 / _STARTING_POINTS)


def _sampler(weights: Floats, count: int) -> Callable[[Array], Array]:
    """Return a function that takes the same equally likely scenarios from any array, as draws."""
    positions = np.unravel_index(systematic_sample(weights, middles(count)), weights.shape)
    return lambda values: np.broadcast_to(values, weights.shape)[positions][None]


def _sampled_process(
    process: ConditionalProcess, sample: Callable[[Array], Array]
) -> ConditionalProcess:
    sampled = process.map_arrays(lambda values: sample(values) if np.size(values) > 1 else values)
    return replace(sampled, blur=0.0)
