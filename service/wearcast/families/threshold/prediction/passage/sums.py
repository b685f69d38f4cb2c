"""The copula of several characteristics' sums of steps, from the copula C of single steps.

The published formula R = C(R₁, R₂) applies C to the sums. But by the central limit theorem, sums of
n steps are joined by nearly the Gaussian copula G of their own correlation. What is left of C's
shape, C − G(correlation of one step), fades as in an Edgeworth series. Its odd part, which tells
one tail from the other, goes as 1/√n, and its even part as 1/n in the limit:

    Cₙ = G(correlation of the sums) + odd/√n + even/n^0.8

Everything here works on the scenarios of a single unit.

A unit's origin is the time from which it can fail, which is usually when it was last known to work.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations
from typing import TypeAlias

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.copulas import inside
from wearcast.families.threshold.prediction.conditioning.scenarios import Scenarios
from wearcast.families.threshold.prediction.process import ConditionalProcess
from wearcast.numerics import gaussian
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, Params
from wearcast.numerics.distributions import Distribution, Normal

CopulaCdf: TypeAlias = Callable[[Sequence[Floats]], Floats]

# The odd part of the copula's shape fades as this power of the number of steps.
_ODD_FADING_POWER = 0.5
# The even part fades as this power. Over the few steps where it matters, simulation shows that to
# be closer than the limit's power of 1.
_EVEN_FADING_POWER = 0.8
# A step's correlation is worked out for this many draws, and interpolated in the copula's
# parameter.
_DRAWS_WITH_OWN_CORRELATION = 7
# The correlation is integrated over these normal scores, which gives it to within 0.001.
_SCORES, _SCORE_SPACING = np.linspace(-4.5, 4.5, 31, retstep=True)
# A correlation is at most this, which keeps the Gaussian copula from being singular.
_MOST_CORRELATION = 0.999


def copula_of_sums(scenarios: Scenarios, published: bool) -> Callable[[Floats], CopulaCdf]:
    """Return a function from some times after the origin to the copula of the survivals at each.

    With `published`, that is the copula of one step, as in the published formula.
    """
    system = scenarios.system
    copula_parameters = system.joining(scenarios.draws.values)
    of_one_step = partial(system.copula.cdf, copula_parameters)
    if published or not system.dependent:
        return lambda remaining: lambda margins: np.clip(of_one_step(margins), 0.0, 1.0)
    processes = [_at_likeliest_node(p, scenarios.node_weights) for p in scenarios.processes]
    size, step = len(processes), max(process.characteristic.scale.step for process in processes)
    step_correlations = _step_correlations(scenarios, copula_parameters, processes, step)
    step_factor = gaussian.factor_from_correlation(step_correlations, size)

    def copula_at(remaining: Floats) -> CopulaCdf:
        # The characteristics' variances need not grow in step, which weakens their dependence.
        variances, lengths = _variances_by_cell(processes, remaining)
        sum_correlations = {
            (i, j): correlation * _overlap([variances[i], variances[j]], power=0.5, weight=1.0)
            for (i, j), correlation in step_correlations.items()
        }
        # Where all steps are alike, this overlap is 1/nᵖᵒʷᵉʳ. It is capped for a part of a step.
        most = _overlap(variances, power=1 / size, weight=1.0)
        odd_fading, even_fading = (
            np.minimum(_overlap(variances, (1 + power) / size, (step / lengths) ** power), most)
            for power in (_ODD_FADING_POWER, _EVEN_FADING_POWER)
        )
        sum_factor = gaussian.factor_from_correlation(sum_correlations, size)

        def cdf(margins: Sequence[Floats]) -> Floats:
            scores = [special.ndtri(inside(margin)) for margin in margins]
            one_step, lowest = of_one_step(margins), np.sum(margins, axis=0) - (size - 1)
            odd = 0.0
            if size == 2:  # The odd part is half the difference from the copula's mirror image.
                odd = (one_step - lowest - of_one_step([1 - margin for margin in margins])) / 2
            even = one_step - odd - gaussian.orthant(scores, step_factor)
            joined = gaussian.orthant(scores, sum_factor) + odd_fading * odd + even_fading * even
            # Any copula lies between Fréchet's two bounds.
            return np.asarray(np.minimum(np.fmax(joined, lowest.clip(0)), np.min(margins, axis=0)))

        return cdf

    return copula_at


def _at_likeliest_node(process: ConditionalProcess, node_weights: Floats) -> ConditionalProcess:
    node = node_weights.argmax(axis=0)[None]

    def select(value: Array) -> Array:
        varies_by_node = np.ndim(value) == 3 and len(value) > 1
        return np.take_along_axis(value, node, axis=0) if varies_by_node else value

    p = {name: select(value) for name, value in process.p.items()}
    return replace(process, p=p, clock=select(process.clock), pace=select(process.pace))


def _step_correlations(
    scenarios: Scenarios, parameters: Params, processes: list[ConditionalProcess], step: float
) -> gaussian.Pairs:
    """Return each pair's correlation in each draw, for one step half-way through the life."""
    copula, size = scenarios.system.copula, len(processes)
    halfway, correlations = np.exp(scenarios.rough_life.centre[0]) / 2, {}
    for i, j in combinations(range(size), 2):
        ((name, values),) = copula.pair(parameters, size, i, j).items()
        ranks = np.linspace(0, values.size - 1, min(values.size, _DRAWS_WITH_OWN_CORRELATION))
        draws = values.argsort()[ranks.round().astype(int)]
        first, second = (_step_law(processes[k].of_draws(draws), halfway, step) for k in (i, j))
        at_draws = _correlation(partial(copula.cdf, {name: values[draws]}), first, second)
        correlations[i, j] = np.interp(values, values[draws], at_draws.ravel())
    return correlations


