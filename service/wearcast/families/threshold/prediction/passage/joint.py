"""The survival of a unit that fails when any of its characteristics does.

The copula joins single steps, and the published R = C(R₁, R₂) applies it to their sums. But sums
of n steps are joined by nearly the Gaussian copula G of their own correlation. What is left of
C's shape, C − G(correlation of one step), fades as in an Edgeworth series. Its odd part, which
tells one tail from the other, goes as 1/√n, and its even part as 1/n in the limit. Over the few
steps where it matters, simulation shows a power of 0.8 to be closer:

    Cₙ = G(correlation of the sums) + odd/√n + even/n^0.8

Every function here works on the posterior of a single unit.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
from scipy import special

from wearcast.families.threshold.laws.copulas import inside
from wearcast.families.threshold.prediction.conditioning.unit_posterior import UnitPosterior
from wearcast.families.threshold.prediction.passage.survival import mix_nodes, with_origin
from wearcast.families.threshold.prediction.process import ConditionalProcess
from wearcast.numerics import gaussian
from wearcast.numerics.arrays import SMALL, TINY, Array, Floats, Params
from wearcast.numerics.distributions import Distribution, Normal

Join = Callable[[Sequence[Floats]], Floats]

_TRACE = 1e-4
_CORRELATED_DRAWS = 7  # between which a step's correlation follows the copula's parameter
_SCENARIOS = 256  # on which the dependence is worked out; its cost is far above a margin's
_ODD_POWER, _EVEN_POWER = 0.5, 0.8  # as in the formula above
_GOLDEN = (5**0.5 - 1) / 2
_SCORES, _SPACING = np.linspace(-4.5, 4.5, 31, retstep=True)  # give a correlation within 0.001
_MOST_CORRELATION = 0.999  # keeps the Gaussian copula's factor from being singular


class JointLaw:
    """Called as a `Law`."""

    def __init__(self, posterior: UnitPosterior, published: bool) -> None:
        self._nodes = _resampled_nodes(posterior)
        evenly = np.full(self._nodes.shape, 1 / len(self._nodes))
        scores = _at(posterior.scores, self._nodes)
        self._some = replace(posterior, scores=scores, node_weights=evenly)
        self._joiner = _joiner(posterior, published)

    def __call__(self, posterior: UnitPosterior, remaining: Floats) -> Array:
        margins = _margins(posterior, remaining)
        apart = mix_nodes(np.prod(margins, axis=0), posterior.node_weights)
        if not posterior.system.dependent:
            return apart
        some = [_at(margin, self._nodes) for margin in margins]
        together = self._joiner(remaining)(some)
        ceiling = np.min([mix_nodes(margin, posterior.node_weights) for margin in margins], axis=0)
        return np.clip(apart + (together - math.prod(some)).mean(axis=1), 0.0, ceiling)

    def fails_first(self, grid: Floats) -> Array:
        """The chance that each characteristic is the one to end the unit's life.

        In each cell of time, the unit's loss of reliability is shared out by how much of it each
        characteristic would cause alone, with the others half-way through the cell.
        """
        fine = np.interp(np.arange(2 * grid.size - 1) / 2, np.arange(grid.size), grid)
        remaining, leading = with_origin(self._some, fine[None])
        margins, weights = _margins(self._some, remaining), self._some.draw_weights[0]
        # Only the cells in which more than a trace of life is lost are worth joining.
        ceiling = np.min(margins, axis=0).mean(axis=1)[:, 0] @ weights
        origin = max(leading - 1, 0)  # where an overdue unit has only a trace to lose
        first = (ceiling > ceiling[0] * (1 - _TRACE)).sum()
        last = origin + (ceiling[origin:] > ceiling[origin] * _TRACE).sum()
        rows = slice(max(first - 1, origin), last + 1)
        join, margins = self._joiner(remaining[rows]), [each[rows] for each in margins]

        def mixed(parts: Sequence[Floats]) -> Array:
            return join(parts).mean(axis=1)[:, 0] @ weights

        before = [np.concatenate([np.ones_like(each[:1]), each[:-1]]) for each in margins]
        halfway = [(early + late) / 2 for early, late in zip(before, margins, strict=True)]

        def with_one(at: int, changed: Sequence[Floats]) -> Array:
            return mixed([*halfway[:at], changed[at], *halfway[at + 1 :]])

        losses = [with_one(i, before) - with_one(i, margins) for i in range(len(before))]
        blame, survival = np.clip(losses, TINY, 1), np.append(1.0, mixed(margins))
        lost = np.maximum(-np.diff(survival), 0.0)
        shares = (blame / blame.sum(axis=0) * lost)[:, max(leading - rows.start, 0) :].sum(axis=1)
        return shares / max(shares.sum() + survival[-1] * (last == ceiling.size), TINY)


def _margins(posterior: UnitPosterior, remaining: Floats) -> Sequence[Floats]:
    blank = 0 * posterior.node_weights
    return [process.survival(remaining) + blank for process in posterior.processes]


def _resampled_nodes(posterior: UnitPosterior) -> Array:
    """(node, 1, draw): equally likely nodes, staggered across draws so that errors cancel."""
    weights = posterior.node_weights
    draws = weights.shape[-1]
    count = 1 if len(weights) == 1 else max(_SCENARIOS // draws, 2)
    stagger = (0.5 + np.arange(draws) * _GOLDEN) % 1
    targets = (np.arange(count)[:, None, None] + stagger) / count
    return np.minimum((weights.cumsum(axis=0)[:, None] < targets).sum(axis=0), len(weights) - 1)


def _at(values: Floats, nodes: Array) -> Floats:
    return np.take_along_axis(values, nodes[None], axis=1)


def _joiner(posterior: UnitPosterior, published: bool) -> Callable[[Floats], Join]:
    """From some times to the copula of the characteristics' survival at each."""
    system = posterior.system
    p, copula = system.joining(posterior.draws.values), system.copula
    if published or not system.dependent:
        return lambda _: lambda margins: np.clip(copula.cdf(p, margins), 0.0, 1.0)
    size = len(posterior.processes)
    typical = [_typical(process, posterior.node_weights) for process in posterior.processes]
    step = max(process.characteristic.scale.step for process in typical)
    life, of_step = np.exp(posterior.pilot.centre[0]), {}
    for i, j in combinations(range(size), 2):
        ((name, values),) = copula.pair(p, size, i, j).items()
        ranks = np.linspace(0, values.size - 1, min(values.size, _CORRELATED_DRAWS))
        some = values.argsort()[ranks.round().astype(int)]
        steps = (_one_step(typical[at].of_draws(some), life / 2, step) for at in (i, j))
        found = _correlation(partial(copula.cdf, {name: values[some]}), *steps)
        of_step[i, j] = np.interp(values, values[some], found.ravel())
    one = gaussian.factor_from_correlation(of_step, size)

    def joiner(remaining: Floats) -> Join:
        shares, lengths = _variance_shares(typical, remaining)
        of_sums = {
            (i, j): each * _overlap([shares[i], shares[j]], 0.5, 1.0)
            for (i, j), each in of_step.items()
        }
        together = _overlap(shares, 1 / size, 1.0)
        fading = (
            np.minimum(_overlap(shares, (1 + power) / size, (step / lengths) ** power), together)
            for power in (_ODD_POWER, _EVEN_POWER)
        )
        summed = gaussian.factor_from_correlation(of_sums, size)
        return partial(_blended, partial(copula.cdf, p), one, summed, *fading)

    return joiner