def _step_law(process: ConditionalProcess, elapsed: float, step: float) -> Distribution:
    """Return the law of the rise in one step, so long after the last reading."""
    model, ticks = process.characteristic.model, process.pace * step
    slope = model.path_slope(process.p, process.clock + process.pace * elapsed)
    return model.increment(process.p, np.abs(slope * ticks), ticks)


def _correlation(copula: CopulaCdf, first: Distribution, second: Distribution) -> Array:
    """Return Pearson's correlation, by Hoeffding's formula: a covariance is ∬ C(F, G) − F·G."""
    (u, du), (v, dv) = _cdf_on_a_grid(first), _cdf_on_a_grid(second)
    covariance = ((copula([u[:, None], v]) - u[:, None] * v) * du[:, None] * dv).sum(axis=(0, 1))
    return np.clip(np.nan_to_num(covariance), -_MOST_CORRELATION, _MOST_CORRELATION)


def _cdf_on_a_grid(law: Distribution) -> tuple[Floats, Floats]:
    """Return a law's distribution function on a grid, and the spacing in standard deviations.

    The grid is spaced as a lognormal law of the same mean and variance is. As its log's spread goes
    to 0, that becomes an even grid, which suits a normal law.
    """
    log_sd = SMALL if isinstance(law, Normal) else np.sqrt(np.log1p(law.variance / law.mean**2))
    log_ratio = log_sd * _SCORES[:, None, None, None] - log_sd**2 / 2
    mean_over_sd = 1 / np.sqrt(np.expm1(log_sd**2))
    values = law.mean + np.sqrt(law.variance) * mean_over_sd * np.expm1(log_ratio)
    return inside(law.cdf(values)), _SCORE_SPACING * log_sd * mean_over_sd * np.exp(log_ratio)


def _variances_by_cell(
    processes: Sequence[ConditionalProcess], remaining: Floats
) -> tuple[list[Floats], Floats]:
    """Return the variance that each characteristic gains in each cell of time, and its length.

    The first row of variance is gained before all were last read, and is shared with no other.
    """
    all_read = -min(float(process.waited[0, 0]) for process in processes)
    knots = np.maximum(np.concatenate([np.full_like(remaining[:1], all_read), remaining]), all_read)
    totals = [process.growth(process.elapsed(knots)).law.variance for process in processes]
    gains = [np.fmax(np.diff(total, axis=0, prepend=0), 0.0) for total in totals]
    return gains, np.maximum(np.diff(knots, axis=0), TINY)


def _overlap(variances: Sequence[Floats], power: float, weight: Array) -> Array:
    """Return how far the characteristics' variances have come in the same cells, by each time.

    That is Σ weight·Π varianceᵖᵒʷᵉʳ over the shared cells so far, over Π (all variance so
    far)ᵖᵒʷᵉʳ.
    """
    shared = math.prod(gains[1:] ** power for gains in variances)
    whole = math.prod(gains.cumsum(axis=0)[1:] ** power for gains in variances)
    return np.nan_to_num((weight * shared).cumsum(axis=0) / whole, posinf=0.0)