def _blended(
    cdf: Join,
    one: gaussian.Triangle,
    summed: gaussian.Triangle,
    odd_fading: Array,
    even_fading: Array,
    margins: Sequence[Floats],
) -> Array:
    """Cₙ, from C and the Gaussian copulas of `one` step and of the `summed` steps."""
    scores = [special.ndtri(inside(margin)) for margin in margins]
    own, floor = cdf(margins), np.sum(margins, axis=0) - (len(margins) - 1)
    odd = (own - floor - cdf([1 - each for each in margins])) / 2 if len(margins) == 2 else 0
    even = own - odd - gaussian.orthant(scores, one)
    blended = gaussian.orthant(scores, summed) + odd_fading * odd + even_fading * even
    return np.minimum(np.fmax(blended, floor.clip(0)), np.min(margins, axis=0))


def _typical(process: ConditionalProcess, weights: Floats) -> ConditionalProcess:
    """The process at each draw's likeliest node."""
    node = weights.argmax(axis=0)[None]

    def pick(value: Array) -> Array:
        varies = np.ndim(value) == 3 and len(value) > 1
        return np.take_along_axis(value, node, axis=0) if varies else value

    p: Params = {name: pick(value) for name, value in process.p.items()}
    return replace(process, p=p, clock=pick(process.clock), pace=pick(process.pace), smooth=False)


def _one_step(process: ConditionalProcess, elapsed: float, step: float) -> Distribution:
    model = process.characteristic.model
    slope = model.path_slope(process.p, process.clock + process.pace * elapsed)
    return model.increment(process.p, np.abs(slope * process.pace * step), process.pace * step)


def _correlation(cdf: Join, first: Distribution, second: Distribution) -> Array:
    """Pearson's, by Hoeffding's formula: a covariance is the integral of C(F, G) − FG."""
    (u, du), (v, dv) = _levels(first), _levels(second)
    covariance = ((cdf([u[:, None], v]) - u[:, None] * v) * du[:, None] * dv).sum(axis=(0, 1))
    return np.clip(np.nan_to_num(covariance), -_MOST_CORRELATION, _MOST_CORRELATION)


def _levels(law: Distribution) -> tuple[Floats, Floats]:
    """A law's CDF on a grid, and the grid's spacing in standard deviations.

    The grid is spaced as a log-normal law of the same skew is, which suits a normal one too.
    """
    skew = SMALL if isinstance(law, Normal) else np.sqrt(np.log1p(law.variance / law.mean**2))
    log_ratio = skew * _SCORES[:, None, None, None] - skew**2 / 2
    unit = 1 / np.sqrt(np.expm1(skew**2))
    levels = law.mean + np.sqrt(law.variance) * unit * np.expm1(log_ratio)
    return inside(law.cdf(levels)), _SPACING * skew * unit * np.exp(log_ratio)


def _variance_shares(
    processes: Sequence[ConditionalProcess], remaining: Floats
) -> tuple[list[Floats], Floats]:
    """Each characteristic's variance before all were last read and then in each cell of time."""
    since = -min(float(process.waited[0, 0]) for process in processes)
    knots = np.maximum(np.concatenate([0 * remaining[:1] + since, remaining]), since)
    variances = [process.growth(process.elapsed(knots)).law.variance for process in processes]
    shares = [np.fmax(np.diff(each, axis=0, prepend=0), 0.0) for each in variances]
    return shares, np.maximum(np.diff(knots, axis=0), TINY)


def _overlap(shares: Sequence[Floats], power: float, weight: Array) -> Array:
    """Σ weight·Π shareᵖᵒʷᵉʳ over the shared cells so far, over Π (all variance so far)ᵖᵒʷᵉʳ."""
    shared = math.prod(each[1:] ** power for each in shares)
    whole = math.prod(each.cumsum(axis=0)[1:] ** power for each in shares)
    return np.nan_to_num((weight * shared).cumsum(axis=0) / whole, posinf=0.0)
